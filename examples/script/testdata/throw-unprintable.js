// A value that String refuses still ends the script.
setTimeout(() => {
  throw Object.create(null);
});
setTimeout(() => console.log("never"));

// Fails:
// Output:

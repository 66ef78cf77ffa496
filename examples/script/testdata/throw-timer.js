// Neither the timer's own microtask nor a timer that is due with it runs.
setTimeout(() => console.log("never"), 1e6);
setTimeout(() => {
  Promise.resolve().then(() => console.log("never"));
  console.log("before");
  throw "a plain string";
});
setTimeout(() => console.log("never"));

// Fails: a plain string
// Output:
// before

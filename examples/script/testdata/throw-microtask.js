// An error in queueMicrotask is uncaught, and no rejection: the next microtask does not run.
queueMicrotask(() => {
  console.log("before");
  throw new Error("from a microtask");
});
queueMicrotask(() => console.log("never"));

// Fails: from a microtask
// Output:
// before

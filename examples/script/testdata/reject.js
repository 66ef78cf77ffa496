// The first unhandled rejection ends the script once the microtasks have run. A timer is too late.
const { log } = console;
setTimeout(() => {
  const rejected = Promise.reject(new Error("the first"));
  for (let i = 0; i < 20; i++) Promise.reject(new Error("a later one"));
  queueMicrotask(() => log("microtasks still run"));
  setTimeout(() => rejected.catch(() => log("never")));
});
setTimeout(() => log("never"));

// Fails: Error: the first
// Output:
// microtasks still run

// A promise that nothing will settle keeps nothing alive, and a rejection may be handled
// by any microtask of the same task.
new Promise(() => {}).then(() => console.log("never"));
const rejected = Promise.reject(new Error("in time"));
queueMicrotask(() => queueMicrotask(() => rejected.catch((error) => console.log(error.message))));
console.error("not on standard output");

// Output:
// in time

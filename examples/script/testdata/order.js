// All microtasks run after the script and after each timer, those that they add included.
const { log } = console;
const far = setTimeout(() => log("never"), 1e6);
setTimeout(() => {
  log("first timer");
  setTimeout(() => {
    log("nested timer");
    clearTimeout(far);
  });
  Promise.resolve().then(() => log("its microtask")).then(() => log("and the next"));
});
setTimeout(() => log("second timer"));
(async () => {
  log("async begins");
  await null;
  log("async resumes");
})();
queueMicrotask(() => {
  log("microtask");
  queueMicrotask(() => log("nested microtask"));
});
Promise.resolve().then(() => log("then"));
log("script ends");

// Output:
// async begins
// script ends
// async resumes
// microtask
// then
// nested microtask
// first timer
// its microtask
// and the next
// second timer
// nested timer

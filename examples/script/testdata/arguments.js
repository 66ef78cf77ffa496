// Arguments after the delay go to the callback as they are, and a callback must be a function.
const { log } = console;
const object = {};
setTimeout((...args) => log(args.length), 1);
setTimeout((a, b, c, d) => log(a, b, c === object, d), 1, "text", 2.5, object, undefined);
let calls = 0;
const interval = setInterval((word) => {
  log(word, ++calls);
  if (calls === 2) clearInterval(interval);
}, 1, "again");

for (const start of [setTimeout, setInterval, queueMicrotask]) {
  for (const callback of [undefined, "log(1)"]) {
    try {
      start(callback);
    } catch (error) {
      log(error.name);
    }
  }
}

// Output:
// TypeError
// TypeError
// TypeError
// TypeError
// TypeError
// TypeError
// 0
// text 2.5 true undefined
// again 1
// again 2

// Each of these delays is 1 ms, so they run in the order they were made.
const { log } = console;
const delays = [2 ** 31, Infinity, 1.9, 1, "1", 0.2, 0, -5, NaN, "soon", null, undefined, {}, true];
const ran = [];
delays.forEach((delay, i) => setTimeout(() => ran.push(i), delay));

const longest = setTimeout(() => log("never"), 2 ** 31 - 1);
const text = setTimeout(() => log("never"), "1000000");
let ticks = 0;
const interval = setInterval(() => {
  if (++ticks < 3) return;
  log(ran.join());
  [longest, text, interval].forEach(clearTimeout);
}, 0);

for (const delay of [1n, Symbol()]) {
  try {
    setTimeout(() => log("never"), delay);
  } catch (error) {
    log(error.name);
  }
}

// Output:
// TypeError
// TypeError
// 0,1,2,3,4,5,6,7,8,9,10,11,12,13

// A timer that is cleared never runs, even if it is due in the same pass.
const { log } = console;
clearTimeout(setTimeout(() => log("never: cleared at once")));
clearTimeout(setInterval(() => log("never: cleared by the other function")));
for (const odd of [undefined, null, 0, -1, NaN, "x", {}, Symbol()]) clearTimeout(odd);

const first = setTimeout(() => {
  log("clears itself and the next");
  clearTimeout(first);
  clearTimeout(second);
  queueMicrotask(() => clearInterval(third));
}, 5);
const second = setTimeout(() => log("never: cleared by a timer"), 5);
const third = setInterval(() => log("never: cleared by a microtask"), 5);

let ticks = 0;
const interval = setInterval(() => {
  log("tick", ++ticks);
  if (ticks < 3) return;
  clearInterval(interval);
  clearInterval(interval);
  setTimeout(() => log("no more ticks"), 20);
}, 5);

// Output:
// clears itself and the next
// tick 1
// tick 2
// tick 3
// no more ticks

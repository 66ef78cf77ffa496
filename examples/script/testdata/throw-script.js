// An uncaught error ends the script at once.
setInterval(() => console.log("never"), 1);
require("fs/promises").readFile("testdata/greeting.txt", "utf8").then(() => console.log("never"));
queueMicrotask(() => console.log("never"));
console.log("before");
throw new RangeError("from the script");

// Fails: RangeError: from the script
// Output:
// before

// A missing file that nobody expects is an unhandled rejection.
setTimeout(() => console.log("never"), 1e6);
(async () => {
  try {
    await require("node:fs/promises").readFile("testdata/missing.txt", "utf8");
  } finally {
    console.log("finally");
  }
})();

// Fails: missing.txt
// Output:
// finally

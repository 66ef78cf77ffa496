// A read keeps the script alive, and a failed one rejects its promise.
const { log } = console;
const { readFile } = require("node:fs/promises");
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

(async () => {
  log((await readFile("testdata/greeting.txt", "utf8")).trim());
  await sleep(2);
  for (const path of ["testdata/missing.txt", "", undefined]) {
    await readFile(path, "utf8").catch((error) => log(error.name, error.name === "Error" && error.code));
  }
  const many = Array.from({ length: 50 }, () => readFile("testdata/greeting.txt", { encoding: "utf-8" }));
  log(new Set(await Promise.all(many)).size);
})();
log("reading");

// Output:
// reading
// Grüße, 世界 🌍
// Error ENOENT
// Error ENOENT
// TypeError false
// 1

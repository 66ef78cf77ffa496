// Makes a script's globals from the host's functions, and returns guarded.
(({ stdout, stderr, abort, startTimer, stopTimer, read }) => {
  // Catching here, and not in Go, ends the script before goja goes on to the microtasks.
  function guarded(task) {
    try {
      task();
    } catch (thrown) {
      abort(describe(thrown));
    }
  }

  function describe(thrown) {
    try {
      return String(thrown?.stack || thrown).trimEnd();
    } catch {
      return "a value that cannot be printed";
    }
  }

  function checkCallback(f) {
    if (typeof f !== "function") throw new TypeError("the callback must be a function");
  }

  const timer = (repeats) => (f, delay, ...args) => {
    checkCallback(f);
    const ms = +delay; // as in Node, one that is out of range or no number is 1
    return startTimer(ms >= 1 && ms < 2 ** 31 ? Math.trunc(ms) : 1, repeats, () => void f(...args));
  };

  function clear(id) {
    if (typeof id === "number" || typeof id === "string") stopTimer(+id);
  }

  const readFile = (path, options) =>
    new Promise((resolve, reject) => {
      if (typeof path !== "string") throw new TypeError("the path must be a string");
      if (!/^utf-?8$/i.test(options?.encoding ?? options)) throw new TypeError('the encoding must be "utf8"');
      read(path, resolve, (message, code) => reject(Object.assign(new Error(message), { code })));
    });

  const printTo = (write) => (...values) => void write(values.map(String).join(" "));

  Object.assign(globalThis, {
    console: { log: printTo(stdout), error: printTo(stderr) },
    setTimeout: timer(false),
    setInterval: timer(true),
    clearTimeout: clear,
    clearInterval: clear,
    queueMicrotask(f) {
      checkCallback(f);
      Promise.resolve().then(() => guarded(f));
    },
    require(name) {
      if (name === "node:fs/promises" || name === "fs/promises") return { readFile };
      throw new Error(`there is no module ${name}`);
    },
  });
  return guarded;
});

#!/usr/bin/env node
// What concerns the whole process is set here, so that a program which calls main() keeps its own settings.
if (["fetch", "copy"].includes(process.argv[2])) {
  // A fetch syncs many files at once, each on a thread of Node's pool. The pool is sized at its first use,
  // which loading an ES module would be, so this one file is CommonJS.
  process.env.UV_THREADPOOL_SIZE ??= "16";
  // A fetch's heavy loops are all native. Optimising the glue between them costs a quarter of the CPU time of a large
  // fetch, and gives none back. The flag waits until the modules are loaded, since a change voids their code cache.
  setTimeout(() => require("node:v8").setFlagsFromString("--no-opt"), 200).unref();
  // On a machine with much memory, V8 lets garbage grow to four times the live data, here a whole ledger and listing.
  // A small heap is left to do so, since it would be collected four times as often.
  const watch = setInterval(() => {
    if (process.memoryUsage().heapUsed < 32e6) return;
    clearInterval(watch);
    require("node:v8").setFlagsFromString("--heap-growing-percent=50");
  }, 200).unref();
}

import("@postwire/cli").then(({ launch }) => launch(process.argv.slice(2)));

#!/usr/bin/env node
// A fetch syncs many files at once, each on a thread of Node's pool. The pool is sized at its first use,
// which loading an ES module would be, so this one file is CommonJS.
if (process.argv[2] === "fetch") process.env.UV_THREADPOOL_SIZE ??= "16";

import("@postwire/cli").then(async ({ main }) => {
  process.exitCode = await main(process.argv.slice(2));
});

// A handler behind nginx against node-fastcgi, and calling php-fpm against fastcgi-client.
import { strict as assert } from "node:assert";
import { startNginxFor, startPhp } from "../test/support/fastcgi-servers.js";
import { cpuRace, load, rowOf, runParts, startChild, usageInTurns } from "./web/cpu-race.js";

const startBoth = (script, ...args) =>
  Promise.all(
    ["postwire", "peer"].map((name) =>
      startChild(`${import.meta.dirname}/fastcgi/${script}`, [name, ...args]),
    ),
  );

async function application() {
  const children = await startBoth("application.js");
  const fronts = await Promise.all(children.map(({ port }) => startNginxFor({ "/": `127.0.0.1:${port}` })));
  try {
    const failures = [0, 0];
    const row = await cpuRace("A small answer", children, 5000, async (child) => {
      const index = children.indexOf(child);
      failures[index] += await load(`${fronts[index].url}/`, 5000, 12);
    });
    assert.deepEqual([failures[0], fronts[0].errorLog()], [0, ""]);
    return [{ ...row, "The peer's failed requests": failures[1] }];
  } finally {
    await Promise.all([...children, ...fronts].map(({ stop }) => stop()));
  }
}

async function client() {
  const php = await startPhp({
    "small.php": `<?php echo "Hello, world";`,
    "large.php": `<?php echo str_repeat("x", 1000000);`,
  });
  const call = (script, count, bytes) => (child) =>
    child.ask({ script: `${php.root}/${script}`, count, bytes });
  const race = async (script, count, bytes) => {
    const children = await startBoth("caller.js", php.path);
    try {
      for (const child of children) await call("small.php", 2000, 12)(child);
      return await usageInTurns(children, count, call(script, count, bytes));
    } finally {
      await Promise.all(children.map(({ stop }) => stop()));
    }
  };
  try {
    const small = await race("small.php", 4000, 12);
    // In some processes malloc keeps giving freed buffers back to the system, and page faults then add half to the time.
    // That is chance, and tends to last. So one pair of processes says little.
    const pairs = [];
    while (pairs.length < 7) pairs.push(await race("large.php", 200, 1e6));
    return [rowOfPairs("A small answer", [small]), rowOfPairs("1 MB", pairs)];
  } finally {
    await php.stop();
  }
}

/** The mean, since a median would leave out the unlucky processes. */
function rowOfPairs(name, pairs) {
  const mean = (side, figure) => pairs.reduce((sum, pair) => sum + pair[side][figure], 0) / pairs.length;
  const [ours, peer] = [0, 1].map((side) => ({ cpu: mean(side, "cpu"), faults: mean(side, "faults") }));
  return {
    ...rowOf(name, [ours, peer]),
    "By pair": pairs
      .map((pair) => rowOf(name, pair).Ratio)
      .sort()
      .join(" "),
    "Page faults, Postwire and peer": `${ours.faults.toFixed(0)}, ${peer.faults.toFixed(0)}`,
  };
}

await runParts({
  "CPU time behind nginx, against node-fastcgi": application,
  "CPU time calling php-fpm, against fastcgi-client": client,
});

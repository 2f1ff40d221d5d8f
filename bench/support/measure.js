import { run } from "../../test/support/processes.js";

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/**
 * Times named functions in turns, so that a noisy moment hits them alike, and gives each one's median
 * in milliseconds. `before` and `after` run around every call, untimed.
 */
export async function race(contenders, { rounds = 5, warmups = 1, before, after } = {}) {
  const times = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = -warmups; round < rounds; round++) {
    for (const [name, contender] of Object.entries(contenders)) {
      await before?.(name);
      const start = performance.now();
      const result = await contender();
      if (round >= 0) times[name].push(performance.now() - start);
      await after?.(name, result);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, values]) => [name, median(values)]));
}

/** Runs a program under GNU time. Gives what `run` gives, and the peak RSS in `megabytes` (10⁶ bytes). */
export async function peakRss(program, args, options) {
  const result = await run("/usr/bin/time", ["-f", "\n%M", program, ...args], options);
  return { ...result, megabytes: (Number(result.stderr.trim().split("\n").at(-1)) * 1024) / 1e6 };
}

/** Prints rows of like objects as a Markdown table. */
export function printTable(title, rows) {
  const headings = Object.keys(rows[0]);
  const lines = [
    headings,
    headings.map(() => "---"),
    ...rows.map((row) => headings.map((key) => row[key] ?? "")),
  ];
  console.log(`\n### ${title}\n\n${lines.map((cells) => `| ${cells.join(" | ")} |`).join("\n")}`);
}

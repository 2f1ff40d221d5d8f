// Compares programs by the CPU time that they spend on a request, which other load on the machine hardly changes.
import { fork } from "node:child_process";
import { once } from "node:events";
import { run } from "../../test/support/processes.js";
import { median, printTable } from "../support/measure.js";

/** Starts a script that calls `serveParent`. `ask(job)` gives its usage once it has done the job, if there is one. */
export async function startChild(script, args) {
  const child = fork(script, args, { execArgv: [] });
  const ended = once(child, "exit");
  const answer = async () => {
    const [message] = await Promise.race([once(child, "message"), ended]);
    if (typeof message !== "object" || message === null) throw new Error(`${script} ${args} ended.`);
    return message;
  };
  const ask = (job = false) => child.send({ job }) && answer();
  return { ...(await answer()), ask, stop: () => child.kill() && ended };
}

export function serveParent(greeting, work) {
  process.on("disconnect", () => process.exit());
  process.on("message", async ({ job }) => {
    if (job) await work(job);
    const { userCPUTime, systemCPUTime, minorPageFault, maxRSS } = process.resourceUsage();
    process.send({
      cpu: userCPUTime + systemCPUTime,
      faults: minorPageFault,
      megabytes: (maxRSS * 1024) / 1e6,
    });
  });
  process.send(greeting);
}

/** Makes requests with ApacheBench, eight at a time on kept connections. Gives how many failed. */
export async function load(url, count, bytes) {
  const { stdout, stderr } = await run("ab", ["-q", "-k", "-c", "8", "-n", String(count), url]);
  const figure = (name) => Number(new RegExp(`${name}:\\s+(\\d+)`).exec(stdout)?.[1] ?? 0);
  if (figure("Complete requests") !== count || figure("Document Length") !== bytes)
    throw new Error(stdout + stderr);
  return Math.max(figure("Failed requests"), figure("Non-2xx responses"));
}

/** Lets children take turns, and gives for each the median of its microseconds, and of its page faults, a request. */
export async function usageInTurns(children, count, round) {
  const rounds = children.map(() => []);
  for (let turn = -1; turn < 5; turn++) {
    for (const [index, child] of children.entries()) {
      const before = await child.ask();
      await round(child);
      const after = await child.ask();
      if (turn >= 0)
        rounds[index].push({ cpu: after.cpu - before.cpu, faults: after.faults - before.faults });
    }
  }
  const perRequest = (all, name) => median(all.map((each) => each[name])) / count;
  return rounds.map((all) => ({ cpu: perRequest(all, "cpu"), faults: perRequest(all, "faults") }));
}

export function rowOf(name, [ours, peer]) {
  return {
    Case: name,
    "Postwire, µs": ours.cpu.toFixed(0),
    "Peer, µs": peer.cpu.toFixed(0),
    Ratio: (peer.cpu / ours.cpu).toFixed(2),
  };
}

export async function cpuRace(name, children, count, round) {
  return rowOf(name, await usageInTurns(children, count, round));
}

/** Runs the parts that the command line names, or all, and prints the rows of each. */
export async function runParts(parts) {
  for (const [title, part] of Object.entries(parts)) {
    if (process.argv.length <= 2 || process.argv.includes(part.name)) printTable(title, await part());
  }
}

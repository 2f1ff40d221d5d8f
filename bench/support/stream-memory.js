import { spawn } from "node:child_process";
import { once } from "node:events";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { LAUNCHER } from "../../test/support/processes.js";
import { verdict } from "./codec-race.js";

const GIGABYTE = 1e9;
const MARK_MEGABYTES = 130;

/**
 * Pipes `head`, a gigabyte of `unit` repeated, and `tail` through the command, checks its exit
 * status, and gives a table row with its peak RSS.
 */
export async function streamRow(args, input, { head = "", unit, tail = "", status = 0 }) {
  const length = Buffer.byteLength(unit);
  const chunk = Buffer.alloc(length * Math.ceil(2 ** 20 / length), unit);
  const chunks = [
    Buffer.from(head),
    ...Array(Math.ceil(GIGABYTE / chunk.length)).fill(chunk),
    Buffer.from(tail),
  ];
  const start = performance.now();
  const child = spawn("/usr/bin/time", ["-f", "%M", process.execPath, LAUNCHER, ...args]);
  let written = 0;
  child.stdout.on("data", (data) => {
    written += data.length;
  });
  const [errors, [actual]] = await Promise.all([
    child.stderr.toArray(),
    once(child, "close"),
    // A refusal closes the pipe early; the exit status tells whether one was due.
    pipeline(Readable.from(chunks), child.stdin).catch(() => {}),
  ]);
  const report = errors.join("").trim();
  if (actual !== status) throw new Error(`postwire ${args.join(" ")} gave ${actual} on ${input}: ${report}`);
  const megabytes = (Number(report.split("\n").at(-1)) * 1024) / 1e6;
  return {
    Command: args.join(" "),
    Input: input,
    Result: status === 0 ? `${(written / 1e6).toFixed(0)} MB out` : `exit ${status}`,
    Seconds: ((performance.now() - start) / 1000).toFixed(1),
    "Peak RSS, MB": megabytes.toFixed(0),
    [`Under ${MARK_MEGABYTES} MB`]: verdict(megabytes < MARK_MEGABYTES),
  };
}

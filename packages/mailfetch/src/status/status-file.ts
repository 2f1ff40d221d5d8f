import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { FILE_MODE } from "@postwire/disk";
import type { PollStatus } from "./poll-status.ts";

const VERSION = 1;

/** A file that is absent, or that a power cut has spoilt, reads as an account that never ran. */
export function readStatus(path: string): PollStatus {
  try {
    const { version, ...status } = JSON.parse(readFileSync(path, "utf8"));
    if (version >= VERSION && typeof status.failures === "number") return status;
  } catch {}
  return { failures: 0 };
}

/** Writes the file that `postwire status` reads. It is only a report, and is not synced. */
export function writeStatus(path: string, status: PollStatus): void {
  writeFileSync(`${path}.new`, `${JSON.stringify({ version: VERSION, ...status })}\n`, { mode: FILE_MODE });
  renameSync(`${path}.new`, path);
}

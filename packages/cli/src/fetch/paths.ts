import { homedir } from "node:os";
import { join } from "node:path";
import type { Flags } from "../arguments.ts";
import { ACCOUNT_FLAGS, type Settings } from "./flags.ts";

export function isPath(key: string, text: string): boolean {
  const kind = (ACCOUNT_FLAGS as Flags)[key]?.value;
  return kind === "FILE" || kind === "DIR" || (key === "lmtp" && !/:\d+$/.test(text));
}

export function expandHome(path: string): string {
  return /^~([/\\]|$)/.test(path) ? join(homedir(), path.slice(1)) : path;
}

/** Shells leave the tilde in --maildir=~/Mail, and systemd leaves any. */
export function withHomeExpanded(flags: Settings): Settings {
  return Object.fromEntries(
    Object.entries(flags).map(([key, value]) => [key, isPath(key, value) ? expandHome(value) : value]),
  );
}

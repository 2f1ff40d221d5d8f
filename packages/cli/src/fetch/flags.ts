import type { OAuthOptions } from "@postwire/mailfetch";
import { CONNECTION_FLAGS } from "../account/connection-flags.ts";
import { usageError, type Values } from "../arguments.ts";
import { parseCount, parseDuration, parseSize } from "../quantities.ts";

const OWN_FLAGS = {
  maildir: { value: "DIR", help: "Deliver into a Maildir, created if absent" },
  mbox: { value: "FILE", help: "Append to an mboxrd file" },
  exec: { value: "COMMAND", help: "Run it for each message, on standard input; exit 0 means delivered" },
  lmtp: { value: "ADDRESS", help: "Hand over by LMTP, to HOST:PORT or a socket's path" },
  recipient: { value: "ADDRESS", help: "The mailbox for --lmtp" },
  post: { value: "URL", help: "POST each message; 2xx means delivered" },
  state: { value: "DIR", help: "Where the record of delivered mail lives" },
  "account-id": { value: "ID", help: "The account's name in that record (default USER@HOST)" },
  delete: { help: "Delete from the server what this run or an earlier one delivered" },
  "delete-after": { value: "TIME", help: "Delete what was delivered this long ago, such as 30d" },
  "delete-seen": { help: "Let those two cover mail that was only marked or imported" },
  "max-size": { value: "SIZE", help: "Leave larger messages, such as 25M" },
  limit: { value: "N", help: "Take at most N new messages" },
  match: { value: "'HEADER: REGEX'", multiple: true, help: "Take only messages that meet one such rule" },
  skip: { value: "'HEADER: REGEX'", multiple: true, help: "Leave messages that meet one such rule" },
  filter: { value: "COMMAND", help: "Deliver what it prints for each message" },
  "filter-drop": { value: "STATUS", help: "The filter's exit status for: handled, do not deliver" },
  "import-state": { value: "FILE", help: "Count as seen what mpop, fetchmail or getmail has seen" },
  "mark-seen": { help: "Record new messages as seen, without fetching them" },
  migrated: { help: "The server changed its UIDs: download all, deliver only what is new" },
  "dry-run": { help: "Show what would happen, and change nothing" },
  watch: { value: "TIME", help: "Keep running, and fetch this often, such as 5m" },
  quiet: { short: "q", help: "Print errors only" },
  json: { help: "Print a JSON object for each message, and a summary" },
} as const;

/** The flags that are also keys of an account in the configuration. */
export const ACCOUNT_FLAGS: typeof OWN_FLAGS & typeof CONNECTION_FLAGS = {
  ...OWN_FLAGS,
  ...CONNECTION_FLAGS,
};

/** One account's flags, from the command line or the configuration. */
export interface Settings extends Values<typeof ACCOUNT_FLAGS> {
  url?: string;
  "password-env"?: string;
  "token-env"?: string;
  oauth?: OAuthOptions;
}

export const DESTINATIONS = ["maildir", "mbox", "exec", "lmtp", "post"] as const;

export type Quantity = "delete-after" | "max-size" | "limit" | "filter-drop" | "watch" | "timeout";

/** How each flag that takes a quantity is read. `name` is what an error calls it. */
export const QUANTITIES: Record<Quantity, (text: string, name: string) => number> = {
  "delete-after": parseDuration,
  "max-size": parseSize,
  limit: parseCount,
  "filter-drop": (text, name) => parseCount(text, name, 1, 255),
  watch(text, name) {
    const interval = parseDuration(text, name, "s");
    if (interval >= 1 && interval <= 24 * 86_400_000) return interval;
    throw usageError(`${name} takes a time from 1ms to 24d, not "${text}".`);
  },
  timeout: (text, name) => parseDuration(text, name, "s"),
};

/** Settings of one group answer one question, so a later layer that has any replaces them all. */
const ALTERNATIVES: readonly (readonly (keyof Settings)[])[] = [
  DESTINATIONS,
  ["delete", "delete-after"],
  ["password-command", "password-env", "token-command", "token-env", "oauth"],
];

export function overlay(under: Settings, over: Settings): Settings {
  const replaced = ALTERNATIVES.filter((group) => group.some((key) => key in over)).flat();
  const kept = Object.entries(under).filter(([key]) => !replaced.includes(key as keyof Settings));
  return { ...Object.fromEntries(kept), ...over };
}

import { checkHeaderRule } from "@postwire/mailfetch";
import { usageError } from "../arguments.ts";
import type { AccountFlag, ValueType } from "../flags/account-flag.ts";
import { parseCount, parseDuration, parseSince, parseSize } from "../quantities.ts";

/** `name` is what an error calls the flag. */
const READERS: Record<ValueType, (text: string, name: string) => unknown> = {
  duration: parseDuration,
  seconds: (text, name) => parseDuration(text, name, "s"),
  interval: parseInterval,
  size(text, name) {
    const size = parseSize(text, name);
    if (size > 0) return size;
    throw usageError(
      `${name} of 0 would leave every message on the server. For no limit, leave ${name} out.`,
    );
  },
  count: parseCount,
  attempts: (text, name) => parseCount(text, name, 1),
  status: (text, name) => parseCount(text, name, 1, 255),
  rule(text) {
    checkHeaderRule(text);
    return text;
  },
  header(text, name) {
    const [, field, value] = /^([\w!#$%&'*+.^`|~-]+):[ \t]*([^\r\n\0]*)$/.exec(text.trim()) ?? [];
    if (field) return [field, value];
    // The text may hold a secret, so it is not quoted.
    throw usageError(`${name} takes one header, as 'Name: value'.`);
  },
  socket: (text) => text,
  since: parseSince,
};

const NUMERIC: readonly ValueType[] = [
  "duration",
  "seconds",
  "interval",
  "size",
  "count",
  "attempts",
  "status",
];

export function parseInterval(text: string, name: string): number {
  const interval = parseDuration(text, name, "s");
  if (interval >= 1 && interval <= 24 * 86_400_000) return interval;
  throw usageError(`${name} takes a time from 1ms to 24d, not "${text}".`);
}

export function readValue({ type }: AccountFlag, text: string, name: string): unknown {
  return type ? READERS[type](text, name) : text;
}

/** Whether the configuration may give it as a number. */
export function isNumeric({ type }: AccountFlag): boolean {
  return type !== undefined && NUMERIC.includes(type);
}

export function isPath({ value, type }: AccountFlag, text: string): boolean {
  return value === "FILE" || value === "DIR" || (type === "socket" && !/:\d+$/.test(text));
}

import { usageError } from "./arguments.ts";

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86_400e3, w: 604_800e3 };
const BYTES: Record<string, number> = { "": 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };

/** Reads `90s`, `5m` or `30d` as milliseconds. A bare number is in `bareUnit`, and is refused without one. */
export function parseDuration(text: string, flag: string, bareUnit?: string): number {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?(ms|[smhdw]|)$/.exec(text.trim().toLowerCase()) ?? [];
  const factor = MILLISECONDS[unit || bareUnit || ""];
  if (number && factor) return Math.round(Number(number) * factor);
  throw usageError(`${flag} takes a time with its unit, such as 60s, 5m, 12h or 30d, not "${text}".`);
}

/** Reads a date such as `2026-01-01`, which starts at local midnight, a time in ISO 8601, or an age such as `30d`. */
export function parseSince(text: string, flag: string): Date {
  const [, day, time] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d\S*))?$/i.exec(text.trim()) ?? [];
  const date = new Date(`${day}T${time ?? "00:00"}`);
  // `Date` would take 30 February for a day in March.
  if (!Number.isNaN(date.getTime()) && new Date(day as string).toISOString().startsWith(day as string))
    return date;
  if (/^\s*\d+ ?[smhdw]\s*$/i.test(text))
    return new Date(Math.max(Date.now() - parseDuration(text, flag), 0));
  throw usageError(`${flag} takes a date such as 2026-01-01, or an age such as 30d, not "${text}".`);
}

/** Reads `500`, `64K` or `25M` as bytes; the units are powers of 1024. */
export function parseSize(text: string, flag: string): number {
  const [, number, unit = ""] = /^(\d+(?:\.\d+)?) ?([kmg]?)(?:i?b)?$/.exec(text.trim().toLowerCase()) ?? [];
  if (number) return Math.floor(Number(number) * (BYTES[unit] as number));
  throw usageError(`${flag} takes a size such as 500K or 25M, not "${text}".`);
}

export function parseCount(
  text: string,
  flag: string,
  least = 0,
  most: number = Number.MAX_SAFE_INTEGER,
): number {
  const count = /^\d+$/.test(text.trim()) ? Number(text) : Number.NaN;
  if (count >= least && count <= most) return count;
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  throw usageError(`${flag} takes a whole number ${range}, not "${text}".`);
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 3);
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${"KMG"[power - 1]}iB`;
}

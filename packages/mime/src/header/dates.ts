import type { Warn } from "../warnings.ts";
import { withoutComments } from "./comments.ts";
import { posixZoneIn } from "./posix-zones.ts";
import { offsetOfZone } from "./zones.ts";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/** The months of other Latin-script locales, where their first letters differ from the English. */
const FOREIGN_MONTHS = [
  /^(?:ene|gen|jän)/,
  /^f[eé]v/,
  /^(?:mär|mrz|mrt|maa)/,
  /^a[bv]r/,
  /^m(?:a[gij]|ei)/,
  /^(?:juin|giu)/,
  /^(?:juil|lug)/,
  /^a(?:go|oû|ou)/,
  /^set/,
  /^o[ktu]t/,
  /^nov/,
  /^d(?:e[sz]|éc|ic)/,
];

const STANDARD =
  /(?:[a-z]{3}, )?\d\d? [a-z]{3} \d{4} (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d [+-][01]\d[0-5]\d(?= \(|$)/iy;
const TIME = /(?<![\d.:])(\d\d?) *: *(\d\d?)(?: *: *(\d\d?)(?:[.,]\d+)?)?(?: *([ap])\.?m\b\.?)?/;
const DOTTED_TIME = /(?<= )(\d\d?)\.(\d\d)(?:\.(\d\d))?(?= |$)/;
const OFFSET = /([+-]) ?(\d\d?):?(\d\d)?(?!\d)/;
const UNSIGNED_OFFSET = /^ ()(0\d|1[0-4])([034][05])\b/;
const MAX_LENGTH = 256;

/**
 * Reads RFC 5322 with its obsolete forms, ISO 8601, asctime and their mixtures. With no zone a time is UTC, and so it
 * is, with a warning, with one that is not understood (RFC 5322 §4.3).
 */
export function parseDate(field: string, warn?: Warn): Date | undefined {
  STANDARD.lastIndex = 0;
  if (STANDARD.test(field)) return standardDate(field, STANDARD.lastIndex);
  const lower = field.slice(0, MAX_LENGTH).toLowerCase();
  const posix = posixZoneIn(lower, lower.search(TIME));
  if (!posix) return looseDate(lower, field, warn);
  const date = looseDate(posix.rest, field, warn);
  const hasOffset = OFFSET.test(posix.rest.slice(posix.rest.search(TIME)));
  return date && !hasOffset ? posix.toUtc(date) : date;
}

function looseDate(lower: string, field: string, warn?: Warn): Date | undefined {
  const text = withoutComments(lower).replace(/\s+/g, " ").replaceAll("\u2212", "-");
  const time = TIME.exec(text) ?? DOTTED_TIME.exec(text);
  const before = time ? text.slice(0, time.index) : text.replace(/ [+-]\d{4}\b/, "");
  const after = time ? text.slice(time.index + time[0].length) : "";
  const day = dayOf(before, after.replace(OFFSET, " "));
  if (!day) return undefined;
  const zone = time ? zoneOf(before, after, /\(([^()]*)\)\s*$/.exec(lower)?.[1] ?? "") : 0;
  const [, hour = "0", minute, second, half] = time ?? [];
  const twelve = half && Number(hour) <= 12 ? (Number(hour) % 12) + (half === "p" ? 12 : 0) : hour;
  const date = dateOf(...day, secondsOf(twelve, minute, second) - (zone ?? 0));
  if (date && zone === undefined) warn?.("UNKNOWN_ZONE", field);
  return date;
}

/** Nearly every date ends as `03 Mar 2026 09:30:00 +0100` does, so its numbers have known places before `end`. */
function standardDate(field: string, end: number): Date | undefined {
  // The day may have one digit, after a space or nothing.
  const digit = (back: number): number => field.charCodeAt(end - back) & 15;
  const pair = (back: number): number => 10 * digit(back) + digit(back - 1);
  const offset = (field[end - 5] === "-" ? -60 : 60) * (pair(4) * 60 + pair(2));
  const month = monthOf(field.slice(end - 23, end - 20).toLowerCase());
  return dateOf(
    pair(19) * 100 + pair(17),
    month,
    pair(26),
    pair(14) * 3600 + pair(11) * 60 + pair(8) - offset,
  );
}

/** Seconds east of UTC, from what stands around the time and from a last comment; nothing if it is not understood. */
function zoneOf(before: string, after: string, comment: string): number | undefined {
  const offset = OFFSET.exec(after) ?? UNSIGNED_OFFSET.exec(after);
  if (offset) {
    const [, sign, hours, minutes = "0"] = offset;
    return Number(hours) < 24 && Number(minutes) < 60 ? offsetOf(sign, hours, minutes) : undefined;
  }
  const dayFollows = monthIn(before) === undefined && !/\d/.test(before);
  const words = (after.match(/\p{L}+/gu) ?? []).filter((word) => !(dayFollows && isOfDay(word)));
  if (words.length > 0) return offsetOfZone(words);
  const numbersOfDay = monthIn(`${before} ${after}`) === undefined ? 3 : 2;
  if (`${before} ${after}`.match(/\d+/g)?.[numbersOfDay] !== undefined) return undefined;
  if (/[+-] ?\d/.test(comment)) return zoneOf(before, comment, "");
  const named = comment.match(/\p{L}+/gu);
  return named ? offsetOfZone(named) : 0;
}

function isOfDay(word: string): boolean {
  return monthOf(word) >= 0 || /^(?:mon|tue|wed|thu|fri|sat|sun|on$|st$|nd$|rd$|th$)/.test(word);
}

/** The last, because a weekday comes first and may look like a month, as "mar" does. */
function monthIn(text: string): number | undefined {
  return (text.match(/\p{L}{3,}/gu) ?? []).map(monthOf).findLast((index) => index >= 0);
}

function dayOf(before: string, after: string): [year: number, month: number, day: number] | undefined {
  const text = `${before} ${after}`;
  const [first, second, third] = text.match(/\d+/g) ?? [];
  if (first === undefined || second === undefined) return undefined;
  // After a whole date, a word that looks like a month is a zone, as "Novosibirsk" is.
  const month = monthIn(before) ?? (/\d\D+\d+\D+\d/.test(before) ? undefined : monthIn(after));
  const yearFirst = first.length === 4;
  if (month !== undefined) {
    return yearFirst ? [Number(first), month, Number(second)] : [yearOf(second), month, Number(first)];
  }
  if (third === undefined) return undefined;
  const [a, b] = [Number(first), Number(second)];
  if (yearFirst) return [a, b - 1, Number(third)];
  // 3.4.2020 is in April wherever it is written so, but 3/4/2020 depends on the writer.
  if (a > 12 || a === b || /\d\.\d+\.\d/.test(text)) return [yearOf(third), b - 1, a];
  return b > 12 ? [yearOf(third), a - 1, b] : undefined;
}

function monthOf(word: string): number {
  const month = MONTHS.indexOf(word.slice(0, 3));
  return month >= 0 ? month : FOREIGN_MONTHS.findIndex((pattern) => pattern.test(word));
}

/** RFC 5322 §4.3. */
function yearOf(digits: string): number {
  const year = Number(digits);
  if (digits.length <= 2 && year < 50) return year + 2000;
  return year < 1000 ? year + 1900 : year;
}

function secondsOf(hour: string | number = 0, minute = "0", second = "0"): number {
  const valid = Number(hour) <= 24 && Number(minute) < 60 && Number(second) <= 60;
  return valid ? Number(hour) * 3600 + Number(minute) * 60 + Number(second) : Number.NaN;
}

function offsetOf(sign = "+", hours = "0", minutes = "0"): number {
  return (sign === "-" ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
}

function dateOf(year: number, month: number, day: number, seconds: number): Date | undefined {
  if (year < 1000 || year > 9999 || month < 0 || month > 11 || day < 1 || Number.isNaN(seconds))
    return undefined;
  const midnight = Date.UTC(year, month, day);
  return day <= 28 || midnight < Date.UTC(year, month + 1, 1)
    ? new Date(midnight + seconds * 1000)
    : undefined;
}

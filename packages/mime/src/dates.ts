import { withoutComments } from "./comments.ts";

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

/** Hours east of UTC. RFC 5322 §4.3 takes any other name as UTC, and so do we with those that are ambiguous. */
const ZONES = new Map(
  Object.entries({
    ...{
      est: -5,
      edt: -4,
      cst: -6,
      cdt: -5,
      mst: -7,
      mdt: -6,
      pst: -8,
      pdt: -7,
      akst: -9,
      akdt: -8,
      hst: -10,
    },
    ...{ west: 1, bst: 1, cet: 1, met: 1, mez: 1, cest: 2, mest: 2, mesz: 2, eet: 2, eest: 3, msk: 3 },
    ...{ hkt: 8, sgt: 8, jst: 9, kst: 9, aest: 10, aedt: 11, nzst: 12, nzdt: 13 },
  }),
);

const STANDARD =
  /^(?:[a-z]{3}, )?(\d\d?) ([a-z]{3}) (\d{4}) (\d\d):(\d\d):(\d\d) ([+-])(\d\d)(\d\d)(?: \(|$)/;
const TIME = /(?<![\d.:])(\d\d?) *: *(\d\d?)(?: *: *(\d\d?)(?:[.,]\d+)?)?(?: *([ap])\.?m\b\.?)?/;
const DOTTED_TIME = /(?<= )(\d\d?)\.(\d\d)(?:\.(\d\d))?(?= |$)/;
const OFFSET = /([+-]) ?(\d\d?):?(\d\d)?(?!\d)/;
const UNSIGNED_OFFSET = /^ ()(0\d|1[0-4])([034][05])\b/;
const MAX_LENGTH = 256;

/** Reads RFC 5322 with its obsolete forms, ISO 8601, asctime and their mixtures. With no zone, a time is UTC. */
export function parseDate(field: string): Date | undefined {
  const lower = field.slice(0, MAX_LENGTH).toLowerCase();
  const standard = STANDARD.exec(lower);
  if (standard) {
    const [, day, month = "", year, hour, minute, second, sign, hours, minutes] = standard;
    const clock = secondsOf(hour, minute, second) - offsetOf(sign, hours, minutes);
    return dateOf(Number(year), monthOf(month), Number(day), clock);
  }
  const text = withoutComments(lower).replace(/\s+/g, " ");
  const time = TIME.exec(text) ?? DOTTED_TIME.exec(text);
  const before = time ? text.slice(0, time.index) : text.replace(/ [+-]\d{4}\b/, "");
  const after = time ? text.slice(time.index + time[0].length) : "";
  const offset = OFFSET.exec(after) ?? UNSIGNED_OFFSET.exec(after);
  const day = dayOf(`${before} ${after.replace(OFFSET, " ")}`);
  if (!day) return undefined;
  const named = after.match(/[a-z]+/g)?.find((word) => ZONES.has(word)) ?? "";
  const zone = offset ? offsetOf(offset[1], offset[2], offset[3]) : (ZONES.get(named) ?? 0) * 3600;
  const [, hour = "0", minute, second, half] = time ?? [];
  const twelve = half && Number(hour) <= 12 ? (Number(hour) % 12) + (half === "p" ? 12 : 0) : hour;
  return dateOf(...day, secondsOf(twelve, minute, second) - zone);
}

function dayOf(text: string): [year: number, month: number, day: number] | undefined {
  const [first, second, third] = text.match(/\d+/g) ?? [];
  if (first === undefined || second === undefined) return undefined;
  // The last, because a weekday comes first and may look like a month, as "mar" does.
  const month = (text.match(/\p{L}{3,}/gu) ?? []).map(monthOf).findLast((index) => index >= 0);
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
  return midnight < Date.UTC(year, month + 1, 1) ? new Date(midnight + seconds * 1000) : undefined;
}

import { existsSync, statSync } from "node:fs";
import type { ResponseHead } from "@postwire/http";
import { usageError } from "../../arguments.ts";
import { readTypedFile } from "../../files.ts";
import { printable, say } from "../../terminal.ts";
import type { HttpFlags } from "../flags.ts";

const ZONE = /(?:\b(?:GMT|UTC?|[ECMP][SD]T)\b|\dZ$|:\d\d ?[-+]\d\d:?\d\d$)/i;
const DATE_WORDS =
  /\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun|gmt|ut|[ecmp][sd]t)[a-z]*|Z$/gi;

/** What `-r`, `-z` and `--etag-compare` ask of a response. */
export interface Conditions {
  readonly headers: Record<string, string[]>;
  /** With `-z`: whether a response shows that the server has ignored the date, so that its body is not wanted. */
  readonly rulesOut: ((head: ResponseHead) => boolean) | undefined;
}

export async function conditionsOf(flags: HttpFlags): Promise<Conditions> {
  const { range, "time-cond": timeCondition, "etag-compare": etagFile } = flags;
  const headers: Conditions["headers"] = {};
  if (range !== undefined) headers.range = [`bytes=${rangesOf(range)}`];
  if (etagFile !== undefined) {
    // As with curl, a file that is not there yet gives a tag that nothing has.
    const tag = existsSync(etagFile) ? (await readTypedFile(etagFile)).trim() : "";
    headers["if-none-match"] = [Buffer.from(tag || '""').toString("latin1")];
  }
  const time = timeCondition === undefined ? undefined : timeOf(timeCondition.replace(/^[-+]/, ""));
  if (time === undefined) return { headers, rulesOut: undefined };
  const older = timeCondition?.startsWith("-");
  headers[older ? "if-unmodified-since" : "if-modified-since"] = [new Date(time).toUTCString()];
  const rulesOut = ({ status, headers }: ResponseHead): boolean => {
    const modified = Date.parse(headers.get("last-modified") ?? "");
    return status === 200 && (older ? modified > time : modified <= time);
  };
  return { headers, rulesOut };
}

function rangesOf(text: string): string {
  if (/^\d+$/.test(text)) return `${text}-`;
  if (text.split(",").every((range) => /^(?:\d+-\d*|-\d+)$/.test(range.trim()))) return text;
  throw usageError(`-r takes bytes such as 0-499, 500- or -500, not "${text}".`);
}

/** A file's time, or a date, which is in GMT unless it says otherwise. Whole seconds, as HTTP has them. */
function timeOf(text: string): number | undefined {
  if (existsSync(text)) return Math.floor(statSync(text).mtimeMs / 1000) * 1000;
  const date = text.replace(/^(\d{4})(\d\d)(\d\d)\b/, "$1-$2-$3").replace(/(?<=\d)T(?=\d)/, " ");
  // `Date.parse` finds a date in nearly any text with a number, such as the name of a file that is not there yet.
  const isDate = /\b\d{4}\b/.test(date) && date.replace(DATE_WORDS, "").search(/[^\d\s,:+-]/) < 0;
  const time = isDate ? Date.parse(ZONE.test(date) ? date : `${date} GMT`) : Number.NaN;
  if (!Number.isNaN(time)) return time;
  say(printable(`postwire: -z is ignored, since "${text}" is neither a file nor a date.`));
  return undefined;
}

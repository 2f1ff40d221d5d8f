import type { InChannel } from "@postwire/channel";
import { misuse } from "../errors.ts";

/** Protocol text, which goes as it is, or bytes, which go as a literal. */
export type Argument = string | LiteralArgument;

/** Content of unknown size is read into memory when its turn comes. */
export interface LiteralArgument {
  size: number | undefined;
  content: Buffer | InChannel;
}

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/** The value may be a secret, so the error does not quote it. */
export function checkText(value: string, what: string): string {
  if (typeof value === "string" && !/[\r\n\0]/.test(value)) return value;
  throw misuse(`The ${what} must be a string without a line end or NUL.`);
}

/** Text as a quoted string, or as a literal if it is not ASCII. */
export function stringOf(value: string, what: string): Argument {
  if (/^[ -~]{0,1000}$/.test(checkText(value, what))) return `"${value.replace(/["\\]/g, "\\$&")}"`;
  const content = Buffer.from(value);
  return { size: content.length, content };
}

export function flagListOf(flags: readonly string[]): string {
  if (Array.isArray(flags) && flags.every((flag) => /^\\?[!#$&'+-[^-z|}~]+$/.test(flag)))
    return `(${flags.join(" ")})`;
  throw misuse('Flags are a list of words, such as ["\\\\Seen", "$Junk"].');
}

/** The day in UTC. */
export function dateOf(date: Date): string {
  const year = date instanceof Date ? date.getUTCFullYear() : Number.NaN;
  if (!(year >= 1000 && year <= 9999)) throw misuse("A date must be a valid Date.");
  return `${String(date.getUTCDate()).padStart(2, "0")}-${MONTHS[date.getUTCMonth()]}-${year}`;
}

export function dateTimeOf(date: Date): string {
  return `"${dateOf(date)} ${date.toISOString().slice(11, 19)} +0000"`;
}

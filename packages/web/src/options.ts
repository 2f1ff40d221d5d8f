import { invalidArgument, is, type OptionRule } from "@postwire/channel";

/** The rule for a size, a count or a time. */
export const AMOUNT: OptionRule = is.nullOr(is.number(0));

/** Checks an option that is a text or a list of them. */
export function textsOf(name: string, value: string | readonly string[]): readonly string[] {
  const list = typeof value === "string" ? [value] : value;
  if (Array.isArray(list) && list.every((item) => typeof item === "string" && item !== "")) return list;
  throw invalidArgument(`${name} must be a text or a list of texts.`);
}

/** Whether an option is a plain object. A `Map` or a `Headers` would pass for an empty one. */
export function isRecord(value: unknown): boolean {
  return Object.prototype.toString.call(value) === "[object Object]";
}

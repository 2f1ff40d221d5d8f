import { invalidArgument } from "./errors.ts";
import type { OptionRule } from "./option-rules.ts";

/** A rule for each option of an interface. The compiler refuses a table that lacks one, or has one too many. */
export type OptionTable<Options> = { readonly [Name in keyof Options]-?: OptionRule };

/** How {@link checkOptions} complains. */
export interface OptionCheck {
  /** Default `"refuse"`. `"warn"` is for a released function that ignored unknown names. */
  unknown?: "refuse" | "warn" | undefined;
  /** Goes before the name of an option with a bad value, as `reconnect.` does. */
  prefix?: string | undefined;
  /** Makes the error for a bad value. By default it is a plain `INVALID_ARGUMENT`. */
  error?: ((message: string) => Error) | undefined;
}

const MAX_WARNINGS = 100;
const warned = new Set<string>();

/** Checks the names of options as {@link checkOptionNames} does, and each value by its rule in the table. */
export function checkOptions(
  owner: string,
  options: object | undefined,
  table: Readonly<Record<string, OptionRule>>,
  { unknown, prefix = "", error = invalidArgument }: OptionCheck = {},
): void {
  if (typeof options !== "object" || options === null) return;
  if (!Object.keys(options).every((name) => Object.hasOwn(table, name)))
    checkOptionNames(owner, options, new Set(Object.keys(table)), unknown);
  for (const name in table) {
    const value = (options as Record<string, unknown>)[name];
    const rule = table[name] as OptionRule;
    if (value !== undefined && !rule.accepts(value))
      throw error(`${prefix}${name} must be ${rule.expected}.`);
  }
}

/**
 * Keeps a misspelt option from being ignored in silence. `owner` names the function in the message.
 * An unknown name is refused with `INVALID_ARGUMENT`. With `"warn"`, which is for functions that once ignored such
 * names, only one that differs from a known name in case is refused, and another gets one warning.
 */
export function checkOptionNames(
  owner: string,
  options: object | undefined,
  known: ReadonlySet<string>,
  onUnknown: "refuse" | "warn" = "refuse",
): void {
  // `list.map(decode)` passes an index here.
  if (typeof options !== "object" || options === null) return;
  for (const name of Object.keys(options)) {
    if (known.has(name) || (options as Record<string, unknown>)[name] === undefined) continue;
    const key = `${owner} ${name.slice(0, 64)}`;
    if (onUnknown === "warn" && warned.has(key)) continue;
    const likely = closestSpelling(name, known);
    const guess = likely === undefined ? "" : ` Did you mean ${likely}?`;
    const message = `${owner} has no option ${JSON.stringify(name.slice(0, 64))}.${guess}`;
    if (onUnknown === "refuse" || likely?.toLowerCase() === name.toLowerCase())
      throw invalidArgument(message);
    warnOnce(key, message);
  }
}

function warnOnce(key: string, message: string): void {
  if (warned.size >= MAX_WARNINGS) return;
  warned.add(key);
  if (typeof globalThis.process?.emitWarning === "function")
    process.emitWarning(message, { code: "POSTWIRE_UNKNOWN_OPTION" });
  else console.warn(message);
}

/** The known word that was probably meant, if one is close. */
export function closestSpelling(typed: string, known: Iterable<string>): string | undefined {
  const candidates = [...known];
  const word = typed.slice(0, 64).toLowerCase().replaceAll("_", "-");
  let best: string | undefined;
  let least = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const distance = editDistance(word, candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best ?? candidates.find((candidate) => word.length > 3 && candidate.toLowerCase().startsWith(word));
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replace = (row[j] as number) + (from[i] === to[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[to.length] as number;
}

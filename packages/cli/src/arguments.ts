import { parseArgs } from "node:util";
import { PostwireError } from "@postwire/channel";
import { didYouMean } from "./spelling.ts";

export interface Flag {
  help: string;
  /** The name of its value in `--help`. A flag without one is a switch. */
  value?: string;
  short?: string;
  multiple?: boolean;
}

export type Flags = Readonly<Record<string, Flag>>;

export type Values<F extends Flags> = {
  -readonly [Name in keyof F]?: F[Name] extends { value: string }
    ? F[Name] extends { multiple: true }
      ? string[]
      : string
    : boolean;
};

/** One flag as it stands on the command line. */
export interface TypedFlag {
  /** The long name of a flag that the command has. */
  readonly name: string;
  /** With its dashes, as `-k` or `--insecure`. */
  readonly rawName: string;
  readonly value: string | undefined;
  /** The whole argument that holds it. */
  readonly argument: string;
  /** The place of that argument on the command line. */
  readonly index: number;
  /** Whether the value stands in the same argument, as in `--url=URL`. */
  readonly inlineValue?: boolean | undefined;
}

export function usageError(message: string): PostwireError {
  return new PostwireError("USAGE", message, { kind: "usage" });
}

/** Splits a command line into flags and operands. A repeated flag keeps its last value unless `multiple`. */
export function parseArguments<F extends Flags>(
  args: string[],
  flags: F,
  refuseUnknown?: (flag: TypedFlag) => void,
): { values: Values<F>; operands: string[]; typed: TypedFlag[] } {
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { value, short, multiple = false }]) => [
      name,
      { type: value ? ("string" as const) : ("boolean" as const), multiple, ...(short ? { short } : {}) },
    ]),
  );
  // The checks are ours because those of `strict` suggest no spelling and refuse values such as "-1".
  const { values, positionals, tokens } = parseArgs({ args, options, strict: false, tokens: true });
  const typed = tokens.flatMap((token) =>
    token.kind === "option" ? { ...token, argument: args[token.index] as string } : [],
  );
  for (const token of typed) {
    const flag = Object.hasOwn(flags, token.name) ? flags[token.name] : undefined;
    if (!flag) {
      refuseUnknown?.(token);
      const known = Object.keys(flags).map((name) => `--${name}`);
      throw usageError(`There is no flag ${token.rawName}.${didYouMean(token.rawName, known)}`);
    }
    const swallowedFlag =
      !token.inlineValue && token.value?.startsWith("--") && token.value.slice(2) in flags;
    if (flag.value && (token.value === undefined || swallowedFlag)) {
      throw usageError(`${token.rawName} needs a value: ${token.rawName} ${flag.value}.`);
    }
    if (!flag.value && token.value !== undefined) throw usageError(`${token.rawName} takes no value.`);
  }
  return { values: values as Values<F>, operands: positionals, typed };
}

/** Checks the word that follows a command, as `encode` follows `qp`. */
export function pickAction<const A extends string>(word: string | undefined, actions: readonly A[]): A {
  if (actions.includes(word as A)) return word as A;
  const choice = actions.join(" or ");
  throw usageError(word === undefined ? `Say what to do: ${choice}.` : `Expected ${choice}, not "${word}".`);
}

export function refuseExtra(operands: readonly string[]): void {
  if (operands.length > 0) throw usageError(`"${operands[0]}" is one argument too many.`);
}

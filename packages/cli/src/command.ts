import type { Flags, TypedFlag, Values } from "./arguments.ts";
import type { Hints } from "./failure.ts";

/** One subcommand. Each file in `commands/` exports one, as `command`. */
export interface Command<F extends Flags = Flags> {
  /** The ways to call it, each without the leading `postwire`. */
  usage: readonly string[];
  description: string;
  flags: F;
  /** Groups flags in `--help`, by their names. A flag stands under the first heading that names it. */
  headings?: Readonly<Record<string, readonly string[]>>;
  /** For a command whose actions read a flag differently: the table that parses these arguments. */
  flagsFor?(args: readonly string[]): Flags;
  /** May throw, to refuse a flag that the table lacks in other words than a guess at its spelling. */
  refuseUnknown?(flag: TypedFlag): void;
  /** Whole command lines. */
  examples: readonly string[];
  hints?: Hints;
  /** Gives the exit status, where that is not 0. A thrown `PostwireError` gives its kind's. `typed` has the flags in their order. */
  run(flags: Values<F>, operands: string[], typed: readonly TypedFlag[]): Promise<number | undefined>;
}

/** Commands by name. */
export type CommandTable = Readonly<
  Record<string, [summary: string, load: () => Promise<{ command: Command }>]>
>;

/** Ties the types of a command's flag values to its table of flags. */
export function defineCommand<const F extends Flags>(command: Command<F>): Command {
  return command as unknown as Command;
}

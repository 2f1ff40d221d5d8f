import { checkOptions, is, LONGEST_TIMER, type OptionRule, PostwireError } from "@postwire/channel";

type Path = readonly (string | number)[];

/** A bad option of `startSupervisor`. Its code is `INVALID_ARGUMENT`. */
export class OptionError extends PostwireError {
  /** Where the option stands, such as `["services", "site", "drainTimeout"]`. */
  readonly path: readonly (string | number)[];
  /** What is wrong with it, as the rest of a sentence. */
  readonly problem: string;

  /** The message is the path and the problem. */
  constructor(path: readonly (string | number)[], problem: string) {
    super("INVALID_ARGUMENT", `${path.join(".")} ${problem}`, { kind: "usage" });
    this.path = path;
    this.problem = problem;
  }
}

/** Checks the options that stand at `path`, so that a bad value is an `OptionError`. */
export function checkOptionsAt(
  path: Path,
  owner: string,
  options: object,
  table: Readonly<Record<string, OptionRule>>,
): void {
  const error = (message: string): OptionError => {
    const [name, ...problem] = message.split(" ");
    return new OptionError([...path, name as string], problem.join(" "));
  };
  checkOptions(owner, options, table, { error });
}

/** The rule for a count or a time. */
export function wholeFrom(least: number): OptionRule {
  return is.integer(least, LONGEST_TIMER);
}

export function oneOf<const Word extends string>(path: Path, value: unknown, words: readonly Word[]): Word {
  if (words.includes(value as Word)) return value as Word;
  throw new OptionError(path, `must be one of ${words.join(", ")}.`);
}

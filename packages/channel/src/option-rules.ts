/** What the value of an option must be. */
export interface OptionRule {
  /** Ends the sentence "NAME must be …". */
  readonly expected: string;
  /** It is not asked about `undefined`, which always means that the option was left out. */
  accepts(value: unknown): boolean;
}

/** The usual rules. Any other is an {@link OptionRule} written in place. */
export interface OptionRules {
  /** For a value that is checked where it is used, or that a released function takes as it comes. */
  readonly unchecked: OptionRule;
  /** True or false. */
  readonly boolean: OptionRule;
  /** A string. */
  readonly string: OptionRule;
  /** A function. */
  readonly function: OptionRule;
  /** A number in a range. Without `most`, `Infinity` is one. */
  number(least: number, most?: number): OptionRule;
  /** A whole number in a range. */
  integer(least: number, most?: number): OptionRule;
  /** One of some words. */
  oneOf(...words: string[]): OptionRule;
  /** The same rule, but `null` passes too. */
  nullOr(rule: OptionRule): OptionRule;
  /** The same rule, but `Infinity` passes too. */
  infinityOr(rule: OptionRule): OptionRule;
}

function ofType(type: string, expected: string): OptionRule {
  return { expected, accepts: (value) => typeof value === type };
}

function inRange(what: string, isOne: (value: unknown) => boolean, least: number, most?: number): OptionRule {
  return {
    expected: `${what} ${most === undefined ? `of ${least} or more` : `from ${least} to ${most}`}`,
    accepts: (value) => isOne(value) && (value as number) >= least && (value as number) <= (most ?? Infinity),
  };
}

/** The rules for the rows of an option table, as in `{ port: is.integer(1, 65535) }`. */
export const is: OptionRules = {
  unchecked: { expected: "anything", accepts: () => true },
  boolean: ofType("boolean", "true or false"),
  string: ofType("string", "a string"),
  function: ofType("function", "a function"),
  number: (least, most) => inRange("a number", (value) => typeof value === "number", least, most),
  integer: (least, most) => inRange("a whole number", Number.isSafeInteger, least, most),
  oneOf: (...words) => ({
    expected: words
      .map((word) => `"${word}"`)
      .join(", ")
      .replace(/, (?=[^,]*$)/, " or "),
    accepts: (value) => words.includes(value as string),
  }),
  nullOr: ({ expected, accepts }) => ({ expected, accepts: (value) => value === null || accepts(value) }),
  infinityOr: ({ expected, accepts }) => ({
    expected,
    accepts: (value) => value === Infinity || accepts(value),
  }),
};

// The patterns of a shell. They do not go through a regular expression, in which several stars can
// take exponential time, and in which brackets and bars in a file's name would mean something.
import { PostwireError } from "@postwire/channel";

const MAX_ALTERNATIVES = 10_000;
const TOKEN = /\\.|\[[!^]?\]?(?:\[:[a-z]+:\]|\\.|[^\]\\])*\](?<!\[[!^]?\])|./gsu;
const SET_MEMBER = /\[:([a-z]+):\]|\\?(.)(?:-\\?(.))?/gsu;
const CLASSES = new Map([
  ["alnum", /[\p{L}\d]/u],
  ["alpha", /\p{L}/u],
  ["blank", /[ \t]/],
  ["cntrl", /\p{Cc}/u],
  ["digit", /\d/],
  ["lower", /\p{Ll}/u],
  ["punct", /[\p{P}\p{S}]/u],
  ["space", /\s/],
  ["upper", /\p{Lu}/u],
  ["xdigit", /[\da-f]/i],
]);

/** A star, or a test of one character. */
type Step = "*" | ((character: string) => boolean);

/** `a{b,c}` as `ab` and `ac`. Braces without a comma stay. */
export function expandBraces(pattern: string): string[] {
  const done: string[] = [];
  const waiting = [pattern];
  for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
    const alternatives = expandOnce(next);
    if (alternatives) waiting.push(...alternatives);
    else done.push(next);
    if (done.length + waiting.length > MAX_ALTERNATIVES)
      throw new PostwireError("TOO_LARGE", `A pattern's braces make more than ${MAX_ALTERNATIVES} patterns.`);
  }
  return [...new Set(done)];
}

function expandOnce(pattern: string): string[] | undefined {
  /** For each open brace, its position and those of its commas. */
  const open: number[][] = [];
  for (const { 0: token, index } of pattern.matchAll(/\\.|[{},]/gs)) {
    if (token === "{") open.push([index]);
    if (token === ",") open.at(-1)?.push(index);
    const marks = token === "}" ? (open.pop() ?? []) : [];
    if (marks.length < 2) continue;
    const [before, after] = [pattern.slice(0, marks[0]), pattern.slice(index + 1)];
    return marks.map((mark, at) => before + pattern.slice(mark + 1, marks[at + 1] ?? index) + after);
  }
  return undefined;
}

/** For one name of a pattern: the name itself if it has no wildcard, or else a test of names. As in a shell, a leading dot must be named, unless `matchesHidden`. */
export function compileName(pattern: string, matchesHidden = false): string | ((name: string) => boolean) {
  const tokens = pattern.match(TOKEN) ?? [];
  const literals = tokens.map((token) =>
    /^(?:[*?]|\[.+)$/s.test(token) ? undefined : token.replace(/^\\(?=.)/s, ""),
  );
  if (!literals.includes(undefined)) return literals.join("");
  const steps = tokens.map((token, at): Step => {
    if (literals[at] !== undefined) return (character) => character === literals[at];
    if (token === "*") return token;
    return token === "?" ? () => true : compileSet(token.slice(1, -1));
  });
  return (name) =>
    (matchesHidden || literals[0] === "." || !name.startsWith(".")) && matches(steps, [...name]);
}

function compileSet(set: string): Step {
  const negated = /^[!^]/.test(set);
  const members = [...set.slice(negated ? 1 : 0).matchAll(SET_MEMBER)];
  const point = (character: string): number => character.codePointAt(0) ?? 0;
  return (character) =>
    negated !==
    members.some(([, className, low = "", high = low]) =>
      className
        ? CLASSES.get(className)?.test(character)
        : point(character) >= point(low) && point(character) <= point(high),
    );
}

/** Only the latest star ever needs to take more, so the time is at most the product of the lengths. */
function matches(steps: Step[], characters: string[]): boolean {
  let retry: { step: number; at: number } | undefined;
  let step = 0;
  for (let at = 0; at < characters.length; ) {
    const test = steps[step];
    if (test === "*") retry = { step: ++step, at };
    else if (test?.(characters[at] as string)) [step, at] = [step + 1, at + 1];
    else if (retry) [step, at] = [retry.step, ++retry.at];
    else return false;
  }
  return steps.slice(step).every((rest) => rest === "*");
}

import { compileName, expandBraces } from "../paths/wildcards.ts";

/** Whether a path below the top, given as its names, is left alone. */
export type Exclusion = (names: readonly string[], isDirectory: boolean) => boolean;

type Step = "**" | ((name: string) => boolean);

/** Patterns as rsync reads them. Accents match however they are composed, since a store may recompose them. */
export function exclusionOf(patterns: string | readonly string[] = []): Exclusion {
  const rules = [patterns]
    .flat()
    .flatMap(expandBraces)
    .map((pattern) => {
      const steps = pattern
        .normalize()
        .split("/")
        .filter((name) => name !== "" && name !== ".")
        .map(stepOf);
      return {
        steps: /^\.?\//.test(pattern) ? steps : ["**" as const, ...steps],
        onlyDirectories: pattern.endsWith("/"),
      };
    });
  return (names, isDirectory) =>
    rules.some(({ steps, onlyDirectories }) => (isDirectory || !onlyDirectories) && matches(steps, names));
}

function stepOf(pattern: string): Step {
  if (pattern === "**") return pattern;
  const test = compileName(pattern, true);
  return (name) => (typeof test === "string" ? name.normalize() === test : test(name.normalize()));
}

function matches(steps: readonly Step[], names: readonly string[]): boolean {
  /** For each count of names, whether the steps so far can have taken just so many. */
  let reached = [true, ...names.map(() => false)];
  for (const step of steps) {
    const [before, first] = [reached, reached.indexOf(true)];
    if (first < 0) return false;
    reached = before.map((_, count) =>
      step === "**" ? count >= first : before[count - 1] === true && step(names[count - 1] as string),
    );
  }
  return reached.at(-1) === true;
}

const PART = /"((?:[^"\\]|\\.)*)"|'([^']*)'|([\w-]+)/g;
const KEY = String.raw`(?:"(?:[^"\\]|\\.)*"|'[^']*'|[\w. \t-])+`;
const HEADING = new RegExp(String.raw`^\[+(${KEY})\]`);
const ASSIGNMENT = new RegExp(`^(${KEY})=`);

/**
 * The line of a valid TOML text on which a key is set, which the parser does not tell.
 * For a key in an inline table, that is the table's line.
 */
export function lineOfKey(text: string, path: readonly string[]): number | undefined {
  let table: string[] = [];
  let best: { line: number; depth: number } | undefined;
  let openQuotes: string | undefined;
  for (const [index, raw] of text.split("\n").entries()) {
    const line = raw.trim();
    if (!openQuotes) {
      const [heading, key] = [HEADING.exec(line)?.[1], ASSIGNMENT.exec(line)?.[1]];
      if (heading) table = partsOf(heading);
      const here = heading ? table : key ? [...table, ...partsOf(key)] : [];
      const depth = Math.min(here.length, path.length);
      const agrees = here.slice(0, depth).every((part, level) => part === path[level]);
      if (agrees && depth > (best?.depth ?? 0)) best = { line: index + 1, depth };
    }
    if (!openQuotes && line.startsWith("#")) continue;
    for (const [quotes] of line.matchAll(/"""|'''/g)) {
      if (!openQuotes || quotes === openQuotes) openQuotes = openQuotes ? undefined : quotes;
    }
  }
  return best?.line;
}

function partsOf(key: string): string[] {
  return Array.from(key.matchAll(PART), ([, basic, literal, bare]) => basic ?? literal ?? (bare as string));
}

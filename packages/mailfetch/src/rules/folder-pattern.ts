/** A folder, as a pattern is matched against it. */
export interface NamedFolder {
  /** As the server writes it. */
  name: string;
  /** Its levels. */
  path: readonly string[];
  /** Such as `\Trash`. */
  role?: string | undefined;
}

/**
 * Whether a folder, or one that it lies inside, matches a pattern. `*` stands for any text. Levels are parted by `/` or
 * as the server parts them, and an attribute such as `\Trash` stands for the folder that is marked so.
 */
export function matchesFolder(
  patterns: string | readonly string[] = [],
  { name, path, role }: NamedFolder,
): boolean {
  const names = path.flatMap((_, depth) => {
    const inside = path.slice(depth + 1).reduce((length, level) => length + level.length + 1, 0);
    return [path.slice(0, depth + 1).join("/"), name.slice(0, name.length - inside)];
  });
  return [patterns]
    .flat()
    .some(
      (pattern) =>
        pattern.toLowerCase() === role?.toLowerCase() || names.some((text) => matches(pattern, text)),
    );
}

function matches(pattern: string, text: string): boolean {
  const [first = "", ...others] = pattern
    .replace(/^inbox\b/i, "INBOX")
    .normalize()
    .split("*");
  const [whole, last] = [text.normalize(), others.pop()];
  if (last === undefined) return whole === first || text === pattern;
  let at = whole.startsWith(first) ? first.length : -1;
  for (const piece of others)
    if (at >= 0) at = whole.includes(piece, at) ? whole.indexOf(piece, at) + piece.length : -1;
  return at >= 0 && at <= whole.length - last.length && whole.endsWith(last);
}

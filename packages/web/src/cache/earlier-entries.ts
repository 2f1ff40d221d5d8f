// Which of the entries that an earlier run left may still be served.
import { statedLifetime } from "./policy.ts";
import type { Selector } from "./selectors.ts";
import type { Entry } from "./store.ts";

/** A cache's `key` and `bypass`. */
export interface Rules {
  key: readonly Selector[] | "function";
  bypass: readonly Selector[] | "function";
}

/** The rules as an entry records them. */
export function rulesText({ key, bypass }: Rules): string {
  const spell = (rules: Rules["key"]): unknown =>
    rules === "function" ? rules : rules.map(({ kind, name }) => (name ? `${kind}:${name}` : kind));
  return JSON.stringify({ key: spell(key), bypass: spell(bypass) });
}

/** Gives the entries that still hold, and removes the others. What was stored under other rules may be a private page. */
export function stillValid(entries: readonly Entry[], rules: Rules): Entry[] {
  const current = rulesText(rules);
  return entries.flatMap((entry) => {
    const kept = entry.rules === current ? entry : entry.rules === undefined && rejudged(entry, rules);
    if (!kept) entry.body.remove();
    return kept || [];
  });
}

/**
 * An entry without its rules is from a release that matched only a name's exact spelling, and misread `Expires`.
 * It has its request's URL but no cookies or headers, so it stays only if that is enough to show it right.
 */
function rejudged(entry: Entry, { key, bypass }: Rules): Entry | undefined {
  if (bypass === "function" || !URL.canParse(entry.url)) return undefined;
  const request = { url: new URL(entry.url), rawHeaders: [] };
  const mayBePrivate = ({ kind, valuesOf }: Selector): boolean =>
    kind !== "query" || valuesOf(request).length > 0;
  const mayBeMisfiled = ({ kind, name, valuesOf }: Selector): boolean => {
    if (kind === "query") return valuesOf(request).some(Array.isArray);
    return name !== undefined && (kind === "cookie" || /[*._]/.test(name));
  };
  if (bypass.some(mayBePrivate) || (key !== "function" && key.some(mayBeMisfiled))) return undefined;
  const lifetime = statedLifetime(entry, entry.createdAt) ?? Infinity;
  return lifetime > 0
    ? { ...entry, freshUntil: Math.min(entry.freshUntil, entry.createdAt + lifetime) }
    : undefined;
}

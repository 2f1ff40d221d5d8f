import { MemoryCookieJar } from "@postwire/http";

/** A cookie file's lines, by what makes a cookie the same one: its domain, its reach, its path and its name. */
export type CookieLines = ReadonlyMap<string, string>;

export async function linesOf(jar: MemoryCookieJar): Promise<CookieLines> {
  const lines = (await jar.toBytes()).toString("latin1").split("\n");
  return new Map(lines.filter((line) => line.includes("\t")).map((line) => [keyOf(line), line]));
}

/** This run's cookies, with whatever other runs have set or removed in the file between `before` and `now`. */
export function merged(ours: CookieLines, before: CookieLines, now: CookieLines): MemoryCookieJar {
  const lines = [...new Set([...ours.keys(), ...now.keys()])].map((key) => {
    const changedByOthers = now.get(key) !== before.get(key);
    const setHere = ours.has(key) && ours.get(key) !== before.get(key);
    return (changedByOthers && !setHere ? now : ours).get(key) ?? "";
  });
  return new MemoryCookieJar(Buffer.from(lines.join("\n"), "latin1"));
}

function keyOf(line: string): string {
  const [domain, , path, , , name] = line.replace(/^#HttpOnly_/, "").split("\t");
  return `${domain}\t${path}\t${name}`;
}

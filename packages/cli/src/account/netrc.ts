export interface NetrcEntry {
  /** Absent for `default`. */
  machine?: string;
  login?: string;
  password?: string;
}

const WORD = /"((?:[^"\\\n]|\\.)*)"|\S+/g;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

/** The entry for a host, and for a user if one is given. A named machine goes before `default`. */
export function findInNetrc(text: string, host: string, user: string | undefined): NetrcEntry | undefined {
  const usable = parseNetrc(text).filter(
    ({ login }) => user === undefined || login === undefined || login.toLowerCase() === user.toLowerCase(),
  );
  const ofHost = usable.filter(({ machine }) => machine?.toLowerCase() === host);
  return (
    ofHost.find(({ login }) => login === user) ??
    ofHost[0] ??
    usable.find(({ machine }) => machine === undefined)
  );
}

function parseNetrc(text: string): NetrcEntry[] {
  const entries: NetrcEntry[] = [];
  const words = new RegExp(WORD);
  const next = (): string | undefined => {
    const [bare, quoted] = words.exec(text) ?? [];
    if (bare === undefined) words.lastIndex = text.length;
    return quoted?.replace(/\\(.)/g, (_, character: string) => ESCAPES[character] ?? character) ?? bare;
  };
  const skipPast = (end: RegExp): void => {
    end.lastIndex = words.lastIndex;
    words.lastIndex = end.exec(text) ? end.lastIndex : text.length;
  };
  // Only where a keyword is due does "#" start a comment, so a password may start with one.
  for (let word = next()?.toLowerCase(); word !== undefined; word = next()?.toLowerCase()) {
    const entry = entries.at(-1) ?? {};
    if (word.startsWith("#")) skipPast(/\n/g);
    else if (word === "macdef") skipPast(/\n[ \t]*\n/g);
    else if (word === "machine") entries.push({ machine: next() ?? "" });
    else if (word === "default") entries.push({});
    else if (word === "login" || word === "user") entry.login = next();
    else if (word === "password") entry.password = next();
    else if (word === "account" || word === "port") next();
  }
  return entries;
}

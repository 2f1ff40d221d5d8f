import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** A distinct message with LF line ends, as Latin-1 text. */
export const letter = (name, body = `Body of ${name}\n`) =>
  `Subject: ${name}\nMessage-ID: <${name}@example.com>\n\n${body}`;
export const letters = (count, from = 1) => Array.from({ length: count }, (_, index) => letter(from + index));
export const crlf = (text) => text.replaceAll("\n", "\r\n");

/** Messages as the fake server takes them, with UIDs u1, u2 and so on. */
export const listed = (texts, prefix = "u") =>
  texts.map((text, index) => ({ uid: `${prefix}${index + 1}`, body: crlf(text) }));

/** The files of a folder, in the order of their names. */
export function readFiles(folder) {
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  return names.map((name) => readFileSync(join(folder, name), "latin1"));
}

export const readMaildir = (folder) => readFiles(join(folder, "new"));

/** The messages of an mboxrd file, unquoted. */
export function readMbox(path) {
  const framed = readFileSync(path, "latin1")
    .split(/(?<=^|\n)From [^\n]*\n/)
    .slice(1);
  return framed.map((text) => text.slice(0, -1).replace(/(?<=^|\n)>(>*From )/g, "$1"));
}

export function ledgerPath(stateFolder) {
  return join(
    stateFolder,
    readdirSync(stateFolder).find((name) => name.endsWith(".ledger")),
  );
}

/** A ledger in memory, written as a user with a database would write one. */
export function memoryLedger() {
  const rows = new Map();
  const session = {
    async *entries() {
      for (const json of rows.values()) yield JSON.parse(json);
    },
    put: async (entries) => entries.map((entry) => rows.set(entry.key, JSON.stringify(entry))),
    forget: async (keys) => keys.map((key) => rows.delete(key)),
    close: async () => {},
  };
  return { rows, session, open: async () => session };
}

/** A destination that keeps the text of what it gets. */
export function basket() {
  const texts = [];
  const ids = [];
  const deliver = async ({ id, body }) => {
    texts.push((await body.bytes()).toString("latin1").replaceAll("\r\n", "\n"));
    ids.push(id);
  };
  return { texts, ids, deliver };
}

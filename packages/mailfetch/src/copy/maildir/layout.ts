// Where the folders of a Maildir are. We write Maildir++, and also read mbsync's folders inside folders.
import { hash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { decodeFolderName, encodeFolderName } from "@postwire/imap";

/** A folder's directory, and what is known of it. */
export interface Located {
  directory: string;
  path: readonly string[];
  role?: string | undefined;
}

/** In a folder's directory, the role of the folder, and its path where the directory's name cannot tell it. */
export const NOTE_FILE = "postwire-folder";
const OWN_DIRECTORIES = new Set(["cur", "new", "tmp", "postwire-state"]);
const MAX_NAME_BYTES = 255;

/** As Dovecot's listescape plugin writes them. Dovecot would rename a directory that had them in modified UTF-7. */
function escaped(level: string): string {
  return encodeFolderName(level).replace(
    /[./\\]|^~/g,
    (character) => `\\${character.charCodeAt(0).toString(16)}`,
  );
}

function unescaped(level: string): string {
  return decodeFolderName(
    level.replace(/\\(2e|2f|5c|7e)/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16))),
  );
}

/** The name of a new folder's directory, and whether it tells the path. It is one level, and starts with one dot. */
export function directoryFor(root: string, path: readonly string[]): { name: string; tellsPath: boolean } {
  const name = `.${path.map(escaped).join(".")}`;
  // A disk that ignores case finds a directory under a name that it does not list.
  const fits = name.length <= MAX_NAME_BYTES && !path.includes("");
  if (fits && (!existsSync(join(root, name)) || readdirSync(root).includes(name)))
    return { name, tellsPath: true };
  const start = path.join("_").replace(/\W/g, "_").slice(0, 60);
  return { name: `.${start}-${hash("sha256", JSON.stringify(path)).slice(0, 16)}`, tellsPath: false };
}

export function foldersIn(root: string): Located[] {
  const found: Located[] = [];
  const visited = new Set<string>();
  const visit = (directory: string, path: readonly string[]): void => {
    if (visited.size === visited.add(realpathSync(directory)).size) return;
    const holdsMail = ["cur", "new"].some((name) => isDirectory(join(directory, name)));
    if (holdsMail) found.push({ directory, path: path.length > 0 ? path : ["INBOX"], ...noteIn(directory) });
    for (const entry of readdirSync(directory, { withFileTypes: true }).sort((a, b) =>
      a.name < b.name ? -1 : 1,
    )) {
      const { name } = entry;
      if (entry.isFile() || (holdsMail && OWN_DIRECTORIES.has(name)) || name === "postwire-state") continue;
      const levels = name.startsWith(".")
        ? name.slice(1).split(".").map(unescaped)
        : [decodeFolderName(name)];
      if (isDirectory(join(directory, name))) visit(join(directory, name), [...path, ...levels]);
    }
  };
  visit(root, []);
  return distinct(
    found.map((folder) => (/^inbox$/i.test(folder.path.join("/")) ? { ...folder, path: ["INBOX"] } : folder)),
  );
}

/** Two layouts in one tree can give two directories one name, as the root and `INBOX/` have. */
function distinct(folders: readonly Located[]): Located[] {
  const taken = new Set<string>();
  return folders.map((folder) => {
    let { path } = folder;
    while (taken.size === taken.add(JSON.stringify(path)).size) path = path.with(-1, `${path.at(-1)}+`);
    return { ...folder, path };
  });
}

function noteIn(directory: string): Partial<Located> {
  try {
    const { path, role } = JSON.parse(readFileSync(join(directory, NOTE_FILE), "utf8"));
    const isPath = Array.isArray(path) && path.length > 0 && path.every((level) => typeof level === "string");
    return { role: typeof role === "string" ? role : undefined, ...(isPath && { path }) };
  } catch {
    return {};
  }
}

function isDirectory(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

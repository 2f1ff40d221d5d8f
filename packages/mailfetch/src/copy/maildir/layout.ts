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
export const STATE_FOLDER = "postwire-state";
const PARTS = new Set(["cur", "new", "tmp"]);
/** Only root may look into the second, which lies at the top of a disk. */
const NO_FOLDERS = new Set([STATE_FOLDER, "lost+found"]);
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
  const directory = join(root, name);
  // A disk that ignores case finds a directory under a name that it does not list.
  const isFree = (): boolean =>
    !existsSync(directory) || (readdirSync(root).includes(name) && !noteIn(directory).path);
  if (name.length <= MAX_NAME_BYTES && !path.includes("") && isFree()) return { name, tellsPath: true };
  const start = path.join("_").replace(/\W/g, "_").slice(0, 60);
  return { name: `.${start}-${hash("sha256", JSON.stringify(path)).slice(0, 16)}`, tellsPath: false };
}

/**
 * A broken link, or a directory whose name is not UTF-8, is among them, so that it is reported when it is opened.
 * A folder that a link gives a second name is listed once, unless it is wanted under `allNames`.
 */
export function foldersIn(root: string, { allNames }: { allNames?: boolean } = {}): Located[] {
  const found: Located[] = [];
  const visited = new Set<string>();
  const links: Located[] = [];
  const visit = ({ directory, path }: Located): void => {
    if (!existsSync(directory)) found.push({ directory, path });
    if (!isDirectory(directory)) return;
    const holdsMail = ["cur", "new"].some((name) => isDirectory(join(directory, name)));
    if (visited.has(realpathSync(directory))) {
      if (allNames && holdsMail) found.push({ directory, path });
      return;
    }
    visited.add(realpathSync(directory));
    if (holdsMail) found.push({ directory, path: path.length > 0 ? path : ["INBOX"], ...noteIn(directory) });
    const entries = readdirSync(directory, { withFileTypes: true }).filter(
      (entry) => !entry.isFile() && !NO_FOLDERS.has(entry.name) && !(holdsMail && PARTS.has(entry.name)),
    );
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const inner = { directory: join(directory, entry.name), path: [...path, ...levelsOf(entry.name)] };
      if (entry.isSymbolicLink()) links.push(inner);
      else visit(inner);
    }
  };
  visit({ directory: root, path: [] });
  // Links come last, so that a folder with a second name is found under its own.
  for (const link of links) visit(link);
  return distinct(
    found.map((folder) => (/^inbox$/i.test(folder.path.join("/")) ? { ...folder, path: ["INBOX"] } : folder)),
  );
}

function levelsOf(name: string): string[] {
  return name.startsWith(".") ? name.slice(1).split(".").map(unescaped) : [decodeFolderName(name)];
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

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { PostwireError } from "@postwire/channel";
import { replaceFile } from "@postwire/disk";
import { onDisk } from "../errors.ts";
import { type Folder, isWithin, keyOf } from "./store.ts";

/** What is kept of a source folder from one copy to the next. */
export interface FolderRecord {
  /** Names its ledger. It stays when the folder is renamed. */
  ledger: string;
  path: readonly string[];
  identity?: string | undefined;
  /** Its path at the target, once it has one. */
  target?: readonly string[] | undefined;
  /** Set if this copy made that folder, and so may rename it. */
  created?: boolean | undefined;
  /** Set if it was copied whole: its stamp then, how many messages that were, and from which time on. */
  whole?: { stamp: string; count: number; since?: number | undefined } | undefined;
}

const VERSION = 1;

/** The folders of one source, and where each goes in one target. The format is described in docs/backup.md. */
export class FolderIndex {
  readonly records: FolderRecord[] = [];
  readonly #path: string;
  readonly #writes: boolean;
  readonly #into: string | undefined;
  #saved = "";

  /** `into` names the target, unless the state lies inside it. */
  constructor(stateFolder: string, into: string | undefined, writes: boolean) {
    this.#into = into;
    this.#writes = writes;
    this.#path = join(stateFolder, "folders.json");
    if (!existsSync(this.#path)) return;
    this.#saved = readFileSync(this.#path, "utf8");
    const { version, folders } = parse(this.#saved);
    if (version > VERSION)
      throw new PostwireError("LEDGER_TOO_NEW", `${this.#path} is from a later Postwire.`, {
        kind: "configuration",
        advice: "Upgrade Postwire.",
      });
    if (version !== VERSION || !Array.isArray(folders) || !folders.every(isRecord)) {
      const advice = `Move ${stateFolder} away and run again. What the target holds is not copied twice.`;
      throw new PostwireError("LEDGER_DAMAGED", `${this.#path} is damaged.`, { advice });
    }
    this.records.push(...folders);
  }

  find(folder: Folder): FolderRecord | undefined {
    const key = keyOf(folder.path);
    return this.records.find(({ path }) => keyOf(path) === key);
  }

  add({ path, identity }: Folder): FolderRecord {
    let ledger = keyOf(path);
    while (this.records.some((record) => record.ledger === ledger)) ledger += "+";
    const record = { ledger, path, identity };
    this.records.push(record);
    return record;
  }

  /** Whether a copy from another source uses this folder of the target, or one inside it. */
  isShared(path: readonly string[]): boolean {
    const home = dirname(dirname(this.#path));
    return readdirSync(home).some((name) => {
      const file = join(home, name, "folders.json");
      if (file === this.#path || !existsSync(file)) return false;
      const { into, folders = [] } = parse(readFileSync(file, "utf8"));
      return into === this.#into && folders.some(({ target = [] }) => isWithin(target, path));
    });
  }

  async save(): Promise<void> {
    const text = `${JSON.stringify({ version: VERSION, into: this.#into, folders: this.records })}\n`;
    if (this.#writes && text !== this.#saved) await onDisk(this.#path, () => replaceFile(this.#path, [text]));
    this.#saved = text;
  }
}

function isRecord(record: FolderRecord | null): boolean {
  return typeof record?.ledger === "string" && Array.isArray(record.path);
}

function parse(text: string): { version: number; into?: string; folders?: FolderRecord[] } {
  try {
    return Object(JSON.parse(text));
  } catch {
    return { version: 0 };
  }
}

import { accessSync, existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { PostwireError } from "@postwire/channel";
import { realPathOf } from "../../destinations/real-path.ts";
import { reading } from "../local-files.ts";
import type { Folder, FolderReader, Store } from "../store.ts";
import { foldersIn, type Located } from "./layout.ts";
import { MaildirReader } from "./maildir-reader.ts";

export interface MaildirFolder extends Folder, Located {}

/** A directory that has changed more lately than this may change again without its time showing it. */
const CLOCK_GRAIN_MS = 2000;

/** A Maildir with its folders, as a source. */
export class MaildirStore implements Store {
  readonly name: string;
  readonly lanes: number = 4;
  readonly root: string;
  readonly #notice: (text: string) => void;

  constructor(path: string, notice: (text: string) => void) {
    this.root = resolve(path);
    this.name = `maildir:${realPathOf(this.root)}`;
    this.#notice = notice;
  }

  async folders(): Promise<MaildirFolder[]> {
    const folders = await reading(this.root, () => foldersIn(this.root).map(folderOf));
    if (folders.length > 0) return folders;
    throw new PostwireError("NO_INPUT", `${this.root} is no Maildir: no folder in it has cur or new.`, {
      kind: "missing-input",
    });
  }

  open(folder: Folder): Promise<FolderReader> {
    const { directory, name } = folder as MaildirFolder;
    const notice = (text: string): void => this.#notice(`${name}: ${text}`);
    if (existsSync(join(directory, "courierimapkeywords", ":list")))
      notice("Courier's keywords are not carried over.");
    return reading(directory, () => {
      accessSync(directory);
      return new MaildirReader(directory, notice);
    });
  }

  faultOf(): undefined {
    return undefined;
  }

  close(): void {}
}

export function folderOf(located: Located): MaildirFolder {
  const { directory, path } = located;
  const { ino, birthtimeMs } = statSync(directory, { throwIfNoEntry: false }) ?? {};
  const times = ["cur", "new", "dovecot-keywords"].map(
    (name) => statSync(join(directory, name), { throwIfNoEntry: false })?.ctimeMs ?? 0,
  );
  const stamp = Math.max(...times) < Date.now() - CLOCK_GRAIN_MS ? [ino, ...times].join(" ") : undefined;
  return { ...located, name: path.join("/"), identity: `${ino} ${birthtimeMs}`, stamp };
}

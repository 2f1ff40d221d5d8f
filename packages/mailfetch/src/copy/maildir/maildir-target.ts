import { randomUUID } from "node:crypto";
import { existsSync, lstatSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type InChannel, PostwireError } from "@postwire/channel";
import { errnoOf, FILE_MODE, makeFolders, replaceFile, syncFolder } from "@postwire/disk";
import { onDisk } from "../../errors.ts";
import {
  type Folder,
  type FolderWriter,
  keyOf,
  type Stored,
  type Target,
  type WriterContext,
} from "../store.ts";
import { directoryFor, foldersIn, type Located, NOTE_FILE, STATE_FOLDER } from "./layout.ts";
import { folderOf, type MaildirFolder, MaildirStore } from "./maildir-store.ts";
import { MaildirWriter } from "./maildir-writer.ts";
import { messageAt } from "./message-file.ts";
import { Twins } from "./twins.ts";

/** A Maildir++ that is added to. */
export class MaildirTarget extends MaildirStore implements Target {
  readonly stateFolder: string;
  readonly hasRoles = false;
  readonly #twins: Twins;

  constructor(path: string) {
    super(path, () => {});
    this.stateFolder = join(this.root, STATE_FOLDER);
    this.#twins = new Twins(this.root);
  }

  override folders(): Promise<MaildirFolder[]> {
    const usable = (): Located[] =>
      foldersIn(this.root, { allNames: true }).filter(({ directory }) => existsSync(directory));
    return onDisk(this.root, () => (existsSync(this.root) ? usable().map(folderOf) : []));
  }

  pathsFor(path: readonly string[]): (readonly string[])[] {
    return [path];
  }

  create(path: readonly string[], role: string | undefined): Promise<Folder> {
    return onDisk(this.root, async () => {
      const isInbox = keyOf(path) === keyOf(["INBOX"]);
      const { name, tellsPath } = isInbox ? { name: "", tellsPath: true } : directoryFor(this.root, path);
      const directory = join(this.root, name);
      // The note comes first, since the directory counts as a folder once it has cur.
      if (!isInbox && (role || !tellsPath))
        await writeNote(directory, { path: tellsPath ? undefined : path, role });
      await makeFolders(...partsOf(directory));
      // Programs that read Maildir++ want an inbox at the top. mbsync has it in a directory, which one there would hide.
      if (!readdirSync(this.root).some((entry) => /^(cur|\.?inbox)$/i.test(entry)))
        await makeFolders(...partsOf(this.root));
      if (!isInbox) writeFileSync(join(directory, "maildirfolder"), "", { mode: FILE_MODE });
      return folderOf({ directory, path, role });
    });
  }

  rename(folder: Folder, path: readonly string[]): Promise<void> {
    const { directory, role } = folder as MaildirFolder;
    return onDisk(this.root, async () => {
      const { name, tellsPath } = directoryFor(this.root, path);
      const renamed = join(this.root, name);
      // In mbsync's layout, the folders inside would move along and lose their names.
      const isFixed = dirname(directory) !== this.root || foldersIn(directory).length > 1;
      const isMountPoint = !lstatSync(directory).isSymbolicLink() && !areOnOneMount(directory, this.root);
      if (isFixed || isMountPoint || existsSync(renamed))
        throw new PostwireError("COPY_FOLDER_REFUSED", `${directory} cannot be renamed.`, {
          kind: "configuration",
        });
      if (!tellsPath) await writeNote(directory, { path, role });
      renameSync(directory, renamed);
      await syncFolder(this.root);
      if (tellsPath && role) await writeNote(renamed, { role });
      else if (tellsPath) rmSync(join(renamed, NOTE_FILE), { force: true });
    });
  }

  write(folder: Folder, context: WriterContext): Promise<FolderWriter> {
    const { directory } = folder as MaildirFolder;
    return onDisk(directory, () => {
      // A file is delivered by a rename, so it must be staged on its folder's mount.
      const home = areOnOneMount(directory, this.stateFolder)
        ? this.stateFolder
        : join(directory, STATE_FOLDER);
      return MaildirWriter.open(directory, home, this.#twins, context);
    });
  }

  async twinOf(message: Stored): Promise<InChannel | undefined> {
    const path = await this.#twins.find(message);
    return path === undefined ? undefined : messageAt(path);
  }
}

/** A bind mount has the device number of its disk. Linux refuses a rename across it before it looks for the file. */
function areOnOneMount(one: string, other: string): boolean {
  const absent = randomUUID();
  try {
    renameSync(join(one, absent), join(other, absent));
  } catch (error) {
    if (errnoOf(error) === "EXDEV") return false;
  }
  return statSync(one).dev === statSync(other).dev;
}

function partsOf(directory: string): string[] {
  return ["tmp", "new", "cur"].map((part) => join(directory, part));
}

async function writeNote(
  directory: string,
  note: { path?: readonly string[] | undefined; role: string | undefined },
): Promise<void> {
  await makeFolders(directory);
  await replaceFile(join(directory, NOTE_FILE), [`${JSON.stringify(note)}\n`]);
}

import { existsSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type InChannel, PostwireError } from "@postwire/channel";
import { FILE_MODE, makeFolders, replaceFile, syncFolder } from "@postwire/disk";
import { onDisk } from "../../errors.ts";
import { toCrlf } from "../../message/line-ends.ts";
import { fileChannel } from "../local-files.ts";
import {
  type Folder,
  type FolderWriter,
  keyOf,
  type Stored,
  type Target,
  type WriterContext,
} from "../store.ts";
import { directoryFor, foldersIn, NOTE_FILE } from "./layout.ts";
import { folderOf, type MaildirFolder, MaildirStore } from "./maildir-store.ts";
import { MaildirWriter } from "./maildir-writer.ts";
import { Twins } from "./twins.ts";

/** A Maildir++ that is added to. */
export class MaildirTarget extends MaildirStore implements Target {
  readonly stateFolder: string;
  readonly hasRoles = false;
  readonly #twins: Twins;

  constructor(path: string) {
    super(path, () => {});
    this.stateFolder = join(this.root, "postwire-state");
    this.#twins = new Twins(this.root);
  }

  override folders(): Promise<MaildirFolder[]> {
    return onDisk(this.root, () => (existsSync(this.root) ? foldersIn(this.root).map(folderOf) : []));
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
      // Programs that read Maildir++ want the inbox to be there.
      await makeFolders(
        ...[directory, this.root].flatMap((each) => ["tmp", "new", "cur"].map((part) => join(each, part))),
      );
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
      if (dirname(directory) !== this.root || foldersIn(directory).length > 1 || existsSync(renamed))
        throw new PostwireError("COPY_FOLDER_REFUSED", `${directory} cannot be renamed.`, {
          kind: "configuration",
        });
      await writeNote(directory, { path, role });
      renameSync(directory, renamed);
      await syncFolder(this.root);
      if (tellsPath && role) await writeNote(renamed, { role });
      else if (tellsPath) rmSync(join(renamed, NOTE_FILE));
    });
  }

  write(folder: Folder, context: WriterContext): Promise<FolderWriter> {
    const { directory } = folder as MaildirFolder;
    return onDisk(directory, () => MaildirWriter.open(directory, this.stateFolder, this.#twins, context));
  }

  twinOf(message: Stored): InChannel | undefined {
    const path = this.#twins.find(message);
    return path === undefined ? undefined : fileChannel(path).through(toCrlf());
  }
}

async function writeNote(
  directory: string,
  note: { path?: readonly string[] | undefined; role: string | undefined },
): Promise<void> {
  await makeFolders(directory);
  await replaceFile(join(directory, NOTE_FILE), [`${JSON.stringify(note)}\n`]);
}

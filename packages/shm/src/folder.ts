import { accessSync, constants, lstatSync, mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { invalidArgument, is, type OptionTable, PostwireError } from "@postwire/channel";
import { onDisk } from "@postwire/disk";

/** Where arrays and boxes are kept. */
export interface FolderOptions {
  /** Default: `POSTWIRE_SHM_DIR`, or else `postwire-UID` in `/dev/shm` or, without that, in the temporary folder. */
  dir?: string | undefined;
}

export const FOLDER_OPTIONS: OptionTable<FolderOptions> = { dir: is.unchecked };

export type Kind = "array" | "box";

/** The path of a named object. Its folder exists afterwards, and only this user can change it. */
export async function pathOf(kind: Kind, name: string, options: FolderOptions): Promise<string> {
  if (typeof name !== "string" || !/^\w[\w.-]{0,63}$/.test(name)) {
    const rule = 'Use up to 64 letters, digits, "_", "." and "-", and begin with none of the last two.';
    throw invalidArgument(`${JSON.stringify(name)} cannot be the name of a shared ${kind}.\n${rule}`);
  }
  return join(await privateFolder(options), `${name}.${kind}`);
}

export async function privateFolder({ dir }: FolderOptions): Promise<string> {
  const user = process.geteuid?.();
  if (user === undefined) {
    throw new PostwireError("SHM_UNSUPPORTED", "Shared arrays and boxes need a Unix system.", {
      kind: "configuration",
    });
  }
  const folder = resolve(dir || process.env.POSTWIRE_SHM_DIR || join(memoryFolder(), `postwire-${user}`));
  const stats = await onDisk(folder, () => {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    return lstatSync(folder);
  });
  if (stats.isDirectory() && stats.uid === user && (stats.mode & 0o022) === 0) return folder;
  throw new PostwireError(
    "SHM_UNSAFE_FOLDER",
    `${folder} is a link, belongs to another user, or lets others write to it.\nName a private folder in POSTWIRE_SHM_DIR.`,
    { kind: "configuration" },
  );
}

function memoryFolder(): string {
  try {
    accessSync("/dev/shm", constants.W_OK);
    return "/dev/shm";
  } catch {
    return tmpdir();
  }
}

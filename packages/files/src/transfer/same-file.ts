import { ABSENT, passOver } from "../errors.ts";
import { type Found, Locator } from "../paths/locator.ts";
import { folded, lastNameOf, namesOf } from "../paths/path.ts";
import { isSameTime } from "./times.ts";

type Located = Pick<Found, "store" | "path" | "info">;

/** The file that a link stands for, which the link must not replace. */
export async function referentOf({ store, path, info }: Located): Promise<string> {
  if (info.type !== "symlink") return path;
  const found = new Locator().find({ store, root: "/", names: namesOf(path) }, true);
  return (await found.catch(passOver("FILES_LOOP", "FILES_DENIED", ...ABSENT)))?.path ?? path;
}

/** Whether a link leads to this file. In different stores, the same name, size and time count as the same file. */
export async function leadsTo(link: Located, file: Located): Promise<boolean> {
  const referent = await referentOf(link);
  if (link.store === file.store) return referent === file.path;
  if (folded(lastNameOf(referent)) !== folded(lastNameOf(file.path))) return false;
  const info = await link.store.stat(referent);
  return (
    info?.type === "file" && info.size === file.info.size && isSameTime(info.modified, file.info.modified)
  );
}

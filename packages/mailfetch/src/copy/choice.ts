import { PostwireError } from "@postwire/channel";
import { matchesFolder } from "../rules/folder-pattern.ts";
import type { CopyOptions } from "./options.ts";
import { type Folder, isWithin } from "./store.ts";

const MAX_NAMES_SHOWN = 20;

/** The folders that `folder` names and `exclude` does not. */
export function choose(all: readonly Folder[], { folder: wanted, exclude }: CopyOptions): Folder[] {
  const named = wanted === undefined ? all : [...new Set([wanted].flat().map((text) => find(all, text)))];
  // A folder inside the trash is not marked as trash itself.
  const excluded = all.filter((folder) => matchesFolder(exclude, folder));
  return named.filter(({ path }) => !excluded.some((outer) => isWithin(path, outer.path)));
}

function find(all: readonly Folder[], text: string): Folder {
  const name = text.replace(/^inbox$/i, "INBOX");
  const found =
    all.find((folder) => folder.name === name) ??
    all.find(({ path, role }) => path.join("/") === name || role?.toLowerCase() === name.toLowerCase());
  if (found) return found;
  const names = all.slice(0, MAX_NAMES_SHOWN).map((folder) => folder.name);
  const advice = `It has: ${names.join(", ")}${all.length > names.length ? " and more" : ""}.`;
  throw new PostwireError("COPY_NO_FOLDER", `The source has no folder ${text}.`, {
    kind: "configuration",
    advice,
  });
}

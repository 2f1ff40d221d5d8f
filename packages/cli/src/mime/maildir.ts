import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { PostwireError, reasonOf } from "@postwire/channel";

/** The paths of a Maildir's messages in the order of their names, which start with the time of delivery. */
export function filesOfMaildir(folder: string): string[] {
  // A mail program moves files from new to cur, so in this order none is missed.
  const parts = ["new", "cur"].map((name) => join(folder, name)).filter((part) => existsSync(part));
  if (parts.length === 0) {
    throw new PostwireError("NO_INPUT", `Cannot read ${folder}: it is a directory, and has no cur or new.`, {
      kind: "missing-input",
      advice: "Give a message, an mbox or a Maildir.",
    });
  }
  const paths = new Map(parts.flatMap(filesIn).map((path) => [uniqueNameOf(path), path]));
  const { compare } = new Intl.Collator("en", { numeric: true });
  return [...paths.keys()].sort(compare).map((name) => paths.get(name) as string);
}

/** Finds a message again that a mail program has renamed since it was listed, as it does on reading one. */
export function currentPathOf(listed: string): string {
  const cur = join(dirname(listed), "..", "cur");
  if (existsSync(listed) || !existsSync(cur)) return listed;
  return filesIn(cur).find((path) => uniqueNameOf(path) === uniqueNameOf(listed)) ?? listed;
}

function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => !entry.name.startsWith(".") && (entry.isFile() || entry.isSymbolicLink()))
      .map(({ name }) => join(folder, name));
  } catch (cause) {
    throw new PostwireError("NO_INPUT", `Cannot read ${folder}: ${reasonOf(cause)}.`, {
      kind: "missing-input",
      cause,
    });
  }
}

/** Without its flags, which follow a colon, or where that is forbidden another mark. */
function uniqueNameOf(path: string): string {
  return basename(path).replace(/[:;!]2,\w*$/, "");
}

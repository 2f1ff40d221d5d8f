import { readdirSync } from "node:fs";
import { join } from "node:path";
import { checkOptions } from "@postwire/channel";
import { describeArray, isArray } from "./array/array-file.ts";
import { FOLDER_OPTIONS, type FolderOptions, privateFolder } from "./folder.ts";
import { isListening, isSocket } from "./socket-probe.ts";

/** An array or a box that exists. */
export interface SharedObject {
  /** The name that it was made with. */
  name: string;
  /** An array and a box may have the same name. */
  kind: "array" | "box";
  /** Whether a living process has the array open, or receives from the box. */
  inUse: boolean;
  /** An array's element type, such as `int32` or `record(64)`. Absent if its file cannot be understood. */
  type?: string;
  /** An array's number of elements. */
  length?: number;
}

/** Lists this user's arrays and boxes by name, with those that a crash left behind. */
export async function listShared(options: FolderOptions = {}): Promise<SharedObject[]> {
  checkOptions("listShared", options, FOLDER_OPTIONS);
  const folder = await privateFolder(options);
  const objects: SharedObject[] = [];
  for (const entry of readdirSync(folder).sort()) {
    const [, name = "", kind] = /^(\w.*)\.(array|box)$/.exec(entry) ?? [];
    const path = join(folder, entry);
    if (kind === "array" && isArray(path)) objects.push({ name, kind, ...(await describeArray(path)) });
    if (kind === "box" && isSocket(path)) objects.push({ name, kind, inUse: await isListening(path) });
  }
  return objects;
}

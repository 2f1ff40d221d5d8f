import type { Server } from "../../server.ts";
import { type Argument, checkText, stringOf } from "../../syntax/arguments.ts";
import { decodeFolderName, encodeFolderName, normalFolderName } from "../../syntax/folder-name.ts";
import { bytesOf, type Value } from "../../syntax/values.ts";

/** A folder's name as this server takes it in a command. */
export function folderArgument(server: Server, name: string): Argument {
  const normal = normalFolderName(checkText(name, "folder's name"));
  return stringOf(server.speaksRev2 ? normal : encodeFolderName(normal), "folder's name");
}

/** The name, in Unicode, of a folder in one of this server's responses. */
export function folderNameOf(server: Server, value: Value | undefined): string | undefined {
  const spelled = bytesOf(value)?.toString();
  if (spelled === undefined) return undefined;
  return normalFolderName(server.speaksRev2 ? spelled : decodeFolderName(spelled));
}

import { readFileSync, statSync } from "node:fs";
import { invalidArgument, PostwireError, reasonOf, savedText } from "@postwire/channel";

const MAX_BYTES = 1024 * 1024;
const MEDIA_TYPE = /^[a-z\d][\w!$&^.+-]*\/[a-z\d][\w!$&^.+-]*$/;
const EXTENSION = /^\.?[^\p{C}/\\;,:={}"'*]+$/u;

/** Reads a file like `/etc/mime.types`. Gives the types by extension, in lower case and with its dot; a later line wins. */
export function readTypesFile(path: string): Map<string, string> {
  const types = new Map<string, string>();
  for (const [index, line] of textOf(path)
    .split(/\r\n?|\n/)
    .entries()) {
    const [type, ...extensions] = line.split("#", 1)[0]?.toLowerCase().match(/\S+/g) ?? [];
    if (type === undefined) continue;
    if (!MEDIA_TYPE.test(type) || !extensions.every((extension) => EXTENSION.test(extension)))
      throw invalidArgument(
        `Line ${index + 1} of ${path} is not a media type and its extensions, as in "text/html html htm".`,
      );
    for (const extension of extensions) types.set(extension.replace(/^\.?/, "."), type);
  }
  return types;
}

function textOf(path: string): string {
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MAX_BYTES) return savedText(readFileSync(path));
  } catch (cause) {
    throw new PostwireError("NO_INPUT", `Cannot read ${path}: ${reasonOf(cause)}.`, {
      kind: "missing-input",
      cause,
    });
  }
  throw invalidArgument(`A list of media types is a file of at most 1 MiB, unlike ${path}.`);
}

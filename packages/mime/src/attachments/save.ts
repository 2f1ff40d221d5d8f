import type { FileHandle } from "node:fs/promises";
import { InChannel, invalidArgument, PostwireError, reasonOf, type Source } from "@postwire/channel";
import { numbered, safeFilename } from "./file-names.ts";

// Not imported, since that would fail a browser's bundle of the whole package.
const fs = () => process.getBuiltinModule("node:fs/promises");

/** An attachment from `parse`, or a leaf from `parts`. */
export type Savable = { filename?: string | undefined; contentType?: string | undefined } & (
  | { content: Source }
  | { body: Source }
);

/**
 * Writes an attachment to a new file in a folder, which is created if absent, and gives its path
 * once it is on disk. The name is made safe, and numbered if taken: nothing is overwritten, and no
 * link is followed. A failure leaves no file.
 */
export async function saveAttachment(attachment: Savable, folder: string): Promise<string> {
  if (!globalThis.process?.getBuiltinModule)
    throw invalidArgument("saveAttachment needs the file system of Node.");
  const input = InChannel.from("body" in attachment ? attachment.body : attachment.content);
  const name = safeFilename(attachment.filename, attachment.contentType);
  const onDisk = <T>(action: Promise<T>): Promise<T> =>
    action.catch((cause: NodeJS.ErrnoException) => {
      throw new PostwireError("MIME_CANNOT_SAVE", `Cannot save ${name} in ${folder}: ${reasonOf(cause)}.`, {
        kind: "disk",
        cause,
      });
    });
  // For a browser, package.json puts an empty module in its place.
  const { syncFolder } = await import("@postwire/disk");
  const { path, file } = await onDisk(create(folder, name));
  try {
    try {
      for await (const chunk of input) await onDisk(file.writeFile(chunk));
      await onDisk(file.sync());
    } finally {
      await onDisk(file.close());
    }
    await onDisk(syncFolder(folder));
  } catch (error) {
    await fs()
      .rm(path, { force: true })
      .catch(() => {});
    throw error;
  }
  return path;
}

async function create(folder: string, name: string): Promise<{ path: string; file: FileHandle }> {
  await fs().mkdir(folder, { recursive: true });
  const pathOf = (number: number): string =>
    process.getBuiltinModule("node:path").join(folder, numbered(name, number));
  for (let number = 1; ; number = await freeNumberAfter(number, pathOf)) {
    try {
      return { path: pathOf(number), file: await fs().open(pathOf(number), "wx") };
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  }
}

/** Doubles and then halves its steps, since a folder may gather thousands of files called `invoice.pdf`. */
async function freeNumberAfter(taken: number, pathOf: (number: number) => string): Promise<number> {
  const exists = (number: number): Promise<boolean> =>
    fs()
      .lstat(pathOf(number))
      .then(Boolean, () => false);
  let [low, high] = [taken, taken + 1];
  while (await exists(high)) [low, high] = [high, high * 2];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (await exists(middle)) low = middle;
    else high = middle;
  }
  return high;
}

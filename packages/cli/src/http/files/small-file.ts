import { writeFile } from "node:fs/promises";
import { InChannel } from "@postwire/channel";
import { onDisk, writeAll } from "@postwire/disk";
import { writeOutput } from "../../files.ts";
import { descriptorOf } from "./standard-streams.ts";

/** Writes an ETag or an error page. `-` is standard output. */
export async function writeSmallFile(path: string, bytes: Buffer, overwrite: boolean): Promise<void> {
  if (path === "-") return writeOutput(InChannel.from(bytes));
  const descriptor = descriptorOf(path);
  await onDisk(path, () =>
    descriptor ? writeAll(descriptor, bytes) : writeFile(path, bytes, { flag: overwrite ? "w" : "wx" }),
  );
}

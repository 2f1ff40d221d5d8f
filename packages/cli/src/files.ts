import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { InChannel, PostwireError, reasonOf, type Source, savedText } from "@postwire/channel";

const CHUNK_BYTES = 64 * 1024;
const MAX_TYPED_FILE_BYTES = 64 * 1024 * 1024;

/** Opens a FILE operand: standard input when absent or `-`. */
export function openInput(path: string | undefined): InChannel {
  if (path === undefined || path === "-") return InChannel.from(standardInput());
  return descriptorChannel(
    reading(path, () => openSync(path, "r")),
    path,
  );
}

/** A pipe or a terminal stays Node's own stream, so that its reader can tell its end from a Ctrl-C. */
export function standardInput(): Source {
  const stats = fstatSync(0);
  // Node's stream would pass off a block device or a directory as empty.
  const isOnDisk = stats.isFile() || stats.isBlockDevice() || stats.isDirectory();
  return isOnDisk ? descriptorChannel(0, "standard input") : process.stdin;
}

/** Reads a file that people type or save: UTF-8 or UTF-16, with or without a BOM, with any line ends, as LF. */
export async function readTypedFile(path: string): Promise<string> {
  const text = await readLooseText(path);
  if (!text.includes("\ufffd")) return text;
  throw new PostwireError("BAD_TEXT", `${path} is not UTF-8 text.\nSave it as UTF-8.`);
}

/** As `readTypedFile`, but what is not UTF-8 becomes U+FFFD. */
export async function readLooseText(path: string): Promise<string> {
  const bytes = await openInput(path).bytes({ maxBytes: MAX_TYPED_FILE_BYTES });
  return savedText(bytes).replace(/\r\n?/g, "\n");
}

/** Copies data to standard output. A closed pipe never comes back as an error: `main` ends the process. */
export async function writeOutput(data: InChannel | string): Promise<void> {
  await InChannel.from(data).pipeTo(process.stdout, { end: false });
}

function descriptorChannel(descriptor: number, name: string): InChannel {
  let open = true;
  const close = (): void => {
    if (open && descriptor !== 0) closeSync(descriptor);
    open = false;
  };
  return new InChannel({
    read() {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = reading(name, () => readSync(descriptor, chunk));
      if (length > 0) return chunk.subarray(0, length);
      close();
      return null;
    },
    close,
  });
}

function reading<T>(name: string, action: () => T): T {
  try {
    return action();
  } catch (cause) {
    throw new PostwireError("NO_INPUT", `Cannot read ${name}: ${reasonOf(cause)}.`, {
      kind: "missing-input",
      cause,
    });
  }
}

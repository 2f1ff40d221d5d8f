import { mkdir, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { type EncodeOptions, encode, type StreamedBlock } from "@postwire/armor";
import { PostwireError, reasonOf, restate } from "@postwire/channel";
import { syncFolder } from "@postwire/disk";
import { writeOutput } from "../files.ts";
import { printable } from "../terminal.ts";

type Style = Pick<EncodeOptions, "checksum" | "crlf">;

/** A block is held, since only its end tells whether it has a checksum. */
const MAX_BLOCK_BYTES = 256 * 1024 * 1024;
const CLEARTEXT = "PGP SIGNED MESSAGE";
/** Every other label may be that of a secret. */
const PUBLIC = /CERTIFICATE|PUBLIC KEY|SIGNATURE|SIGNED MESSAGE|CRL|PARAMETERS/;

/** Saves each block in a new file, and prints the paths. Gives whether there was a block. */
export async function split(
  blocks: AsyncIterable<StreamedBlock>,
  folder: string,
  style: Style,
): Promise<boolean> {
  const saved: string[] = [];
  let number = 0;
  try {
    for await (const { label, text } of filesOf(blocks, style)) {
      let path: string;
      do path = join(folder, nameOf(++number, label));
      while (!(await saveNew(path, folder, text, PUBLIC.test(label) ? 0o666 : 0o600)));
      saved.push(path);
    }
    return saved.length > 0;
  } finally {
    // Only now, because a closed pipe ends the process.
    await writeOutput(saved.map((path) => `${printable(path)}\n`).join(""));
  }
}

/** A signed text stays with the signature that follows it. */
async function* filesOf(
  blocks: AsyncIterable<StreamedBlock>,
  style: Style,
): AsyncGenerator<{ label: string; text: Buffer }> {
  let signed: Buffer | undefined;
  for await (const block of blocks) {
    const text = await textOf(block, style);
    if (signed && block.label === "PGP SIGNATURE")
      yield { label: CLEARTEXT, text: Buffer.concat([signed, text]) };
    else {
      if (signed) yield { label: CLEARTEXT, text: signed };
      if (block.label !== CLEARTEXT) yield { label: block.label, text };
    }
    signed = block.label === CLEARTEXT ? text : undefined;
  }
  if (signed) yield { label: CLEARTEXT, text: signed };
}

async function textOf(block: StreamedBlock, { checksum, crlf }: Style): Promise<Buffer> {
  const data = await block.body.bytes({ maxBytes: MAX_BLOCK_BYTES });
  const { label, kind, headers } = block;
  try {
    return Buffer.from(
      encode(data, { label, kind, headers, crlf, checksum: checksum && block.checksum !== undefined }),
    );
  } catch (error) {
    // Reading takes labels and headers that writing refuses, and here they came from the input.
    throw error instanceof PostwireError ? restate(error, { kind: "data" }) : error;
  }
}

function nameOf(number: number, label: string): string {
  const words = label.toLowerCase().match(/[a-z\d]+/g) ?? ["block"];
  const extension = label.startsWith("PGP ") ? "asc" : "pem";
  return `${String(number).padStart(3, "0")}-${words.join("-").slice(0, 64)}.${extension}`;
}

/** Gives false if the name is taken. A failure leaves no file. */
async function saveNew(path: string, folder: string, text: Buffer, mode: number): Promise<boolean> {
  try {
    await mkdir(folder, { recursive: true });
    const file = await open(path, "wx", mode);
    try {
      await file.writeFile(text);
      await file.sync();
      await syncFolder(folder);
    } catch (error) {
      await rm(path);
      throw error;
    } finally {
      await file.close();
    }
    return true;
  } catch (cause) {
    const { code, syscall } = cause as NodeJS.ErrnoException;
    if (code === "EEXIST" && syscall === "open") return false;
    throw new PostwireError("NO_OUTPUT", `Cannot save ${path}: ${reasonOf(cause)}.`, { kind: "disk", cause });
  }
}

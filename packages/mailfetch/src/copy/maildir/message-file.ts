import { pipeline } from "node:stream";
import { InChannel } from "@postwire/channel";
import { DeliveryRefused } from "../../destinations/destination.ts";
import { toCrlf } from "../../message/line-ends.ts";
import { fileChannel } from "../local-files.ts";

/** How a file starts that Dovecot's plugins have compressed or encrypted. */
const SIGNATURES = Object.entries({
  gzip: "\x1f\x8b",
  bzip2: "BZh",
  xz: "\xfd7zXZ",
  LZ4: "Dovecot-LZ4\r",
  zstd: "\x28\xb5\x2f\xfd",
  mail_crypt: "CRYPTED\x03",
});

/** The message in a file of a Maildir, with CRLF line ends. */
export function messageAt(path: string): InChannel {
  return InChannel.from(unpacked(path)).through(toCrlf());
}

async function* unpacked(path: string): AsyncGenerator<Buffer> {
  const file = fileChannel(path);
  try {
    const first = await file.read();
    if (!first) return;
    file.unread(first);
    const start = first.toString("latin1", 0, 16);
    const [packing] = SIGNATURES.find(([, signature]) => start.startsWith(signature)) ?? [];
    if (packing && packing !== "gzip") throw new Error(`it is packed with ${packing}`);
    yield* packing ? pipeline(file, (await import("node:zlib")).createGunzip(), () => {}) : file;
  } catch (cause) {
    if (cause instanceof DeliveryRefused) throw cause;
    throw new DeliveryRefused(`Cannot read ${path}: ${(cause as Error).message}.`, { cause });
  } finally {
    await file.close();
  }
}

import { open } from "node:fs/promises";
import { InChannel } from "@postwire/channel";

const CHUNK_BYTES = 64 * 1024;

/** Opens at once, so that a missing file is refused before its reply has begun. */
export async function openFile(path: Buffer): Promise<InChannel> {
  const file = await open(path);
  return new InChannel({
    async read() {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES));
      if (bytesRead > 0) return buffer.subarray(0, bytesRead);
      await file.close();
      return null;
    },
    close: () => file.close(),
  });
}

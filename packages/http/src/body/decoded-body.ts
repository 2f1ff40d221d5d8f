import { InChannel } from "@postwire/channel";
import { tooLarge } from "../errors.ts";
import type { BodyQueue } from "./body-queue.ts";
import { decompress, decompressAtOnce } from "./decompress.ts";
import type { Throttle } from "./throttle.ts";

/** Reads a body through its decoders, and holds it to a size, of which `offset` bytes came earlier. */
export function decodedBody(
  queue: BodyQueue,
  codings: readonly string[],
  maxBytes: number,
  offset: number,
  throttle: Throttle | undefined,
): InChannel {
  let source: InChannel | undefined;
  let size = offset;
  const open = (): InChannel => {
    const whole = !throttle && queue.rest && decompressAtOnce(queue.rest, codings);
    if (whole) return InChannel.from(whole);
    const coded = new InChannel(queue);
    return codings.reduce(decompress, throttle?.slow(coded, () => queue.failed) ?? coded);
  };
  const count = (chunk: Buffer | null): Buffer | null => {
    size += chunk?.length ?? 0;
    if (size > maxBytes) throw tooLarge(maxBytes);
    return chunk;
  };
  return new InChannel({
    read() {
      source ??= open();
      const chunk = source.poll();
      return chunk === undefined ? source.read().then(count) : count(chunk);
    },
    // A decoder that is waiting for input closes only once the queue is aborted.
    close: () => void source?.close(),
  });
}

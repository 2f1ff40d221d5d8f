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
    if (throttle)
      return codings.reduce(
        decompress,
        throttle.slow(new InChannel(queue), () => queue.failed),
      );
    const whole = queue.rest && decompressAtOnce(queue.rest, codings);
    return whole ? InChannel.from(whole) : codings.reduce(decompress, new InChannel(queue));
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

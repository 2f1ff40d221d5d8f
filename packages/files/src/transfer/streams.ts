import { setImmediate as nextTurn } from "node:timers/promises";
import { aborted, InChannel, onAbort, pauseOrThrow } from "@postwire/channel";
import { checkSignal } from "../errors.ts";

/** Ctrl-C also ends the program that feeds a pipe, and on a busy machine that end comes this much before our signal. */
const LATE_SIGNAL_MS = 100;

/** A channel that is opened by its first read. */
export function lazily(open: () => Promise<InChannel>): InChannel {
  let opening: Promise<InChannel> | undefined;
  return new InChannel({
    async read() {
      opening ??= open();
      return (await opening).read();
    },
    close: async () => (await opening)?.close(),
  });
}

/** The next `count` bytes, in the chunks in which they came. Fewer means that the channel has ended. */
export async function chunksUpTo(source: InChannel, count: number): Promise<Buffer[]> {
  const chunks: Buffer[] = [];
  for (let left = count; left > 0; ) {
    const chunk = await source.read();
    if (chunk === null) break;
    if (chunk.length > left) source.unread(chunk.subarray(left));
    chunks.push(chunk.length > left ? chunk.subarray(0, left) : chunk);
    left -= chunk.length;
  }
  return chunks;
}

/** The same in one buffer. */
export async function readUpTo(source: InChannel, count: number): Promise<Buffer> {
  const chunks = await chunksUpTo(source, count);
  return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
}

export function lengthOf(chunks: readonly Buffer[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

/** The bytes from `start` up to `end` of a list of chunks, without a copy. */
export function sliceOf(
  chunks: readonly Buffer[],
  start: number,
  end: number = Number.POSITIVE_INFINITY,
): Buffer[] {
  let position = 0;
  return chunks.flatMap((chunk) => {
    const part = chunk.subarray(Math.max(start - position, 0), Math.max(end - position, 0));
    position += chunk.length;
    return part.length > 0 ? [part] : [];
  });
}

export interface Expectation {
  size: number | undefined;
  /** The error for a source of another size. */
  wrongSize(): Error;
  signal: AbortSignal | undefined;
  /** Whether another program feeds the source. */
  isPipe?: boolean;
  onBytes?(count: number): void;
}

/**
 * Gives a source to `consume`, counted and open to a signal, and closes it afterwards. If the source
 * fails, that is the error, whatever a store made of it.
 */
export async function supervise(
  source: InChannel,
  { size, wrongSize, signal, isPipe, onBytes }: Expectation,
  consume: (source: InChannel) => Promise<void>,
): Promise<void> {
  let failed: { error: unknown } | undefined;
  let count = 0;
  const next = async (): Promise<Buffer | null> => {
    const chunk = await source.read();
    count += chunk?.length ?? 0;
    onBytes?.(chunk?.length ?? 0);
    if (chunk === null && size === undefined && signal) {
      // Any other stream may wrap a pipe, whose end Node can report a turn before a signal that has come already.
      await (isPipe ? pauseOrThrow(LATE_SIGNAL_MS, signal) : nextTurn().then(nextTurn));
      checkSignal(signal);
    }
    if (size === undefined || (chunk !== null && count < size)) return chunk;
    // A server that was told the length publishes at the last byte, so that waits for the source's end.
    if (count !== size || (await source.read()) !== null) throw wrongSize();
    return chunk;
  };
  const read = (): Promise<Buffer | null> =>
    next().catch((error) => {
      failed ??= { error };
      throw failed.error;
    });
  const stopListening = onAbort(signal, (reason) => {
    failed ??= { error: aborted(reason) };
    void source.close();
  });
  try {
    checkSignal(signal);
    await consume(new InChannel({ read }));
  } catch (error) {
    throw failed ? failed.error : error;
  } finally {
    stopListening();
    await source.close();
  }
}

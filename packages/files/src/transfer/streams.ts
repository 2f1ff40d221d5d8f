import { setImmediate as nextTurn } from "node:timers/promises";
import { aborted, InChannel, onAbort } from "@postwire/channel";
import { checkSignal } from "../errors.ts";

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

/** The next `count` bytes. Fewer means that the channel has ended. */
export async function readUpTo(source: InChannel, count: number): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for (let left = count; left > 0; ) {
    const chunk = await source.read();
    if (chunk === null) break;
    source.unread(chunk.subarray(left));
    pieces.push(chunk.subarray(0, left));
    left -= chunk.length;
  }
  return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
}

export interface Expectation {
  size: number | undefined;
  /** The error for a source of another size. */
  wrongSize(): Error;
  signal: AbortSignal | undefined;
  onBytes?(count: number): void;
}

/**
 * Gives a source to `consume`, counted and open to a signal, and closes it afterwards. If the source
 * fails, that is the error, whatever a store made of it.
 */
export async function supervise(
  source: InChannel,
  { size, wrongSize, signal, onBytes }: Expectation,
  consume: (source: InChannel) => Promise<void>,
): Promise<void> {
  let failed: { error: unknown } | undefined;
  let count = 0;
  const next = async (): Promise<Buffer | null> => {
    const chunk = await source.read();
    count += chunk?.length ?? 0;
    onBytes?.(chunk?.length ?? 0);
    if (chunk === null && size === undefined && signal) {
      // Ctrl-C also ends the program that feeds a pipe, and Node may report that end a turn before the signal.
      await nextTurn();
      await nextTurn();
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

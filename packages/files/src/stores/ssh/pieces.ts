// Moves a file as pieces, several of them under way at once, so that a round trip is paid only once.
// A piece is a list of chunks, since joining them would copy the whole file once more.
import { InChannel, Queue } from "@postwire/channel";
import { chunksUpTo, lengthOf } from "../../transfer/streams.ts";
import type { Span } from "../store.ts";

export interface Window {
  pieceBytes: number;
  /** How many pieces may be under way. */
  pieces: number;
}

export interface PieceSource {
  /** May give less than was asked for. Gives nothing only at the end of the file. */
  fetch(position: number, length: number): Promise<Buffer[]>;
  /** Called at the end of the file, before the reader learns of it. */
  finish?(): Promise<void>;
  close?(): void;
}

export function readPieces({ start, end, size }: Span, window: Window, source: PieceSource): InChannel {
  const asked = new Queue<{ position: number; length: number; bytes: Promise<Buffer[]> }>();
  let next = start;
  let ready: Buffer[] = [];
  /** The rest of a piece that came short. */
  let rest: { position: number; length: number } | undefined;
  const askAhead = (): void => {
    // One piece lies past the expected size, to find the end without another round trip.
    while (next < end && asked.length < window.pieces && (next <= size || asked.length === 0)) {
      const length = Math.min(window.pieceBytes, (next < size ? Math.min(size, end) : end) - next);
      const bytes = source.fetch(next, length);
      bytes.catch(() => {});
      asked.push({ position: next, length, bytes });
      next += length;
    }
  };
  const nextPiece = async (): Promise<Buffer | null> => {
    askAhead();
    const piece = rest ? { ...rest, bytes: source.fetch(rest.position, rest.length) } : asked.shift();
    ready = (await piece?.bytes) ?? [];
    const length = lengthOf(ready);
    if (!piece || length === 0) {
      await source.finish?.();
      source.close?.();
      return null;
    }
    rest =
      length < piece.length
        ? { position: piece.position + length, length: piece.length - length }
        : undefined;
    return ready.shift() as Buffer;
  };
  return new InChannel({
    read: () => ready.shift() ?? nextPiece(),
    close: () => source.close?.(),
  });
}

/**
 * Sends all of a source, and calls `finish` with its length as soon as the last piece is on its way.
 * Resolves when all is confirmed. However it ends, nothing is left under way.
 */
export async function writePieces(
  source: InChannel,
  window: Window,
  send: (piece: Buffer[], position: number) => Promise<unknown>,
  finish: (length: number) => Promise<unknown>,
): Promise<void> {
  const sent = new Queue<Promise<unknown>>();
  const track = (request: Promise<unknown>): void => {
    request.catch(() => {});
    sent.push(request);
  };
  try {
    let position = 0;
    for (let full = true; full; ) {
      if (sent.length >= window.pieces) await sent.shift();
      const piece = await chunksUpTo(source, window.pieceBytes);
      const length = lengthOf(piece);
      if (length > 0) track(send(piece, position));
      position += length;
      full = length === window.pieceBytes;
    }
    track(finish(position));
    while (sent.length > 0) await sent.shift();
  } finally {
    await Promise.allSettled(sent);
  }
}

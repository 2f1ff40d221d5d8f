// MS-OXRTFCP: LZ77 with a ring of 4 KiB, which starts out holding common RTF.

import { Bytes } from "@postwire/channel";
import { Cursor, Damage } from "./cursor.ts";

const PRELOADED =
  "{\\rtf1\\ansi\\mac\\deff0\\deftab720{\\fonttbl;}{\\f0\\fnil \\froman \\fswiss \\fmodern \\fscript \\fdecor " +
  "MS Sans SerifSymbolArialTimes New RomanCourier{\\colortbl\\red0\\green0\\blue0\r\n\\par \\pard\\plain" +
  "\\f0\\fs20\\b\\i\\u\\tab\\tx";
const RING_BYTES = 4096;
/** The size that comes first counts these, but not itself. */
const REST_OF_HEADER = 12;
/** A byte of flags and eight references are 17 bytes, and give at most 8 times 17. */
const MAX_RATIO = 8;
const MAX_BYTES = 64 * 1024 * 1024;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

/** `hold` is told the size of the RTF before room is made for it. */
export function decompressRtf(bytes: Buffer, hold: (length: number) => void): Buffer {
  const header = new Cursor(bytes);
  const [ownSize, size] = [header.uint32(), header.uint32()];
  const method = Bytes.decode(header.take(4), "latin1");
  const checksum = header.uint32();
  if (size > MAX_BYTES) throw new Damage("more than 64 MiB of RTF");
  // Writers disagree on the sizes of RTF that is not compressed.
  if (method === "MELA") return header.take(Math.min(size, header.left));
  const data = header.take(ownSize - REST_OF_HEADER);
  if (method !== "LZFu" || size > data.length * MAX_RATIO || crcOf(data) !== checksum)
    throw new Damage("RTF that does not fit its header");
  hold(size);
  return expand(new Cursor(data), size);
}

function expand(input: Cursor, size: number): Buffer {
  const ring = new Uint8Array(RING_BYTES);
  ring.set(Bytes.encode(PRELOADED));
  const output = Bytes.allocate(size);
  let length = 0;
  const place = (): number => (PRELOADED.length + length) % RING_BYTES;
  const put = (byte: number): void => {
    ring[place()] = byte;
    output[length++] = byte;
  };
  // A 1 above the eight flags shows when they are used up.
  for (let flags = 1; length < size; flags >>= 1) {
    if (flags === 1) flags = input.byte() | 0x100;
    if (!(flags & 1)) {
      put(input.byte());
      continue;
    }
    const reference = (input.byte() << 8) | input.byte();
    const from = reference >> 4;
    if (from === place()) return output.subarray(0, length);
    for (let index = 0; index < (reference & 15) + 2; index++)
      put(ring[(from + index) % RING_BYTES] as number);
  }
  return output;
}

/** CRC-32, without its inversions at the start and the end. */
function crcOf(bytes: Buffer): number {
  let crc = 0;
  for (const byte of bytes) crc = (CRC_TABLE[(crc ^ byte) & 0xff] as number) ^ (crc >>> 8);
  return crc >>> 0;
}

// The filer's record of a file, with the field numbers of SeaweedFS's filer.proto.
import type { FileInfo } from "../../tree.ts";
import type { Message, Value } from "./protobuf.ts";

export const ENTRY = {
  name: 1,
  isDirectory: 2,
  chunks: 3,
  attributes: 4,
  linkId: 7,
  linkCount: 8,
  content: 9,
} as const;
export const ATTRIBUTE = {
  size: 1,
  modified: 2,
  mode: 3,
  owner: 4,
  group: 5,
  created: 6,
  target: 13,
  md5: 14,
} as const;
export const CHUNK = { id: 1, offset: 2, size: 3, modified: 4, parsedId: 7, isManifest: 11 } as const;

/** A mode is Go's `os.FileMode`, which keeps all but the nine permission bits in places of its own. */
export const GO_MODE = { directory: 0x80000000, symlink: 0x8000000 } as const;
const SPECIAL_BITS = [
  [0o4000, 2 ** 23],
  [0o2000, 2 ** 22],
  [0o1000, 2 ** 20],
] as const;

export function infoOf(entry: Message): FileInfo {
  const attributes = entry.message(ENTRY.attributes);
  const bits = attributes.number(ATTRIBUTE.mode);
  const isLink = attributes.bytes(ATTRIBUTE.target).length > 0;
  const ends = entry.messages(ENTRY.chunks).map(endOf);
  return {
    type: entry.number(ENTRY.isDirectory) ? "directory" : isLink ? "symlink" : "file",
    size: ends.reduce(
      (most, end) => Math.max(most, end),
      Math.max(attributes.number(ATTRIBUTE.size), entry.bytes(ENTRY.content).length),
    ),
    modified: new Date(attributes.number(ATTRIBUTE.modified) * 1000),
    mode: SPECIAL_BITS.reduce((mode, [unix, go]) => (bits & go ? mode | unix : mode), bits & 0o7777),
    owner: attributes.number(ATTRIBUTE.owner),
    group: attributes.number(ATTRIBUTE.group),
  };
}

export function withAttributes(entry: Message, values: Record<number, Value | undefined>): Message {
  return entry.with({ [ENTRY.attributes]: entry.message(ENTRY.attributes).with(values) });
}

export function withMode(entry: Message, mode: number): Message {
  const old = entry.message(ENTRY.attributes).number(ATTRIBUTE.mode);
  const bits = SPECIAL_BITS.reduce(
    (all, [unix, go]) => (mode & unix ? all | go : all & ~go),
    (old & ~0o7777) | (mode & 0o777),
  );
  return withAttributes(entry, { [ATTRIBUTE.mode]: bits >>> 0 });
}

export function withTime(entry: Message, modified: Date): Message {
  return withAttributes(entry, { [ATTRIBUTE.modified]: Math.max(secondsOf(modified), 0) });
}

/** The entry after its content has changed. */
export function withContent(entry: Message, chunks: Message[], size: number): Message {
  const changes = {
    [ATTRIBUTE.size]: size,
    [ATTRIBUTE.modified]: secondsOf(new Date()),
    [ATTRIBUTE.md5]: undefined,
  };
  return withAttributes(entry.with({ [ENTRY.chunks]: chunks }), changes);
}

export function endOf(chunk: Message): number {
  return chunk.number(CHUNK.offset) + chunk.number(CHUNK.size);
}

export function secondsOf(date: Date): number {
  return Math.floor(date.getTime() / 1000);
}

/** A chunk's name: its volume, a comma, and its key with its cookie. */
export function idOf(chunk: Message): string {
  const parsed = chunk.message(CHUNK.parsedId);
  const key = parsed.bigint(2).toString(16);
  const cookie = Buffer.from(parsed.bytes(3)).reverse().toString("hex").padStart(8, "0");
  return chunk.text(CHUNK.id) || `${parsed.number(1)},${key.length % 2 ? "0" : ""}${key}${cookie}`;
}

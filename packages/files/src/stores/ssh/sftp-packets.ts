// Version 3 of SFTP (draft-ietf-secsh-filexfer-02), which is what servers speak.
import { PostwireError } from "@postwire/channel";
import { nameFromBytes, nameToBytes } from "../../paths/name-bytes.ts";
import { lengthOf, sliceOf } from "../../transfer/streams.ts";
import type { FileInfo } from "../../tree.ts";
import { splitMode } from "../store.ts";

export const REQUEST = {
  init: 1,
  open: 3,
  close: 4,
  read: 5,
  write: 6,
  lstat: 7,
  setstat: 9,
  fsetstat: 10,
  opendir: 11,
  readdir: 12,
  remove: 13,
  mkdir: 14,
  rmdir: 15,
  rename: 18,
  readlink: 19,
  symlink: 20,
  extended: 200,
} as const;
export const REPLY = {
  version: 2,
  status: 101,
  handle: 102,
  data: 103,
  name: 104,
  attributes: 105,
  extended: 201,
} as const;
export const OPEN = { read: 1, write: 2, create: 8, exclusive: 32 } as const;
/** The type, the id and the length of the content. */
const DATA_HEAD_BYTES = 9;
const HAS = { size: 1, owner: 2, mode: 4, times: 8, extensions: 0x80000000 } as const;

/** A number is 32 bits and a bigint 64. Text and bytes go with their length. */
export type Field = number | bigint | string | Buffer;

/** `content` is one more field at the end. It is not copied, since it may be a large piece of a file. */
export function packet(type: number, fields: readonly Field[], content?: readonly Buffer[]): Buffer[] {
  const values = fields.map((field) => (typeof field === "string" ? nameToBytes(field) : field));
  const tailBytes = lengthOf(content ?? []);
  if (content) values.push(tailBytes);
  const sizeOf = (value: Exclude<Field, string>): number =>
    typeof value === "object" ? 4 + value.length : typeof value === "bigint" ? 8 : 4;
  const length = values.reduce<number>((sum, value) => sum + sizeOf(value), 1);
  const head = Buffer.allocUnsafe(4 + length);
  let at = head.writeUInt8(type, head.writeUInt32BE(length + tailBytes));
  for (const value of values) {
    if (typeof value === "number") at = head.writeUInt32BE(value, at);
    else if (typeof value === "bigint") at = head.writeBigUInt64BE(value, at);
    else {
      at = head.writeUInt32BE(value.length, at);
      at += value.copy(head, at);
    }
  }
  return [head, ...(content ?? [])];
}

export interface Changes {
  size?: number;
  owner?: [user: number, group: number];
  mode?: number | undefined;
  modified?: Date | undefined;
}

export function attributes({ size, owner, mode, modified }: Changes): Field[] {
  const seconds = modified && Math.min(Math.max(Math.floor(modified.getTime() / 1000), 0), 2 ** 32 - 1);
  const parts: [flag: number, fields: Field[] | undefined][] = [
    [HAS.size, size === undefined ? undefined : [BigInt(size)]],
    [HAS.owner, owner],
    [HAS.mode, mode === undefined ? undefined : [mode]],
    [HAS.times, seconds === undefined ? undefined : [seconds, seconds]],
  ];
  return [
    parts.reduce((flags, [flag, fields]) => (fields ? flags | flag : flags), 0),
    ...parts.flatMap(([, fields]) => fields ?? []),
  ];
}

/** Reads the fields of a packet in order. */
export class PacketReader {
  readonly type: number;
  readonly #chunks: readonly Buffer[];
  readonly #packet: Buffer;
  #at = 1;

  constructor(chunks: readonly Buffer[]) {
    this.type = chunks[0]?.[0] ?? 0;
    this.#chunks = chunks;
    this.#packet =
      this.type === REPLY.data ? Buffer.concat(sliceOf(chunks, 0, DATA_HEAD_BYTES)) : Buffer.concat(chunks);
  }

  get ended(): boolean {
    return this.#at >= this.#packet.length;
  }

  uint32(): number {
    return this.#packet.readUInt32BE(this.#advance(4));
  }

  uint64(): number {
    return this.uint32() * 2 ** 32 + this.uint32();
  }

  bytes(): Buffer {
    return this.#packet.subarray(this.#advance(this.uint32()), this.#at);
  }

  /** The field of a data packet, which is not copied. */
  content(): Buffer[] {
    const length = this.uint32();
    const chunks = sliceOf(this.#chunks, DATA_HEAD_BYTES, DATA_HEAD_BYTES + length);
    this.#advance(length - lengthOf(chunks));
    return chunks;
  }

  text(): string {
    return nameFromBytes(this.bytes());
  }

  info(): FileInfo {
    const flags = this.uint32();
    const info: FileInfo = {
      type: "file",
      size: flags & HAS.size ? this.uint64() : 0,
      modified: new Date(0),
    };
    if (flags & HAS.owner) Object.assign(info, { owner: this.uint32(), group: this.uint32() });
    if (flags & HAS.mode) Object.assign(info, splitMode(this.uint32()));
    if (flags & HAS.times) {
      this.uint32();
      info.modified = new Date(this.uint32() * 1000);
    }
    for (let left = flags & HAS.extensions ? this.uint32() * 2 : 0; left > 0; left--) this.bytes();
    return info;
  }

  #advance(count: number): number {
    if (this.#at + count > this.#packet.length)
      throw new PostwireError("FILES_PROTOCOL", "An SFTP packet ends in the middle of a field.", {
        kind: "protocol",
      });
    this.#at += count;
    return this.#at - count;
  }
}

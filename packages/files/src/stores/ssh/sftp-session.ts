import { type FailureCode, failure } from "../../errors.ts";
import { chunksUpTo, lengthOf } from "../../transfer/streams.ts";
import type { Effect, Peer } from "./peer.ts";
import { type Field, PacketReader, packet, REPLY, REQUEST } from "./sftp-packets.ts";

const MAX_PACKET_BYTES = 4 * 1024 * 1024;
/** Every server takes this much in one read or write. */
const SAFE_PIECE_BYTES = 32 * 1024;
const MAX_PIECE_BYTES = 256 * 1024;
const [OK, END_OF_FILE] = [0, 1];
const STATUS_CODES: Record<number, FailureCode> = {
  2: "FILES_NOT_FOUND",
  3: "FILES_DENIED",
  // OpenSSH sends "bad message" for a name that is too long.
  5: "FILES_BAD_NAME",
  8: "FILES_UNSUPPORTED",
  11: "FILES_EXISTS",
  14: "FILES_NO_SPACE",
};

type Verb = keyof typeof REQUEST | `${string}@openssh.com` | "copy-data";

const EFFECTS: Partial<Record<Verb, Effect>> = {
  ...Object.fromEntries(
    ["open", "close", "read", "lstat", "opendir", "readdir", "readlink"].map((verb) => [verb, "reads"]),
  ),
  "statvfs@openssh.com": "reads",
  "fsync@openssh.com": "changes slowly",
  "copy-data": "changes slowly",
};

/** Sends any number of requests without waiting, and matches the replies by their ids. */
export class SftpSession {
  readonly peer: Peer;
  readonly #extensions = new Set<string>();
  readonly #answers = new Map<number, (reply: PacketReader) => void>();
  #lastId = 0;
  #limits: Promise<number> | undefined;

  /** Gives `undefined` if the peer does not speak SFTP. */
  static async start(peer: Peer): Promise<SftpSession | undefined> {
    peer.send(packet(REQUEST.init, [3]));
    const greeting = await readPacket(peer).catch(() => undefined);
    return greeting?.type === REPLY.version && greeting.uint32() === 3
      ? new SftpSession(peer, greeting)
      : undefined;
  }

  private constructor(peer: Peer, greeting: PacketReader) {
    this.peer = peer;
    for (; !greeting.ended; greeting.bytes()) this.#extensions.add(greeting.text());
    void peer.serve(() => this.#readReplies());
  }

  offers(extension: Verb): boolean {
    return this.#extensions.has(extension);
  }

  /** The most that one read or write may carry. */
  pieceBytes(size: number | undefined): Promise<number> | number {
    if ((size !== undefined && size < SAFE_PIECE_BYTES) || !this.offers("limits@openssh.com"))
      return SAFE_PIECE_BYTES;
    this.#limits ??= this.get("limits@openssh.com", "", [], "extended").then(
      (reply) => {
        const [, read, write] = [reply.uint64(), reply.uint64(), reply.uint64()];
        return Math.min(read || SAFE_PIECE_BYTES, write || SAFE_PIECE_BYTES, MAX_PIECE_BYTES);
      },
      () => SAFE_PIECE_BYTES,
    );
    return this.#limits;
  }

  /** For a request whose answer is a status. `path` is for messages. */
  async do(verb: Verb, path: string, fields: readonly Field[], content?: readonly Buffer[]): Promise<void> {
    await this.get(verb, path, fields, "status", content);
  }

  async get(
    verb: Verb,
    path: string,
    fields: readonly Field[],
    expected: keyof typeof REPLY,
    content?: readonly Buffer[],
  ): Promise<PacketReader> {
    const reply = await this.next(verb, path, fields, expected, content);
    if (!reply) throw failure("FILES_PROTOCOL", this.peer.name + path, `end of file in answer to ${verb}`);
    return reply;
  }

  /** Gives `undefined` at the end of a file or a directory. */
  async next(
    verb: Verb,
    path: string,
    fields: readonly Field[],
    expected: keyof typeof REPLY,
    content?: readonly Buffer[],
  ): Promise<PacketReader | undefined> {
    const reply = await this.peer.request<PacketReader>(EFFECTS[verb] ?? "changes", path, (answer) => {
      this.#lastId = (this.#lastId + 1) >>> 0;
      const id = this.#lastId;
      const type = REQUEST[verb as keyof typeof REQUEST];
      this.#answers.set(id, answer);
      this.peer.send(
        type ? packet(type, [id, ...fields], content) : packet(REQUEST.extended, [id, verb, ...fields]),
      );
    });
    const status = reply.type === REPLY.status ? reply.uint32() : OK;
    if (status === END_OF_FILE) return undefined;
    if (status !== OK) {
      const code = STATUS_CODES[status];
      throw failure(
        code ?? "FILES_FAILED",
        this.peer.name + path,
        code ? undefined : `${verb}: ${reply.ended ? status : reply.text()}`,
      );
    }
    if (reply.type === REPLY[expected]) return reply;
    throw failure("FILES_PROTOCOL", this.peer.name + path, `packet ${reply.type} in answer to ${verb}`);
  }

  async #readReplies(): Promise<void> {
    for (let reply = await readPacket(this.peer); reply; reply = await readPacket(this.peer)) {
      const id = reply.uint32();
      const answer = this.#answers.get(id);
      if (!answer) throw failure("FILES_PROTOCOL", this.peer.name, "a reply to no request");
      this.#answers.delete(id);
      answer(reply);
    }
  }
}

async function readPacket({ input, name }: Peer): Promise<PacketReader | undefined> {
  const length = (await input.readExactly(4))?.readUInt32BE();
  if (length === undefined) return undefined;
  if (length > MAX_PACKET_BYTES) throw failure("FILES_PROTOCOL", name, `a packet of ${length} bytes`);
  const chunks = await chunksUpTo(input, length);
  return lengthOf(chunks) === length ? new PacketReader(chunks) : undefined;
}

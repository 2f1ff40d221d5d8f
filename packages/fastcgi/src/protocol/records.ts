import { PostwireError } from "@postwire/channel";

/** The record types of the FastCGI specification, section 8. */
export const TYPE = {
  beginRequest: 1,
  abortRequest: 2,
  endRequest: 3,
  params: 4,
  stdin: 5,
  stdout: 6,
  stderr: 7,
  data: 8,
  getValues: 9,
  getValuesResult: 10,
  unknownType: 11,
} as const;
/** What a request can ask an application to be. */
export const ROLE = { responder: 1, authorizer: 2, filter: 3 } as const;
/** How a request can end. */
export const PROTOCOL_STATUS = { complete: 0, cannotMultiplex: 1, overloaded: 2, unknownRole: 3 } as const;
/** The request id of the records that belong to no request. */
export const MANAGEMENT_ID = 0;

const VERSION = 1;
const HEADER_BYTES = 8;
const KEEP_CONN = 1;
/** The most that a record holds and that needs no padding. */
export const MAX_CONTENT_BYTES = 0xfff8;
/** Up to this size, copying pieces together costs less than writing them one by one. */
const JOIN_BYTES = 16 * 1024;
const EMPTY = Buffer.alloc(0);

/** A record, or a piece of a stream's record. */
export interface FastCgiRecord {
  type: number;
  id: number;
  content: Buffer;
}

/** The error for bytes that are not FastCGI. */
export function badRecord(reason: string): PostwireError {
  return new PostwireError("FASTCGI_BAD_RECORD", `The peer does not speak FastCGI: ${reason}.`, {
    kind: "protocol",
  });
}

/**
 * Splits bytes into records. A record of a stream is passed on in the pieces in which it arrives, so that a body is
 * never copied; empty content still means the stream's end and nothing else. Any other record is passed on whole.
 */
export class RecordParser {
  readonly #onRecord: (record: FastCgiRecord) => void;
  /** The start of a header, or of content that has to be whole. */
  #held: Buffer[] = [];
  #heldBytes = 0;
  #type = 0;
  #id = 0;
  #contentLeft = 0;
  #paddingLeft = 0;

  constructor(onRecord: (record: FastCgiRecord) => void) {
    this.#onRecord = onRecord;
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      if (this.#contentLeft > 0) {
        at += this.#takeContent(chunk.subarray(at, at + this.#contentLeft));
      } else if (this.#paddingLeft > 0) {
        const skipped = Math.min(this.#paddingLeft, chunk.length - at);
        this.#paddingLeft -= skipped;
        at += skipped;
      } else if (this.#heldBytes === 0 && chunk.length - at >= HEADER_BYTES) {
        this.#begin(chunk, at);
        at += HEADER_BYTES;
      } else {
        at += this.#hold(chunk.subarray(at, at + HEADER_BYTES - this.#heldBytes));
        if (this.#heldBytes === HEADER_BYTES) this.#begin(this.#release(), 0);
      }
    }
  }

  #begin(header: Buffer, at: number): void {
    if (header[at] !== VERSION) throw badRecord(`a record has version ${header[at]}`);
    this.#type = header[at + 1] as number;
    this.#id = header.readUInt16BE(at + 2);
    this.#contentLeft = header.readUInt16BE(at + 4);
    this.#paddingLeft = header[at + 6] as number;
    if (this.#contentLeft === 0) this.#emit(EMPTY);
  }

  #takeContent(piece: Buffer): number {
    this.#contentLeft -= piece.length;
    const isStream = this.#type >= TYPE.params && this.#type <= TYPE.data;
    if (isStream || (this.#contentLeft === 0 && this.#heldBytes === 0)) {
      this.#emit(piece);
    } else {
      this.#hold(piece);
      if (this.#contentLeft === 0) this.#emit(this.#release());
    }
    return piece.length;
  }

  #hold(piece: Buffer): number {
    this.#held.push(Buffer.from(piece));
    this.#heldBytes += piece.length;
    return piece.length;
  }

  #release(): Buffer {
    const whole = Buffer.concat(this.#held);
    this.#held = [];
    this.#heldBytes = 0;
    return whole;
  }

  #emit(content: Buffer): void {
    this.#onRecord({ type: this.#type, id: this.#id, content });
  }
}

/** Gathers the records of one request that are to be written together. */
export class RecordBatch {
  readonly #id: number;
  readonly #pieces: Uint8Array[] = [];
  #bytes = 0;

  constructor(id: number) {
    this.#id = id;
  }

  /** One record. Without content, it ends a stream. */
  record(type: number, content: Uint8Array = EMPTY): this {
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header[0] = VERSION;
    header[1] = type;
    header.writeUInt16BE(this.#id, 2);
    header.writeUInt16BE(content.length, 4);
    header.writeUInt16BE(0, 6);
    this.#pieces.push(header);
    if (content.length > 0) this.#pieces.push(content);
    this.#bytes += HEADER_BYTES + content.length;
    return this;
  }

  /** More of a stream, in as many records as it takes. */
  stream(type: number, bytes: Uint8Array): this {
    for (let at = 0; at < bytes.length; at += MAX_CONTENT_BYTES)
      this.record(
        type,
        bytes.length <= MAX_CONTENT_BYTES ? bytes : bytes.subarray(at, at + MAX_CONTENT_BYTES),
      );
    return this;
  }

  beginRequest(role: number, keepConnection: boolean): this {
    return this.record(
      TYPE.beginRequest,
      Buffer.from([0, role, keepConnection ? KEEP_CONN : 0, 0, 0, 0, 0, 0]),
    );
  }

  endRequest(protocolStatus: number): this {
    return this.record(TYPE.endRequest, Buffer.from([0, 0, 0, 0, protocolStatus, 0, 0, 0]));
  }

  unknownType(type: number): this {
    return this.record(TYPE.unknownType, Buffer.from([type, 0, 0, 0, 0, 0, 0, 0]));
  }

  pieces(): Uint8Array[] {
    return this.#bytes <= JOIN_BYTES ? [Buffer.concat(this.#pieces, this.#bytes)] : this.#pieces;
  }
}

/** Reads the content of `BEGIN_REQUEST`. */
export function decodeBeginRequest(content: Buffer): { role: number; keepConnection: boolean } {
  if (content.length < 8) throw badRecord("BEGIN_REQUEST is too short");
  return { role: content.readUInt16BE(0), keepConnection: ((content[2] as number) & KEEP_CONN) !== 0 };
}

/** Gives the protocol status. php-fpm leaves rubbish in the reserved bytes, and its application status is always 0. */
export function decodeEndRequest(content: Buffer): number {
  if (content.length < 8) throw badRecord("END_REQUEST is too short");
  return content[4] as number;
}

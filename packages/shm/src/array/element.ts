import { checkOptions, invalidArgument, is, type OptionTable, PostwireError } from "@postwire/channel";

/** The element types that hold a `number`. */
export type NumberType =
  "int8" | "uint8" | "uint8clamped" | "int16" | "uint16" | "int32" | "uint32" | "float32" | "float64";

/** The element types that hold a `bigint`. */
export type BigIntType = "bigint64" | "biguint64";

/** Elements of the caller's own kind. */
export interface RecordType<Value> {
  /** The most that `encode` may give. */
  bytes: number;
  /** Turns a value into bytes. */
  encode(value: Value): Uint8Array;
  /** Gets a copy of what `encode` gave, or `bytes` zeros for an element that was never set. */
  decode(bytes: Buffer): Value;
}

export interface NumberView<Value> {
  [index: number]: Value;
}

export interface ViewConstructor<Value> {
  new (buffer: ArrayBufferLike, offset?: number, length?: number): NumberView<Value>;
  readonly BYTES_PER_ELEMENT: number;
}

/** How values become the `stride` bytes of an element. */
export interface Element<Value> {
  /** As it stands in the header. */
  readonly type: string;
  readonly stride: number;
  /** For numbers only. */
  readonly View?: ViewConstructor<Value>;
  encode(value: Value): Buffer;
  decode(bytes: Buffer): Value;
}

const VIEWS = {
  int8: Int8Array,
  uint8: Uint8Array,
  uint8clamped: Uint8ClampedArray,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
  bigint64: BigInt64Array,
  biguint64: BigUint64Array,
} satisfies Record<NumberType | BigIntType, unknown>;

const RECORD_OPTIONS: OptionTable<RecordType<unknown>> = {
  bytes: is.unchecked,
  encode: is.unchecked,
  decode: is.unchecked,
};
const MAX_RECORD_BYTES = 16 * 1024 * 1024;

export function elementOf<Value>(type: NumberType | BigIntType | RecordType<Value>): Element<Value> {
  if (typeof type === "object" && type !== null) return recordElement(type);
  if (Object.hasOwn(VIEWS, type))
    return numberElement(type, VIEWS[type] as unknown as ViewConstructor<Value>);
  throw invalidArgument(`type must be { bytes, encode, decode } or one of ${Object.keys(VIEWS).join(", ")}.`);
}

/** What `typeof` says of the values of a numeric type. */
export function primitiveOf(type: string): "bigint" | "number" {
  return type.startsWith("big") ? "bigint" : "number";
}

export function wrongValue(type: string, value: unknown): PostwireError {
  return invalidArgument(`An array of ${type} takes a ${primitiveOf(type)}, and was given: ${typeof value}.`);
}

function numberElement<Value>(type: string, View: ViewConstructor<Value>): Element<Value> {
  const stride = View.BYTES_PER_ELEMENT;
  const scratch = Buffer.from(new ArrayBuffer(stride));
  const view = new View(scratch.buffer);
  const primitive = primitiveOf(type);
  return {
    type,
    stride,
    View,
    encode(value) {
      if (typeof value !== primitive) throw wrongValue(type, value);
      view[0] = value;
      return Buffer.from(scratch);
    },
    decode(bytes) {
      scratch.set(bytes);
      return view[0] as Value;
    },
  };
}

/** A record begins with the count of bytes that it leaves unused, so an element that was never set reads as `bytes` zeros. */
function recordElement<Value>(record: RecordType<Value>): Element<Value> {
  checkOptions("A record type", record, RECORD_OPTIONS);
  const room = record.bytes ?? Number.NaN;
  checkOptions("A record type", { bytes: room }, { bytes: is.integer(1, MAX_RECORD_BYTES) });
  if (typeof record.encode !== "function" || typeof record.decode !== "function")
    throw invalidArgument("A record type needs the functions encode and decode.");
  const stride = 4 + room;
  return {
    type: `record(${room})`,
    stride,
    encode(value) {
      const encoded = record.encode(value);
      if (!ArrayBuffer.isView(encoded) || encoded.BYTES_PER_ELEMENT !== 1)
        throw invalidArgument("encode must give a Uint8Array.");
      if (encoded.length > room)
        throw new PostwireError("TOO_LARGE", `A record of ${encoded.length} bytes is over ${room} (bytes).`);
      const bytes = Buffer.allocUnsafe(stride).fill(0, 4 + encoded.length);
      bytes.writeUInt32LE(room - encoded.length);
      bytes.set(encoded, 4);
      return bytes;
    },
    // A buffer of its own, so that `decode` may lay any typed array over it.
    decode: (bytes) =>
      record.decode(Buffer.from(new Uint8Array(bytes.subarray(4, stride - bytes.readUInt32LE(0))).buffer)),
  };
}

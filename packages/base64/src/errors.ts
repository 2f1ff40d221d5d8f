import { PostwireError } from "@postwire/channel";

/** Input that is not Base64. */
export class Base64Error extends PostwireError {
  /** Where the fault is, in bytes from the start of the whole input. */
  readonly offset: number;
  /** What is wrong, without where: for callers that count places their own way. */
  override readonly reason: string;

  constructor(code: string, reason: string, offset: number) {
    super(code, `Bad Base64 at offset ${offset}: ${reason}.`);
    this.offset = offset;
    this.reason = reason;
  }
}

export function badCharacter(byte: number, offset: number, alphabet = "Base64"): Base64Error {
  const visible = byte > 0x20 && byte < 0x7f;
  const shown = visible ? `"${String.fromCharCode(byte)}"` : `byte 0x${byte.toString(16).padStart(2, "0")}`;
  return new Base64Error("BASE64_BAD_CHARACTER", `${shown} is not a ${alphabet} character`, offset);
}

export function badPadding(reason: string, offset: number): Base64Error {
  return new Base64Error("BASE64_BAD_PADDING", reason, offset);
}

export function truncated(offset: number): Base64Error {
  return new Base64Error("BASE64_TRUNCATED", "the data ends inside a group of four characters", offset);
}

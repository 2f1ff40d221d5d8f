import { PostwireError } from "@postwire/channel";

/** Input that strict decoding refuses. */
export class QuotedPrintableError extends PostwireError {
  /** Where the fault starts, in bytes from the start of the whole input. */
  readonly offset: number;

  constructor(code: string, reason: string, offset: number) {
    super(code, `Bad quoted-printable at offset ${offset}: ${reason}.`, {
      advice: "Decode with { lenient: true } to keep it as typed.",
    });
    this.offset = offset;
  }
}

export function badEscape(offset: number): QuotedPrintableError {
  const reason = '"=" is followed by neither two hex digits nor a line end';
  return new QuotedPrintableError("QP_BAD_ESCAPE", reason, offset);
}

export function tooManyBlanks(maxBlanks: number, offset: number): QuotedPrintableError {
  return new QuotedPrintableError("TOO_LARGE", `more than ${maxBlanks} blanks in a row (maxBlanks)`, offset);
}

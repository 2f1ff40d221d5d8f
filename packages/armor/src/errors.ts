import { PostwireError } from "@postwire/channel";

/** Input that is not sound armor. */
export class ArmorError extends PostwireError {
  /** Where the fault is, counted from 1 in the whole input. */
  readonly line: number;

  constructor(code: string, reason: string, line: number) {
    super(code, `Bad armor at line ${line}: ${reason}.`);
    this.line = line;
  }
}

export function missingEnd(label: string, beginLine: number, nextBeginLine?: number): ArmorError {
  const limit = nextBeginLine === undefined ? "the end of the input" : `the BEGIN at line ${nextBeginLine}`;
  return new ArmorError("ARMOR_MISSING_END", `BEGIN ${label} has no END before ${limit}`, beginLine);
}

export function labelMismatch(label: string, endLabel: string, line: number): ArmorError {
  return new ArmorError("ARMOR_LABEL_MISMATCH", `END ${endLabel} does not match BEGIN ${label}`, line);
}

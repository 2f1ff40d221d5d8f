import { invalidArgument } from "@postwire/channel";

/** What lies between the boundaries: text, Base64, or Base64 that may end in a CRC-24. */
export type Kind = "plain" | "base64" | "openpgp";

/** An OpenPGP block's CRC-24. The data is damaged if the two differ. */
export interface Checksum {
  /** What the block's checksum line says. */
  stated: number;
  /** What its data gives. */
  computed: number;
}

/** What is known of a block before its data. */
export interface BlockHead {
  /** The text after `BEGIN `. */
  label: string;
  /** How the data was read. */
  kind: Kind;
  /** Names and values, in order, with continued lines joined. */
  headers: [string, string][];
}

/** A whole block. */
export interface Block extends BlockHead {
  /** Its content, decoded. */
  data: Buffer;
  /** Absent unless the block has a checksum line. */
  checksum?: Checksum;
}

/** RFC 9580 §7: the text of a cleartext signature, which has no END line and runs up to its signature. */
export const CLEARTEXT_LABEL = "PGP SIGNED MESSAGE";
export const SIGNATURE_LABEL = "PGP SIGNATURE";

/** The kind that a label is read and written as, unless an option says otherwise. */
export function defaultKind(label: string): Kind {
  if (label === CLEARTEXT_LABEL) return "plain";
  return label.startsWith("PGP ") ? "openpgp" : "base64";
}

export function checkKind(kind: Kind): void {
  if (kind !== "plain" && kind !== "base64" && kind !== "openpgp") {
    throw invalidArgument(`A kind is plain, base64 or openpgp, not ${JSON.stringify(kind)}.`);
  }
}

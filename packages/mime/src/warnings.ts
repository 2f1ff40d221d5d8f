const MESSAGES = {
  BAD_HEADER_LINE: "The header holds a line that is not a field.",
  NO_BLANK_LINE: "No blank line ends the header.",
  BAD_CONTENT_TYPE: "The content type cannot be read, so the part is taken as plain text.",
  NO_BOUNDARY: "A multipart names no boundary or never uses it, so its content is taken as plain text.",
  NO_CLOSING_BOUNDARY: "A multipart has no closing boundary, so the message may be cut short.",
  LONG_PREAMBLE: "So much comes before the first boundary that it is taken as a part.",
  UNKNOWN_ENCODING: "The transfer encoding is unknown, so the content is left as it is.",
  BAD_BASE64: "The Base64 is damaged, so the content may be too.",
  UNKNOWN_CHARSET: "The charset is unknown, so the text is taken as UTF-8 or else windows-1252.",
  BAD_TEXT: "The text holds bytes that its charset does not have.",
  BAD_DATE: "The date cannot be read.",
  UNKNOWN_ZONE: "The time zone is not understood, so the time is taken as UTC.",
  BAD_WRAPPER: "What is wrapped here cannot be read, so it is left as it came.",
  SIGNATURE_NOT_CHECKED: "The signed content was opened, but its signature was not checked.",
  LONG_HTML: "The HTML is so long that the plain text has only its start.",
} as const satisfies Record<WarningCode, string>;

const MAX_QUOTED = 60;

/** The kinds of damage that are read past, and the notices of what was left undone. */
export type WarningCode =
  | "BAD_HEADER_LINE"
  | "NO_BLANK_LINE"
  | "BAD_CONTENT_TYPE"
  | "NO_BOUNDARY"
  | "NO_CLOSING_BOUNDARY"
  | "LONG_PREAMBLE"
  | "UNKNOWN_ENCODING"
  | "BAD_BASE64"
  | "UNKNOWN_CHARSET"
  | "BAD_TEXT"
  | "BAD_DATE"
  | "UNKNOWN_ZONE"
  | "BAD_WRAPPER"
  | "SIGNATURE_NOT_CHECKED"
  | "LONG_HTML";

/** Damage that was read past. Each part reports each kind once. */
export interface Warning {
  /** Stable, unlike the message. */
  code: WarningCode;
  /** What was wrong and how it was read. It may quote the mail. */
  message: string;
  /** The part that it was found in; `""` for the message itself. */
  path: string;
}

/** Reports damage in one part; `found` is the text at fault. */
export type Warn = (code: WarningCode, found?: string) => void;

export function warnerFor(path: string, listener: { warning(warning: Warning): void }): Warn {
  const reported: WarningCode[] = [];
  return (code, found) => {
    if (reported.includes(code)) return;
    reported.push(code);
    const quote = found === undefined ? "" : ` Found ${JSON.stringify(found.slice(0, MAX_QUOTED))}.`;
    listener.warning({ code, message: MESSAGES[code] + quote, path });
  };
}

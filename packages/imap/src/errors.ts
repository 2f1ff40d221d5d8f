import { type ErrorKind, excerpt, PostwireError, type PostwireErrorOptions } from "@postwire/channel";
import { meaningOf } from "./refusals.ts";

/** The parts of an {@link ImapError} besides its code and message. */
export interface ImapErrorOptions extends PostwireErrorOptions {
  /** Whether further commands can be sent. */
  connectionUsable: boolean;
  /** What followed `NO`, `BAD` or `BYE`. */
  serverText?: string | undefined;
  /** The code in brackets at the start of that text. */
  responseCode?: string | undefined;
  /** Set if the server refused because of a limit: on how much it is asked, or on connections at a time. */
  limit?: "rate" | "connections" | undefined;
  /** How many milliseconds the server asked the client to wait, if it said. */
  retryAfter?: number | undefined;
}

/** A failure of an IMAP session. */
export class ImapError extends PostwireError {
  /** Whether further commands can be sent. */
  readonly connectionUsable: boolean;
  /** What followed `NO`, `BAD` or `BYE`. */
  readonly serverText: string | undefined;
  /** The code in brackets (RFC 5530), in upper case: `AUTHENTICATIONFAILED`, `UNAVAILABLE` and so on. */
  readonly responseCode: string | undefined;
  /** Set if the server refused because of a limit: on how much it is asked, or on connections at a time. */
  readonly limit?: "rate" | "connections" | undefined;
  /** How many milliseconds the server asked the client to wait, if it said. */
  readonly retryAfter?: number | undefined;

  /** The kind is `protocol` by default. */
  constructor(code: string, message: string, options: ImapErrorOptions) {
    super(code, message, { kind: "protocol", ...options });
    this.connectionUsable = options.connectionUsable;
    this.serverText = options.serverText;
    this.responseCode = options.responseCode;
    this.limit = options.limit;
    this.retryAfter = options.retryAfter;
  }
}

/** What a server can say no to. An addition is a command that adds mail to a folder. */
export type Refusal = "command" | "addition" | "folder" | "login" | "greeting" | "session";

/** The kind holds unless the server says to come back later. */
const REFUSALS: Record<Refusal, [code: string, kind: ErrorKind]> = {
  command: ["IMAP_REFUSED", "protocol"],
  addition: ["IMAP_REFUSED", "protocol"],
  folder: ["IMAP_NO_FOLDER", "configuration"],
  login: ["IMAP_LOGIN_REFUSED", "login"],
  greeting: ["IMAP_UNAVAILABLE", "unreachable"],
  session: ["IMAP_BYE", "temporary"],
};

export function refused(
  refusal: Refusal,
  what: string,
  reply: { text: string; code?: string | undefined },
): ImapError {
  const { text: serverText, code: responseCode } = reply;
  const loggingIn = refusal === "login" || refusal === "greeting";
  const { means, retryAfter } = meaningOf(
    reply,
    loggingIn ? "logging-in" : refusal === "addition" ? "adding" : "other",
  );
  const details = {
    connectionUsable: refusal !== "greeting" && refusal !== "session",
    serverText,
    responseCode,
    limit: means === "rate" || means === "connections" ? means : undefined,
    retryAfter,
  };
  const message = serverText ? `${what}: ${excerpt(serverText)}` : `${what}.`;
  if (means === "not-connected") {
    const advice =
      "The token may be another user's, IMAP may be turned off for this mailbox, or it is a passing fault.";
    return new ImapError("IMAP_NOT_CONNECTED", message, { ...details, advice, kind: "login" });
  }
  const isTransient = details.limit !== undefined || means === "transient";
  const [code, kind] = REFUSALS[isTransient && refusal === "folder" ? "command" : refusal];
  return new ImapError(code, message, { ...details, kind: isTransient ? "temporary" : kind });
}

/** Whether the server refused just this command, so that there is sense in sending another. */
export function isPlainRefusal(error: unknown): error is ImapError {
  return (
    error instanceof ImapError && error.code === "IMAP_REFUSED" && error.connectionUsable && !error.limit
  );
}

/** For a command that the client can do without. */
export function unlessPlainRefusal(error: unknown): undefined {
  if (!isPlainRefusal(error)) throw error;
}

export function malformed(what: string, text: string): ImapError {
  const message = `Expected ${what}, but the server sent "${excerpt(text)}".`;
  return new ImapError("IMAP_BAD_REPLY", message, { connectionUsable: false });
}

export function noMessage(peer: string, uid: number): ImapError {
  const message = `${peer} did not send message ${uid}; it may have been removed.`;
  return new ImapError("IMAP_NO_MESSAGE", message, { connectionUsable: true });
}

export function tooLarge(what: string, limit: number, option?: string): ImapError {
  const message = `The server sent ${what} beyond the limit of ${limit}${option ? ` (${option})` : ""}.`;
  return new ImapError("TOO_LARGE", message, { connectionUsable: false });
}

/** The caller's mistake, found before anything was sent. */
export function misuse(message: string, code = "INVALID_ARGUMENT"): ImapError {
  return new ImapError(code, message, { kind: "usage", connectionUsable: true });
}

/** Any error as one of ours, with its code and kind kept. */
export function asImapError(error: unknown, connectionUsable: boolean): ImapError {
  if (error instanceof ImapError && error.connectionUsable === connectionUsable) return error;
  const { code, kind } =
    error instanceof PostwireError ? error : ({ code: "CUT_OFF", kind: "temporary" } as const);
  const said = error instanceof ImapError && {
    serverText: error.serverText,
    responseCode: error.responseCode,
    limit: error.limit,
    retryAfter: error.retryAfter,
  };
  const message = error instanceof Error ? error.message : String(error);
  return new ImapError(code, message, { ...said, kind, cause: error, connectionUsable });
}

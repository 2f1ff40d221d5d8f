import { type ErrorKind, excerpt, PostwireError, type PostwireErrorOptions } from "@postwire/channel";
import { meaningOf } from "./refusals.ts";

/** The parts of a {@link Pop3Error} besides its code and message. */
export interface Pop3ErrorOptions extends PostwireErrorOptions {
  /** Whether further commands can be sent. */
  connectionUsable: boolean;
  /** What followed `-ERR`. */
  serverText?: string | undefined;
  /** The code in brackets at the start of that text. */
  responseCode?: string | undefined;
  /** Set if the server refused because of a limit: on how much it is asked, or on connections at a time. */
  limit?: "rate" | "connections" | undefined;
  /** How many milliseconds the server asked the client to wait, if it said. */
  retryAfter?: number | undefined;
}

/** A failure of a POP3 session. */
export class Pop3Error extends PostwireError {
  /** Whether further commands can be sent. */
  readonly connectionUsable: boolean;
  /** What followed `-ERR`. */
  readonly serverText: string | undefined;
  /** The code in brackets (RFC 2449, RFC 3206), in upper case: `AUTH`, `IN-USE`, `SYS/TEMP` and so on. */
  readonly responseCode: string | undefined;
  /** Set if the server refused because of a limit: on how much it is asked, or on connections at a time. */
  readonly limit?: "rate" | "connections" | undefined;
  /** How many milliseconds the server asked the client to wait, if it said. */
  readonly retryAfter?: number | undefined;

  constructor(code: string, message: string, options: Pop3ErrorOptions) {
    super(code, message, { kind: "protocol", ...options });
    this.connectionUsable = options.connectionUsable;
    this.serverText = options.serverText;
    this.responseCode = options.responseCode;
    this.limit = options.limit;
    this.retryAfter = options.retryAfter;
  }
}

/** What a server can say no to. */
export type Refusal = "command" | "login" | "greeting";

/** The kind holds unless a response code says to come back later. */
const REFUSALS: Record<Refusal, [code: string, kind: ErrorKind]> = {
  command: ["POP3_REFUSED", "protocol"],
  login: ["POP3_LOGIN_REFUSED", "login"],
  greeting: ["POP3_UNAVAILABLE", "unreachable"],
};

export function refused(refusal: Refusal, what: string, serverText: string): Pop3Error {
  const responseCode = /^\[([^\]\s]+)[^\]]*\]/.exec(serverText)?.[1]?.toUpperCase();
  const [code, kind] = REFUSALS[refusal];
  const { means, retryAfter } = meaningOf(responseCode, serverText);
  const limit = means === "rate" || means === "connections" ? means : undefined;
  return new Pop3Error(code, serverText ? `${what}: ${excerpt(serverText)}` : `${what}.`, {
    kind: limit || means === "transient" ? "temporary" : kind,
    connectionUsable: refusal !== "greeting",
    serverText,
    responseCode,
    limit,
    retryAfter,
  });
}

export function malformed(what: string, text: string, connectionUsable: boolean): Pop3Error {
  return new Pop3Error("POP3_BAD_REPLY", `Expected ${what}, but the server sent "${excerpt(text)}".`, {
    connectionUsable,
  });
}

export function invalidArgument(message: string): Pop3Error {
  return new Pop3Error("INVALID_ARGUMENT", message, { kind: "usage", connectionUsable: true });
}

/** Any error as one of ours, with its code and kind kept. */
export function asPop3Error(error: unknown, connectionUsable: boolean): Pop3Error {
  if (error instanceof Pop3Error && error.connectionUsable === connectionUsable) return error;
  const known = error instanceof PostwireError ? error : { code: "CUT_OFF", kind: "temporary" as const };
  const { serverText, responseCode, limit, retryAfter } =
    error instanceof Pop3Error ? error : ({} as Partial<Pop3Error>);
  const message = error instanceof Error ? error.message : String(error);
  return new Pop3Error(known.code, message, {
    kind: known.kind,
    cause: error,
    connectionUsable,
    serverText,
    responseCode,
    limit,
    retryAfter,
  });
}

export function rethrow(connectionUsable: boolean): (error: unknown) => never {
  return (error) => {
    throw asPop3Error(error, connectionUsable);
  };
}

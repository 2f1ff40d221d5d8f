import { node } from "./node.ts";

/** What went wrong, broadly. Each kind is one exit status of the `postwire` command. */
export type ErrorKind =
  | "usage"
  | "data"
  | "missing-input"
  | "unreachable"
  | "disk"
  | "temporary"
  | "protocol"
  | "login"
  | "configuration";

/** The parts of a {@link PostwireError} besides its code and message. */
export interface PostwireErrorOptions {
  /** Default `"data"`. */
  kind?: ErrorKind;
  /** The error that led to this one. */
  cause?: unknown;
  /** What to do about it. It becomes the second line of the message. */
  advice?: string | undefined;
}

/** The base of every error that Postwire raises. Match on `code`: it is stable, the message is not. */
export class PostwireError extends Error {
  /** Says which error this is, in upper case, as `TOO_LARGE`. */
  readonly code: string;
  /** Its broad class. */
  readonly kind: ErrorKind;
  /** What went wrong: the first line of the message. */
  declare readonly reason: string;
  /** What to do about it, if anything is known: the rest of the message. */
  declare readonly advice: string | undefined;

  /** The message names the cause. What to do is `options.advice`, or a second line. */
  constructor(code: string, message: string, options: PostwireErrorOptions = {}) {
    const text = options.advice ? `${message}\n${options.advice}` : message;
    super(text, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.kind = options.kind ?? "data";
    const { reason, advice } = partsOf(this.message);
    // These repeat what a printed error shows already, so they are not enumerable.
    for (const [name, value] of Object.entries({ name: new.target.name, reason, advice }))
      Object.defineProperty(this, name, { value, configurable: true, writable: true });
  }
}

function partsOf(message: string): { reason: string; advice: string | undefined } {
  const end = message.indexOf("\n");
  if (end < 0) return { reason: message, advice: undefined };
  return { reason: message.slice(0, end), advice: message.slice(end + 1) };
}

/**
 * The same failure with another kind, reason or advice, for a caller that knows more of the circumstances.
 * The result keeps the class, code, cause and fields of `error`, which is left as it is.
 */
export function restate<E extends PostwireError>(
  error: E,
  changes: { kind?: ErrorKind | undefined; reason?: string | undefined; advice?: string | undefined },
): E {
  const before = partsOf(error.message);
  const { kind = error.kind, reason = before.reason, advice = before.advice } = changes;
  const parts = [error.code, reason, { advice, cause: error.cause }];
  return Object.assign(Reflect.construct(PostwireError, parts, error.constructor), error, { kind });
}

export function channelClosed(): PostwireError {
  return new PostwireError("CHANNEL_CLOSED", "The channel was closed.", { kind: "usage" });
}

/** Names a Node stream's early end as ours, and leaves its other errors as they are. */
export function describeCut(error: Error & { code?: string }): Error {
  if (error.code !== "ERR_STREAM_PREMATURE_CLOSE" && error.code !== "ERR_STREAM_DESTROYED") return error;
  return new PostwireError("CUT_OFF", "The stream was destroyed before its end.", {
    kind: "temporary",
    cause: error,
  });
}

/** The error for a bad option or argument: code `INVALID_ARGUMENT`, kind `usage`. */
export function invalidArgument(message: string): PostwireError {
  return new PostwireError("INVALID_ARGUMENT", message, { kind: "usage" });
}

/** The error for a signal that fired: code `ABORTED`, kind `temporary`. `reason` is the signal's. */
export function aborted(reason: unknown, message = "The operation was aborted."): PostwireError {
  return new PostwireError("ABORTED", message, { kind: "temporary", cause: reason });
}

/** The system's words for an error, such as "no such file or directory", or else its message. */
export function reasonOf(error: unknown): string {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return node?.getBuiltinModule("node:util").getSystemErrorMap().get(errno)?.[1] ?? message;
}

const EXCERPT_LENGTH = 400;

/** A peer's text, made fit for an error message: at most 400 characters, with control characters replaced. */
export function excerpt(text: string): string {
  const short = text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text;
  return short.replace(/\p{Cc}/gu, "\ufffd");
}

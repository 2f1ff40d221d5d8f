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
  cause?: unknown;
}

/** The base of every error that Postwire raises. Match on `code`: it is stable, the message is not. */
export class PostwireError extends Error {
  readonly code: string;
  readonly kind: ErrorKind;

  constructor(code: string, message: string, options: PostwireErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.kind = options.kind ?? "data";
    Object.defineProperty(this, "name", { value: new.target.name, configurable: true, writable: true });
  }
}

export function channelClosed(): PostwireError {
  return new PostwireError("CHANNEL_CLOSED", "The channel was closed.", { kind: "usage" });
}

import { PostwireError } from "@postwire/channel";

/** The caller's mistake. */
export function misuse(message: string, code = "INVALID_ARGUMENT"): PostwireError {
  return new PostwireError(code, message, { kind: "usage" });
}

/** The peer's mistake. Its text is never quoted, since a message may hold a secret. */
export function malformed(mechanism: string, what: string): PostwireError {
  return peerFault("SASL_MALFORMED", `The ${mechanism} message is malformed: ${what}.`);
}

export function peerFault(code: string, message: string): PostwireError {
  return new PostwireError(code, message, { kind: "protocol" });
}

/** One wording for an unknown user and for a wrong secret. */
export function refused(reason = "The user name or the secret is wrong."): PostwireError {
  return new PostwireError("SASL_REFUSED", reason, { kind: "login" });
}

export function serverUnproved(mechanism: string, what: string): PostwireError {
  return peerFault(
    "SASL_SERVER_UNPROVED",
    `The server's ${mechanism} proof is ${what}; it may be an impostor.`,
  );
}

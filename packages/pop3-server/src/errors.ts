import { PostwireError } from "@postwire/channel";

/** Becomes a `-ERR` reply, after which the session goes on. */
export class Refusal extends Error {}

export function badOption(message: string): PostwireError {
  return new PostwireError("INVALID_ARGUMENT", message, { kind: "usage" });
}

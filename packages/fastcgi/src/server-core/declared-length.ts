import { type Codec, PostwireError } from "@postwire/channel";

/** Passes bytes on, and fails if they are more or fewer than `length`. `what` begins the message. */
export function declaredLength(length: number, what: string): Codec {
  let left = length;
  return {
    push(chunk) {
      left -= chunk.length;
      if (left >= 0) return chunk as Buffer;
      throw new PostwireError("TOO_LARGE", `${what} is longer than the ${length} bytes that were declared.`);
    },
    end() {
      if (left === 0) return Buffer.alloc(0);
      throw new PostwireError("CUT_OFF", `${what} ended ${left} bytes early.`, { kind: "temporary" });
    },
  };
}

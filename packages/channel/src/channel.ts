import type { InChannel } from "./in-channel.ts";
import type { OutChannel } from "./out-channel.ts";

/** Both directions of a conversation: a socket, a pair of pipes, or anything else. */
export interface Channel {
  /** What the other side says. */
  readonly input: InChannel;
  /** What is said to it. */
  readonly output: OutChannel;
}

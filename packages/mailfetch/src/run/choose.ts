import type { InChannel } from "@postwire/channel";
import type { Message } from "@postwire/mime";
import type { RunOptions } from "../options.ts";
import { parseRule, type Rule } from "./header-rule.ts";
import type { Listed } from "./listing.ts";
import { ReadAhead } from "./read-ahead.ts";
import { unlessRefused } from "./refusal.ts";
import type { Visit } from "./visit.ts";

const MAX_HEADER_BYTES = 1024 * 1024;

/** Applies `maxSize`, `match` and `skip`. */
export class Chooser {
  readonly #maxSize: number;
  readonly #match: Rule[];
  readonly #skip: Rule[];

  constructor({ maxSize = Infinity, match = [], skip = [] }: RunOptions) {
    this.#maxSize = maxSize;
    this.#match = [match].flat().map(parseRule);
    this.#skip = [skip].flat().map(parseRule);
  }

  /** Why each of these messages is to be left alone, for those that are. */
  async objections(visit: Visit, messages: readonly Listed[]): Promise<Map<Listed, string>> {
    const { client, memory } = visit;
    const reasons = new Map<Listed, string>();
    for (const message of messages) {
      if ((message.size ?? 0) > this.#maxSize)
        reasons.set(message, `It is larger than ${this.#maxSize} bytes.`);
    }
    if (this.#match.length + this.#skip.length === 0 || reasons.size === messages.length) return reasons;
    const { parse } = await import("@postwire/mime");
    let unjudged = messages.filter((message) => !reasons.has(message));
    const options = { waitForReader: true };
    // Without TOP, the header comes with the whole message.
    for (const ask of [(n: number) => client.top(n, 0, options), (n: number) => client.retr(n, options)]) {
      const refused: Listed[] = [];
      for (const [message, body] of new ReadAhead(unjudged, ({ number }) => ask(number))) {
        memory.current = message;
        try {
          const reason = this.#judge(
            await parse(await headerOf(body), { maxHeaderBytes: 2 * MAX_HEADER_BYTES }),
          );
          if (reason) reasons.set(message, reason);
        } catch (error) {
          unlessRefused(error);
          refused.push(message);
        }
        memory.current = undefined;
      }
      unjudged = refused;
      if (refused.length > 0) visit.retrievedInVain = true;
    }
    for (const message of unjudged) reasons.set(message, "The server does not give its header.");
    return reasons;
  }

  #judge({ headers }: Message): string | undefined {
    const meets = ({ header: name, pattern }: Rule): boolean =>
      headers.getAll(name).some((value) => pattern.test(value));
    const skip = this.#skip.find(meets);
    if (skip) return `It meets the skip rule "${skip.text}".`;
    return this.#match.length === 0 || this.#match.some(meets) ? undefined : "It meets no match rule.";
  }
}

/** The header, or as much of it as the limit allows: one outsize message must not stop the others. */
async function headerOf(body: InChannel): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  let tail = "\n";
  for await (const chunk of body) {
    const text = tail + chunk.toString("latin1");
    const end = text.search(/\n\r?\n/);
    chunks.push(chunk);
    length += end < 0 ? chunk.length : end + 1 - tail.length;
    if (end >= 0 || length >= MAX_HEADER_BYTES) break;
    tail = text.slice(-2);
  }
  return Buffer.concat(chunks, Math.min(length, MAX_HEADER_BYTES));
}

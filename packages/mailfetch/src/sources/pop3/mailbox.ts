import type { InChannel } from "@postwire/channel";
import { type Pop3Client, Pop3Error } from "@postwire/pop3";
import type { Seat, SharedLogin } from "../../account/shared-login.ts";
import type { Ending, Finished, Listed, Listing, Mailbox } from "../source.ts";
import { readAhead } from "./read-ahead.ts";
import { isRefusal, unlessRefused } from "./refusal.ts";
import { mayBeFull, type Window, windowFull } from "./window.ts";

const PATIENTLY = { waitForReader: true };

/** One POP3 session. Only the server's +OK to QUIT makes a deletion count. */
export class Pop3Mailbox implements Mailbox {
  readonly #client: Pop3Client;
  readonly #listing: Promise<Listing>;
  readonly #window: Window;
  readonly #place: { seat: Seat; login: SharedLogin };
  /** The messages for which RETR was sent. */
  #retrieved: Listed[] = [];

  constructor(
    client: Pop3Client,
    listing: Promise<Listing>,
    window: Window,
    place: { seat: Seat; login: SharedLogin },
  ) {
    this.#place = place;
    this.#client = client;
    this.#listing = listing;
    this.#window = window;
  }

  list(): Promise<Listing> {
    return this.#listing;
  }

  async *readHeaders(messages: readonly Listed[]): AsyncGenerator<[Listed, InChannel]> {
    const withoutTop: Listed[] = [];
    for (const [message, header] of readAhead(messages, ({ number }) =>
      this.#client.top(number, 0, PATIENTLY),
    )) {
      if (await isRefused(header)) withoutTop.push(message);
      else yield [message, header];
    }
    yield* this.readBodies(withoutTop);
  }

  readBodies(messages: Iterable<Listed>): Iterable<[Listed, InChannel]> {
    return readAhead(messages, (message) => {
      this.#retrieved.push(message);
      return this.#client.retr(message.number, PATIENTLY);
    });
  }

  async finish(ending: Ending): Promise<Finished> {
    const { messages } = await this.#listing;
    const { isGmail, hidesRetrieved } = this.#window;
    // The rest of a message that ended early could pass for the replies to DELE and QUIT.
    await this.#client.checkInStep();
    // At QUIT, Gmail hides every message that was retrieved, whether or not it reached its destination.
    if (this.#retrieved.some((message) => ending.standingOf(message) !== "handled")) await this.#reset();
    const isStuck = hidesRetrieved && mayBeFull(messages.length) && !ending.hurried;
    if (isStuck) await this.#release(messages, ending);
    const mayShowMore = ending.tookNewMail ? isGmail || mayBeFull(messages.length) : isStuck;
    // The answer to QUIT confirms deletions, moves Gmail's window, and shows that a message of an odd size was whole.
    const wait = ending.remove.length > 0 || isGmail || mayShowMore || !ending.sizesAgreed;
    const { removed, refusal } = await this.#deleteAndQuit(ending.remove, wait);

    const moved = this.#retrieved.length + removed.length > 0;
    if (isStuck && !moved && !ending.tookNewMail) {
      const someSeen = messages.some((message) => ending.standingOf(message) === "seen");
      return { removed, refusal, blocked: windowFull(messages.length, someSeen) };
    }
    return { removed, refusal, mayShowMore };
  }

  close(): Promise<void> {
    return this.#client.close().finally(this.#place.seat.leave);
  }

  async #reset(): Promise<void> {
    const refusal = await this.#client.rset().catch(unlessRefused);
    // Without the reset, a QUIT would hide mail that was not delivered.
    if (refusal && this.#window.hidesRetrieved) throw refusal;
    this.#retrieved = [];
  }

  /** Mail that was delivered without a QUIT stays in Gmail's window. Retrieving it once more lets Gmail move on. */
  async #release(messages: readonly Listed[], { remove, standingOf }: Ending): Promise<void> {
    const leaving = new Set([...this.#retrieved, ...remove].map(({ number }) => number));
    const staying = messages.filter((message) => {
      const standing = standingOf(message);
      return (
        !leaving.has(message.number) &&
        (standing === "handled" || (standing === "seen" && this.#window.releasesSeen))
      );
    });
    for (const [, body] of this.readBodies(staying)) await body.read().catch(unlessRefused);
  }

  async #deleteAndQuit(due: readonly Listed[], wait: boolean): Promise<Finished> {
    const refusals = await Promise.all(
      due.map(({ number }) => this.#client.dele(number).catch(unlessRefused)),
    );
    const removed = due.filter((_, index) => !refusals[index]);
    if (removed.length > 0) await this.#client.checkInStep();
    try {
      if (!wait) this.#place.login.leftUnanswered();
      await this.#client.quit({ wait });
    } catch (error) {
      if (!(error instanceof Pop3Error) || error.code === "POP3_BAD_REPLY") throw error;
      // With nothing to commit, a rude goodbye changes nothing.
      if (removed.length > 0) throw notDeleted(error);
    }
    return { removed, refusal: refusals.find(Boolean)?.message };
  }
}

/** Any other failure is left for the channel's reader, which meets it again. */
async function isRefused(reply: InChannel): Promise<boolean> {
  try {
    const chunk = await reply.read();
    if (chunk) reply.unread(chunk);
    return false;
  } catch (error) {
    return isRefusal(error);
  }
}

function notDeleted(cause: Pop3Error): Pop3Error {
  const message = `${cause.message}\nThe mail is delivered, and the next run will delete it.`;
  return new Pop3Error(cause.code, message, { ...cause, kind: "temporary", cause });
}

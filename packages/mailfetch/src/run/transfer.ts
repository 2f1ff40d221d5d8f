import type { InChannel } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import { runFilter } from "../delivery/filter.ts";
import { DeliveryRefused, type Mail } from "../destinations/destination.ts";
import type { Entry } from "../ledger/ledger.ts";
import { type Digest, HashedBody } from "../message/hashed-body.ts";
import { earlierHashesOf } from "../message/server-fields.ts";
import { isNotice, mayBeStandIn } from "../message/stand-in.ts";
import type { ContentMatcher } from "../plan/content-matcher.ts";
import { idOf, newEntry } from "../plan/names.ts";
import { relabel, vacateUid } from "../plan/relabel.ts";
import type { Listed } from "../sources/source.ts";
import type { RunContext } from "./context.ts";

/**
 * `taken` is new mail, delivered or on its way. `old` was delivered before, and `undeletable` is old mail that the
 * server said it had deleted. The rest stay on the server: `refused`, `passed-over` by the consumer, or `unwanted`.
 */
export type Fate = "taken" | "old" | "undeletable" | "refused" | "passed-over" | "unwanted";

export interface TransferResult {
  message: Listed;
  fate: Fate;
  /** Set if all of the message was read. */
  digest: Digest | undefined;
  /** Whether it was taken as new although it has the UID and the header of old mail. */
  resemblesOld: boolean;
  /** Whether what arrived may be a notice or a part, and not the message that was listed. */
  short: boolean;
}

/** What a transfer needs to know of its session. */
export interface TransferRules {
  /** The messages that are new, unless their content shows otherwise. */
  fetch: readonly Listed[];
  matcher: ContentMatcher;
  /** The hashes of ambiguous messages that this poll has decided to leave. */
  leftHashes: ReadonlySet<string>;
  /** Called with the entry of a message once it is safe. For mail on its way, that is after the transfer has ended. */
  onSafe(message: Listed, entry: Entry): void;
}

/** Takes one message from the server, through the check for old mail and the filter, to the delivery. */
export class Transfer {
  readonly #run: RunContext;
  readonly #rules: TransferRules;
  readonly #message: Listed;
  readonly #body: HashedBody;
  #resemblesOld = false;
  #short = false;

  constructor(run: RunContext, rules: TransferRules, message: Listed, source: InChannel) {
    this.#run = run;
    this.#rules = rules;
    this.#message = message;
    this.#body = new HashedBody(source, (count, ended) => run.tally.received(count, ended));
  }

  /** Unless it `wantsNewMail`, it only finds out whether the message is old. */
  async run(wantsNewMail: boolean): Promise<TransferResult> {
    const { source, tally } = this.#run;
    let fate: Fate = "refused";
    try {
      fate = await (this.#rules.matcher.mayBeOld(this.#message)
        ? Spool.borrow((spool) => this.#checkFirst(spool, wantsNewMail))
        : this.#filter(this.#body.channel));
    } catch (thrown) {
      // A destination may report a cut-off download in words of its own.
      const error = this.#body.failure ?? thrown;
      if (!(error instanceof DeliveryRefused || source.faultOf(error) === "refused")) throw error;
      tally.count("refused", this.#message, {
        reason: (error as Error).message,
        hash: this.#body.digest?.hash,
      });
    }
    return {
      message: this.#message,
      fate,
      digest: this.#body.digest,
      resemblesOld: this.#resemblesOld,
      short: this.#short,
    };
  }

  async #checkFirst(spool: Spool, wantsNewMail: boolean): Promise<Fate> {
    const { history } = this.#run;
    const { matcher, leftHashes, onSafe } = this.#rules;
    const message = this.#message;
    await spool.fill(this.#body.channel);
    const { hash, content, fingerprint } = await this.#finish();
    if (message.ambiguous && leftHashes.has(content ?? hash)) return "unwanted";
    const known = await this.#recognise(spool);
    history.defer(vacateUid(history.entries, message, known?.hash ?? hash));
    if (!known) {
      this.#resemblesOld =
        wantsNewMail && matcher.formerHolders(message).some((entry) => entry.fingerprint === fingerprint);
      return wantsNewMail ? this.#filter(spool.open()) : "unwanted";
    }
    // A server may come to list the size of its notice.
    this.#short ||= known.short === true && isNotice(this.#body.header);
    const { entry, changes } = relabel(history.entries, message, {
      ...known,
      content: content ?? known.content,
      short: this.#short || undefined,
      whole: !this.#short || undefined,
    });
    history.defer(changes);
    if (known.deleted) return "undeletable";
    onSafe(message, entry);
    return "old";
  }

  /** The entry of the message in the spool, if it is old. */
  async #recognise(spool: Spool): Promise<Entry | undefined> {
    const { matcher } = this.#rules;
    const message = this.#message;
    const { header } = this.#body;
    const { hash, content } = await this.#body.finish();
    const known = matcher.claim(message, content ? [content, hash] : [hash]);
    if (known) return known;
    const holders = matcher.formerHolders(message);
    // A notice names the message by its place in the mailbox, so its text changes. One is enough.
    if (!message.ambiguous && isNotice(header))
      return holders.find(({ short, size }) => short || (this.#short && size === message.size));
    if (!content || holders.every((entry) => entry.content)) return undefined;
    return matcher.claim(message, await earlierHashesOf(header, spool.open()));
  }

  async #finish(): Promise<Digest> {
    const digest = await this.#body.finish();
    this.#short = mayBeStandIn(this.#body.header, digest.bytes, this.#message.size);
    return digest;
  }

  #filter(body: InChannel): Promise<Fate> {
    const { account, options, giveUp, history, tally } = this.#run;
    const { filter, filterDrop, env } = options;
    const message = this.#message;
    const id = idOf(account, message, this.#body.digest?.hash);
    const { uid, size = 0, folder, flags } = message;
    const date = message.date === undefined ? undefined : new Date(message.date);
    const mail = { id, uid: uid || undefined, account, size, folder, flags, date, body, signal: giveUp };
    if (!filter) return this.#send(mail);
    return Spool.borrow(async (output) => {
      if (await runFilter(mail, output, { filter, filterDrop, env }))
        return this.#send({ ...mail, body: output.open() });
      const entry = await this.#toEntry("dropped");
      await history.save({ put: [entry] });
      this.#rules.onSafe(message, entry);
      tally.count("dropped", message, { hash: entry.hash });
      return "taken";
    });
  }

  async #send(mail: Mail): Promise<Fate> {
    const taken = await this.#run.delivery.send({
      mail,
      named: this.#message.named,
      isLast: this.#message === this.#rules.fetch.at(-1),
      toEntry: () => this.#toEntry("delivered"),
      onDelivered: (entry) => {
        this.#rules.onSafe(this.#message, entry);
        this.#run.tally.delivered(this.#message, this.#body.digest?.bytes ?? 0, entry.hash, mail.id);
      },
    });
    // The spool behind the body is about to go.
    void mail.body.close();
    return taken ? "taken" : "passed-over";
  }

  async #toEntry(state: Entry["state"]): Promise<Entry> {
    const { hash, content, fingerprint, bytes } = await this.#finish();
    const entry = newEntry(this.#message, state, Date.now(), hash);
    if (content) entry.content = content;
    entry[this.#short ? "short" : "whole"] = true;
    if (entry.whole && this.#run.options.markRead) entry.unmarked = true;
    // A message of another size than listed may have ended early, which its header would not show. It gets
    // its fingerprint only once the dialogue has gone on in step.
    if (bytes === this.#message.size) entry.fingerprint = fingerprint;
    return entry;
  }
}

import { excerpt, PostwireError } from "@postwire/channel";
import { isTransient } from "../errors.ts";
import type { Entry } from "../ledger/ledger.ts";
import { ContentMatcher } from "../plan/content-matcher.ts";
import { newEntry } from "../plan/names.ts";
import { type Plan, planSession } from "../plan/plan-session.ts";
import { relabel } from "../plan/relabel.ts";
import { isDue, mayDelete, type Proof } from "../plan/retention.ts";
import type { Listed, Mailbox } from "../sources/source.ts";
import type { RunContext } from "./context.ts";
import { type Downloads, download } from "./downloads.ts";
import { type Failure, type HeaderReview, reviewHeaders } from "./header-review.ts";
import { signatureOf } from "./loop-guard.ts";
import type { PollState, SessionResult } from "./poll-state.ts";
import { confirmedAmong, outOfStep, suspectsAmong } from "./step-check.ts";

const KEEPS_MAIL = "The server confirms deletions, but keeps the mail.";
const CHANGES_MAIL =
  "A message came with the UID and the header of one that was delivered, but other content. The server may be changing its messages, so they may repeat.";

/** One connection: list, plan, read headers, download, delete. Each step gives a result, which is applied here. */
export class Session {
  readonly #run: RunContext;
  readonly #input: PollState;
  readonly #result: SessionResult = {
    loggedIn: false,
    ended: "done",
    finished: false,
    allowanceUsed: 0,
    notices: new Set(),
    taken: [],
    recognised: [],
    left: [],
    leftHashes: [],
    deleted: [],
  };
  /** The messages that have an entry and may be due for deletion, with what this connection has shown of each. */
  readonly #proved = new Map<Listed, { entry: Entry; proof: Proof }>();
  #known: Plan["known"] = new Map();
  #transfers: Downloads["transfers"] = [];

  constructor(run: RunContext, input: PollState) {
    this.#run = run;
    this.#input = input;
  }

  get loggedIn(): boolean {
    return this.#result.loggedIn;
  }

  /** `signal` drops the connection. */
  async run(signal: AbortSignal): Promise<SessionResult> {
    const { source, secrets } = this.#run;
    const result = this.#result;
    try {
      const mailbox = await secrets.logIn((credentials) => source.open(credentials, signal));
      result.loggedIn = true;
      result.failure = await this.#work(mailbox).finally(() => mailbox.close());
    } catch (error) {
      result.failure = { error };
    }
    await this.#judgeTransfers();
    return result;
  }

  async #work(mailbox: Mailbox): Promise<Failure | undefined> {
    const { options, stop } = this.#run;
    const { plan: first, isUnchanged } = await this.#plan(mailbox);
    const review = await reviewHeaders(mailbox, first, this.#run);
    if (review.failure) return review.failure;
    const plan = this.#followRename(first, review);
    const { fetch, check } = this.#applyReview(stop.aborted ? { ...plan, download: [] } : plan, review);
    if (options.markSeen) await this.#markSeen(this.#withinLimit(fetch));
    if (options.dryRun)
      return this.#tellPlan(options.markSeen ? [] : this.#withinLimit(fetch), check, review);

    const downloads = await this.#download(mailbox, plan, options.markSeen ? [] : fetch, check);
    if (downloads.failure) return downloads.failure;
    const due = this.#due();
    if (stop.aborted && due.length === 0) return undefined;
    const mayShowMore = await this.#finish(mailbox, due);
    if (downloads.atCheckpoint) this.#result.ended = "checkpoint";
    else if (mayShowMore && !isUnchanged) this.#result.ended = "window";
    return undefined;
  }

  async #plan(mailbox: Mailbox): Promise<{ plan: Plan; isUnchanged: boolean }> {
    const { options, history, retention, tally, stop } = this.#run;
    const { left, deleted, foreignState, finishedListing } = this.#input;
    const listing = await mailbox.list();
    const { maxSize = Number.POSITIVE_INFINITY, markSeen = false, migrated } = options;
    const rules = { now: Date.now(), retention, maxSize, markSeen, migrated, left, deleted, foreignState };
    const plan = planSession(listing, history.entries, rules);
    this.#known = plan.known;
    if (foreignState) await history.save(plan.changes);
    else history.defer(plan.changes);
    this.#result.listed = listing.messages;
    const [error, ...others] = listing.failures ?? [];
    if (error) this.#result.trouble = { error, partial: true };
    for (const { reason } of others) this.#result.notices.add(reason);
    if (foreignState?.seen.size === 0)
      tally.notice("The imported state names no message, so all mail counts as new.");
    for (const message of plan.imported) tally.count(options.dryRun ? "would-mark-seen" : "seen", message);

    const isUnchanged = finishedListing !== undefined && finishedListing === signatureOf(listing.messages);
    if (isUnchanged && plan.unclaimed.some(({ entry }) => entry.deleted))
      this.#result.notices.add(KEEPS_MAIL);
    if (isUnchanged || stop.aborted) return { plan: { ...plan, download: [] }, isUnchanged };
    for (const message of plan.skip) this.#leave(message, "skipped", `It is larger than ${maxSize} bytes.`);
    return { plan, isUnchanged };
  }

  /** Old mail in a renamed folder is known by its header, or if it was only seen, by its UID, size and time. */
  #followRename(plan: Plan, { verified }: HeaderReview): Plan {
    const { history, retention } = this.#run;
    const followed = new Map(
      [...plan.renamed].filter(([message, { hash }]) => !hash || verified.has(message)),
    );
    if (followed.size === 0) return plan;
    const verify = [...plan.verify];
    for (const [message, former] of followed) {
      const { entry, changes } = relabel(history.entries, message, former);
      history.defer(changes);
      plan.known.set(message.number, entry);
      if (isDue(entry, retention, Date.now())) verify.push(message);
    }
    const claimed = new Set([...followed.values()].map(({ key }) => key));
    return {
      ...plan,
      verify,
      download: plan.download.filter((message) => !followed.has(message)),
      unclaimed: plan.unclaimed.filter(({ entry }) => !claimed.has(entry.key)),
    };
  }

  /** Gives the new messages to fetch, and the old ones whose content must be checked before they are deleted. */
  #applyReview(plan: Plan, { objections, verified }: HeaderReview): { fetch: Listed[]; check: Listed[] } {
    const check: Listed[] = [];
    for (const message of plan.verify) {
      const entry = plan.known.get(message.number) as Entry;
      if (objections.has(message)) this.#result.left.push(message);
      else if (entry.hash && !verified.has(message)) check.push(message);
      else this.#proved.set(message, { entry, proof: verified.has(message) ? "header" : "uid" });
    }
    for (const message of plan.download) {
      const objection = objections.get(message);
      if (objection) this.#leave(message, objection.outcome, objection.reason);
    }
    return { fetch: plan.download.filter((message) => !objections.has(message)), check };
  }

  /** For where nothing is downloaded, so that every message counts against the limit. */
  #withinLimit(messages: readonly Listed[]): Listed[] {
    const taken = messages.slice(0, this.#input.allowance);
    this.#result.allowanceUsed = taken.length;
    for (const message of messages.slice(taken.length))
      this.#leave(message, "skipped", "The limit was reached.");
    return taken;
  }

  async #markSeen(messages: readonly Listed[]): Promise<void> {
    const { history, tally, options } = this.#run;
    const entries = messages.map((message) => newEntry(message, "seen", Date.now()));
    await history.save({ put: entries });
    for (const [index, message] of messages.entries()) {
      this.#hold(message, entries[index] as Entry, "uid");
      tally.count(options.dryRun ? "would-mark-seen" : "seen", message);
    }
  }

  #tellPlan(fetch: readonly Listed[], check: readonly Listed[], { summaries }: HeaderReview): undefined {
    const { tally, retention } = this.#run;
    for (const message of fetch) tally.count("would-fetch", message, summaries.get(message));
    const due = [
      ...check,
      ...this.#due().map(([message]) => message),
      ...(retention.keepFor === 0 ? fetch : []),
    ];
    for (const message of due) tally.count("would-delete", message);
  }

  async #download(mailbox: Mailbox, plan: Plan, fetch: Listed[], check: Listed[]): Promise<Downloads> {
    const { migrated = false, markSeen } = this.#run.options;
    const { leftHashes, logins, allowance, mostListed = 0 } = this.#input;
    const doubted = check.map(({ number }) => ({ entry: this.#known.get(number) as Entry, moved: false }));
    for (const { number } of check) this.#known.delete(number);
    const downloads = await download(
      mailbox,
      {
        fetch,
        check,
        leftHashes,
        isFirst: logins === 0,
        allowance: markSeen ? 0 : allowance,
        listed: Math.max(this.#result.listed?.length ?? 0, mostListed),
        matcher: new ContentMatcher([...plan.unclaimed, ...doubted], { migrated, refilings: plan.refilings }),
        onSafe: (message, entry) => this.#hold(message, entry, "content"),
      },
      this.#run,
    );
    this.#transfers = downloads.transfers;
    for (const transfer of downloads.transfers) this.#applyTransfer(transfer);
    for (const message of downloads.overLimit) this.#leave(message, "skipped", "The limit was reached.");
    return downloads;
  }

  #applyTransfer({ message, fate, digest, resemblesOld, short }: Downloads["transfers"][number]): void {
    const result = this.#result;
    if (resemblesOld) result.notices.add(CHANGES_MAIL);
    if (fate === "undeletable") result.notices.add(KEEPS_MAIL);
    if (fate === "taken" || fate === "passed-over") result.allowanceUsed++;
    if (fate === "taken") result.taken.push({ message, digest });
    if (short && (fate === "taken" || fate === "old"))
      result.notices.add(shortNotice(message, digest?.bytes));
    // Mail that is never deleted would fill each session's checkpoint again.
    if (short || this.#known.get(message.number)?.suspect) result.left.push(message);
    else if (fate === "old") result.recognised.push(message);
    else if (fate !== "taken") result.left.push(message);
    if ((fate === "refused" || fate === "passed-over") && message.ambiguous && digest)
      result.leftHashes.push(digest.content ?? digest.hash);
  }

  #due(): [Listed, Entry][] {
    const now = Date.now();
    const due: [Listed, Entry][] = [];
    for (const [message, { entry, proof }] of this.#proved)
      if (mayDelete(entry, proof, this.#run.retention, now)) due.push([message, entry]);
    return due.sort(([a], [b]) => a.number - b.number);
  }

  /** Deletes what is due and logs out. Gives whether another listing may show more. */
  async #finish(mailbox: Mailbox, due: [Listed, Entry][]): Promise<boolean> {
    const { history, tally, stop, options } = this.#run;
    const result = this.#result;
    // If we never learn how the deletion went, these UIDs may be free, and come back for other mail.
    if (due.length > 0) await history.save({ put: due.map(([, entry]) => ({ ...entry, deleting: true })) });
    const {
      removed,
      forestalled = [],
      marked = [],
      refusal,
      mayShowMore,
      blocked,
    } = await mailbox.finish({
      remove: due.map(([message]) => message),
      markRead: options.markRead
        ? result.listed?.filter(({ number }) => this.#known.get(number)?.unmarked)
        : [],
      standingOf: ({ number }) => standingOf(this.#known.get(number)),
      tookNewMail: result.taken.length > 0,
      sizesAgreed: this.#transfers.every(({ message, digest }) => digest?.bytes === message.size),
      hurried: stop.aborted,
    });
    result.finished = true;
    if (blocked && this.#input.allowance > result.allowanceUsed)
      result.trouble = { error: blocked, partial: !isTransient(blocked) };

    const gone = new Set(removed.map(({ number }) => number));
    const moved = new Set(forestalled.map(({ number }) => number));
    for (const [message, entry] of due) {
      const isGone = gone.has(message.number);
      history.defer(isGone && !moved.has(message.number) ? afterDeletion(entry) : { put: [entry] });
      if (isGone) result.deleted.push(entry);
      if (isGone) tally.count("deleted", message, { hash: entry.hash });
      // Seen mail that comes back cannot be told from new mail, and is not to be marked and deleted for ever.
      if (!isGone || !entry.hash) result.left.push(message);
    }
    for (const { number } of marked) {
      const entry = history.entries.get(this.#known.get(number)?.key as string);
      if (entry) history.defer({ put: [{ ...entry, unmarked: undefined }] });
    }
    if (due.length > 0) await history.save();
    if (refusal)
      tally.notice(`The server would not delete ${due.length - removed.length} of the messages. ${refusal}`);
    return mayShowMore === true;
  }

  /** Records what the rest of the dialogue has shown of the messages that arrived: that they are whole, or may not be. */
  async #judgeTransfers(): Promise<void> {
    const { history, source } = this.#run;
    const result = this.#result;
    const error = result.failure?.error;
    const isOutOfStep = error instanceof PostwireError && source.faultOf(error) === "out-of-step";
    const suspects = isOutOfStep ? suspectsAmong(this.#transfers) : [];
    const inStep = this.#transfers.slice(0, this.#transfers.length - suspects.length);
    for (const { message, digest } of confirmedAmong(inStep, result.finished)) {
      const entry = history.entries.get(this.#known.get(message.number)?.key ?? "\n");
      if (entry && digest && !entry.fingerprint && entry.hash === digest.hash)
        history.defer({ put: [{ ...entry, fingerprint: digest.fingerprint }] });
    }
    if (!isOutOfStep || suspects.length === 0) return;
    const entries = suspects.flatMap(({ message }) => this.#known.get(message.number) ?? []);
    await history.save({ put: entries.map((entry) => ({ ...entry, suspect: true })) });
    for (const { message } of suspects) result.left.push(message);
    result.trouble = { error: outOfStep(error, suspects.length), partial: true };
  }

  #hold(message: Listed, entry: Entry, proof: Proof): void {
    this.#known.set(message.number, entry);
    if (this.#run.retention.keepFor < Number.POSITIVE_INFINITY) this.#proved.set(message, { entry, proof });
  }

  #leave(message: Listed, outcome: "skipped" | "refused", reason: string): void {
    this.#result.left.push(message);
    this.#run.tally.count(outcome, message, { reason });
  }
}

function shortNotice({ uid, size }: Listed, bytes: number | undefined): string {
  return (
    `For message ${excerpt(uid)}, which it lists with ${size} bytes, the server sent ${bytes}. ` +
    "That may be only a notice or a part, so the original is not deleted. Look at it in another mail program."
  );
}

function standingOf(entry: Entry | undefined): "handled" | "seen" | "new" {
  if (!entry || entry.suspect) return "new";
  return entry.state === "seen" ? "seen" : "handled";
}

/**
 * Some servers confirm a deletion and keep the mail, so an entry stays until a listing lacks its UID.
 * No listing can show that of a shared UID, so only the poll remembers those.
 */
function afterDeletion(entry: Entry): { put?: Entry[]; forget?: string[] } {
  return entry.uid === undefined ? { put: [{ ...entry, deleted: true }] } : { forget: [entry.key] };
}

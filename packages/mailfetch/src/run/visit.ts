import { PostwireError } from "@postwire/channel";
import type { Pop3Client } from "@postwire/pop3";
import { userOf } from "../account/connect.ts";
import { deleteAndQuit, unlessRefused } from "./deletion.ts";
import { unclogWindow } from "./gmail-window.ts";
import { Identities } from "./identity.ts";
import type { Listed, Listing } from "./listing.ts";
import type { PassMemory } from "./pass-memory.ts";
import { ReadAhead } from "./read-ahead.ts";
import { isDue, noteAbsences } from "./retention.ts";
import type { Run } from "./run.ts";
import { importSeen, markSeen } from "./seen.ts";
import { transfer } from "./transfer.ts";

/** Deletions count only at QUIT, so a run that deletes starts a new connection after this much. */
const CHECKPOINT = { messages: 1000, bytes: 256 * 1024 * 1024, milliseconds: 60_000 };

/** One connection's work: compare the listing with the ledger, download what is new, delete what is due. */
export class Visit {
  /** Whether it ended at a checkpoint, with mail still to fetch. */
  leftSome = false;
  readonly #run: Run;
  readonly #memory: PassMemory;
  readonly #client: Pop3Client;
  readonly #listing: Listing;
  /** Whether a message was downloaded and not handled. */
  #retrievedInVain = false;

  constructor(run: Run, memory: PassMemory, client: Pop3Client, listing: Listing) {
    this.#run = run;
    this.#memory = memory;
    this.#client = client;
    this.#listing = listing;
  }

  async make(): Promise<void> {
    const { options, tally } = this.#run;
    const identities = await this.#identify();
    const old = this.#listing.messages.filter(({ entry }) => entry);
    const chosen = await this.#choose();
    const unknown = chosen.filter(({ entry }) => !entry);
    // Which of the doubtful are new shows only as they come, so `#download` keeps to the limit too.
    let room = this.#memory.allowance;
    const wanted = unknown.filter(
      (message) => (identities.mayBeOld(message) && !options.markSeen) || room-- > 0,
    );
    if (wanted.length < unknown.length) this.#leaveOverLimit(unknown, new Set(wanted));

    if (options.markSeen) {
      this.#memory.allowance -= wanted.length;
      await markSeen(this.#run, wanted);
    } else if (options.dryRun) {
      for (const message of wanted) tally.count("would-fetch", message);
    } else {
      await this.#download(wanted, identities);
    }
    const due = chosen.filter(({ entry }) => entry && isDue(entry, options));
    if (!options.dryRun) return this.#finish(due, old);
    const fetched = options.markSeen || !(options.delete || options.deleteAfter === 0) ? [] : wanted;
    for (const message of [...due, ...fetched]) tally.count("would-delete", message);
  }

  async #finish(due: Listed[], old: Listed[]): Promise<void> {
    const { stop, options } = this.#run;
    if (stop.aborted && due.length === 0) return;
    // At QUIT, Gmail hides every message that was retrieved, whether or not it reached its destination.
    if (this.#retrievedInVain || stop.aborted) await this.#client.rset().catch(unlessRefused);
    else if (due.length === 0) await unclogWindow(this.#client, old, this.#memory, userOf(options));
    await deleteAndQuit(this.#run, this.#memory, this.#client, due);
  }

  async #identify(): Promise<Identities> {
    const { options, history, foreignState } = this.#run;
    const { messages, hasUids } = this.#listing;
    if (!hasUids && (!options.delete || options.markSeen || foreignState)) throw noUids();
    const identities = new Identities(messages, history.entries, {
      isDue: (entry) => isDue(entry, options),
      deleted: this.#memory.deleted.values(),
      startedAt: this.#memory.startedAt,
      migrated: options.migrated === true,
    });
    await noteAbsences(identities, history);
    if (foreignState) await importSeen(this.#run, messages, foreignState);
    this.#run.foreignState = undefined;
    return identities;
  }

  /** The messages to fetch or delete. */
  async #choose(): Promise<Listed[]> {
    const { options, chooser, tally } = this.#run;
    const { left, deleted } = this.#memory;
    const candidates = this.#listing.messages.filter(
      (message) =>
        (!message.entry || (isDue(message.entry, options) && !deleted.has(message.entry.key))) &&
        !left.has(message.label),
    );
    const objections = await chooser.objections(this.#client, candidates);
    for (const [message, reason] of objections) {
      left.add(message.label);
      if (!message.entry) tally.count("skipped", message, reason);
    }
    return candidates.filter((message) => !objections.has(message));
  }

  #leaveOverLimit(messages: readonly Listed[], except?: ReadonlySet<Listed>): void {
    for (const message of messages) {
      if (except?.has(message)) continue;
      this.#memory.left.add(message.label);
      this.#run.tally.count("skipped", message, "The limit was reached.");
    }
  }

  async #download(messages: Listed[], identities: Identities): Promise<void> {
    const { courier, tally, stop } = this.#run;
    const memory = this.#memory;
    tally.expect(messages, memory.visits === 1);
    const withinCheckpoint = this.#checkpoint();
    const bodies = new ReadAhead(messages, (message) =>
      withinCheckpoint(message) ? this.#client.retr(message.number, { waitForReader: true }) : undefined,
    );
    try {
      for (const [message, body] of bodies) {
        if (stop.aborted) break;
        if (memory.allowance <= 0) {
          this.#retrievedInVain = true;
          this.#leaveOverLimit([message]);
          continue;
        }
        memory.current = message;
        const fate = await transfer(this.#run, identities, message, body);
        memory.current = undefined;
        if (fate !== "known") memory.allowance--;
        if (fate === "taken") memory.progress++;
        if (fate === "left") memory.left.add(message.label);
        this.#retrievedInVain ||= fate === "left";
      }
    } finally {
      // What arrived whole is delivered, even if the next message broke the connection or filled the disk.
      await courier.settle?.();
    }
    this.leftSome = bodies.leftSome;
  }

  /** Gives a test of whether one more message belongs to this connection. */
  #checkpoint(): (message: Listed) => boolean {
    const { options } = this.#run;
    if (!options.delete && options.deleteAfter !== 0) return () => true;
    // Each connection lists the whole mailbox, so a large one gets fewer, longer ones.
    const most = Math.max(CHECKPOINT.messages, this.#listing.messages.length / 10);
    const deadline = Date.now() + CHECKPOINT.milliseconds;
    let [count, bytes] = [0, 0];
    return ({ size = 0 }) => {
      const within = count++ === 0 || (count <= most && bytes < CHECKPOINT.bytes && Date.now() < deadline);
      bytes += size;
      return within;
    };
  }
}

function noUids(): PostwireError {
  const message =
    "The server has no UIDL, so new mail cannot be told from old unless all of it is fetched and deleted.\nUse delete.";
  return new PostwireError("NO_UIDL", message, { kind: "protocol" });
}

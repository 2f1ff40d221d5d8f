import { is, type OptionTable } from "@postwire/channel";
import { misuse, tooLarge } from "../../errors.ts";
import type { OpenFolder } from "../../open-folder.ts";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";
import type { Response } from "../../syntax/parser.ts";
import { UidSet } from "../../syntax/uid-set.ts";
import type { Turns } from "../../turns.ts";
import { openFolderOf } from "../folders/select.ts";
import { itemsOf } from "../messages/items.ts";
import { runOverUids } from "../messages/over-uids.ts";
import { nameable } from "../messages/search.ts";
import { type IdleOptions, waitUntil } from "./idle.ts";

/** A change in the selected folder: a message has arrived, has been removed, or now has these flags. */
export type FolderEvent =
  | { type: "exists"; uid: number }
  | { type: "expunge"; uid: number }
  | { type: "flags"; uid: number; flags: readonly string[] };

/** Options of `events`. */
export interface EventsOptions extends Pick<IdleOptions, "signal" | "interval"> {}

const OPTIONS: OptionTable<EventsOptions> = { signal: is.unchecked, interval: is.number(1) };

export async function* events(
  session: Session,
  turns: Turns,
  options: EventsOptions,
): AsyncGenerator<FolderEvent, void, undefined> {
  check("events", options, OPTIONS);
  const { signal, interval } = options;
  const watcher = await turns.run("alone", async () => new Watcher(session, openFolderOf(session)));
  async function listen(): Promise<void> {
    openFolderOf(session, watcher.folder);
    const wanted = turns.wanted();
    if (watcher.lacksUids) return watcher.learnUids();
    const hasNews = (): boolean => watcher.lacksUids || watcher.events.length > 0;
    await waitUntil(session, hasNews, {
      signal: signal ? AbortSignal.any([signal, wanted]) : wanted,
      interval,
    });
  }
  try {
    while (!signal?.aborted) {
      if (watcher.events.length > 0) yield* watcher.events.splice(0);
      else await turns.run("alone", listen);
    }
  } catch (error) {
    // The caller's own logout() or close() is an end, and no failure.
    if (session.wire.failure?.code !== "CHANNEL_CLOSED") throw error;
  } finally {
    watcher.folder.listener = undefined;
  }
}

/** Turns a server's announcements, which name messages by their place in the folder, into events with UIDs. */
class Watcher {
  readonly folder: OpenFolder;
  readonly events: FolderEvent[] = [];
  readonly #session: Session;
  /** The UID of each message, by its place. */
  readonly #uids: (number | undefined)[] = [];
  /** How many messages are not new, for a server that gives no UIDNEXT. */
  #oldCount: number;
  /** The folder's count of arrivals when UIDs were last asked for. */
  #arrivalsKnown: number | undefined;

  constructor(session: Session, folder: OpenFolder) {
    if (folder.listener) throw misuse("The folder's events are being read already.", "IMAP_WRONG_STATE");
    this.#session = session;
    this.folder = folder;
    this.#oldCount = folder.exists - folder.arrived;
    folder.listener = (response) => this.#note(response);
  }

  get lacksUids(): boolean {
    return this.#arrivalsKnown !== this.folder.arrived;
  }

  /** Asks for all UIDs the first time, and later for those of new mail. */
  async learnUids(): Promise<void> {
    const { folder } = this;
    const firstNew =
      folder.lastReportedUid === undefined ? folder.selected?.uidNext : folder.lastReportedUid + 1;
    const wanted = this.#arrivalsKnown === undefined ? UidSet.ALL : UidSet.of([[firstNew ?? 1, Infinity]]);
    const reported = new Set<number>();
    this.#arrivalsKnown = folder.arrived;
    // Some servers refuse 1:* in an empty folder.
    if (folder.exists === 0) return;
    const sets = this.#session.server.splitRanges(await nameable(this.#session, wanted));
    await runOverUids(this.#session, sets, (set) => ["UID FETCH", String(set), "(UID)"], {
      onData: ({ name, number = 0, values }) => {
        const { uid } = itemsOf(name === "FETCH" ? values[0] : undefined);
        if (uid === undefined || reported.has(uid)) return;
        this.#checkCount(number);
        if (number > 0) this.#uids[number - 1] = uid;
        folder.lastReportedUid = Math.max(folder.lastReportedUid ?? 0, uid);
        if (firstNew === undefined ? number <= this.#oldCount : uid < firstNew) return;
        reported.add(uid);
        this.#report({ type: "exists", uid });
      },
    });
  }

  #note({ name, number = 0, text, values }: Response): void {
    if (name === "EXPUNGE" && number > 0) {
      if (number <= this.#oldCount) this.#oldCount--;
      const [uid] = this.#uids.splice(number - 1, 1);
      if (uid !== undefined) this.#report({ type: "expunge", uid });
    } else if (name === "VANISHED") {
      for (const uid of UidSet.parse(text)) this.#report({ type: "expunge", uid });
    } else if (name === "FETCH") {
      const { uid = this.#uids[number - 1], flags, size } = itemsOf(values[0]);
      // With a size, it is the answer to one of this client's own commands.
      if (uid !== undefined && flags && size === undefined) this.#report({ type: "flags", uid, flags });
    }
  }

  #report(event: FolderEvent): void {
    this.#checkCount(this.events.push(event));
  }

  #checkCount(count: number): void {
    const { maxItems } = this.#session.limits;
    if (count > maxItems) throw tooLarge("changes to a folder", maxItems, "maxItems");
  }
}

import { Spool } from "@postwire/disk";
import type { Delivery, Outgoing } from "../delivery/delivery.ts";
import { DeliveryRefused } from "../destinations/destination.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import { contentOf } from "../message/hashed-body.ts";
import { Holdings } from "./holdings.ts";
import type { FolderTally } from "./report.ts";
import { type FlagChange, type FolderWriter, locationOf, type Stored } from "./store.ts";

/** How the ledger keeps flags. `\Recent` belongs to a session, and not to the message. */
export function flagsOf(flags: readonly string[]): string[] {
  return flags.filter((flag) => !/^\\recent$/i.test(flag)).sort();
}

function without(flags: readonly string[], others: readonly string[]): string[] {
  return flags.filter((flag) => !others.some((other) => other.toLowerCase() === flag.toLowerCase()));
}

/** What a delivery needs of its folder's copy. */
export interface FolderDeliveryParts {
  /** The source's messages, by UID. */
  listed: ReadonlyMap<string, Stored>;
  /** The delivery adds the UID of a message over which the target drops the connection. */
  dropped: string[];
  /** It is called only once there is something to do in the folder. */
  open(): Promise<FolderWriter>;
  /** Whether a first run may open the folder while the source is still listing. */
  opensEarly: boolean;
}

/** Adds the engine's new mail to one folder of the target, unless it is there already, and brings flags up to date. */
export class FolderDelivery implements Delivery {
  readonly #history: History;
  readonly #tally: FolderTally;
  readonly #parts: FolderDeliveryParts;
  #opening: Promise<{ writer: FolderWriter; holdings: Holdings }> | undefined;

  constructor(history: History, tally: FolderTally, parts: FolderDeliveryParts) {
    this.#history = history;
    this.#tally = tally;
    this.#parts = parts;
  }

  async recover(): Promise<Entry[]> {
    await this.#history.load();
    const entries = [...this.#history.entries.values()];
    if (entries.length === 0 && this.#parts.opensEarly) this.#folder().catch(() => {});
    else if (entries.some(({ receipt }) => receipt !== undefined)) await this.#folder();
    return [];
  }

  async send(outgoing: Outgoing): Promise<boolean> {
    const { writer, holdings } = await this.#folder();
    const { mail, toEntry, onDelivered } = outgoing;
    const { listed, dropped } = this.#parts;
    const { uid = "", date, flags = [] } = mail;
    const source = {
      id: "",
      size: mail.size,
      ...listed.get(uid),
      date: date?.getTime(),
      flags: flagsOf(flags),
    };
    const add = (body = mail.body): Promise<void> => {
      // Some servers answer a message that is too large by hanging up.
      if (dropped.indexOf(uid) !== dropped.lastIndexOf(uid))
        throw new DeliveryRefused("The target closed the connection both times that it was sent.");
      return writer.add({
        mail: { ...mail, body },
        source,
        toEntry: async () => ({ ...(await toEntry()), flags: source.flags.join(" ") }),
        onDelivered: (entry) => {
          onDelivered(entry);
          this.#tally.count("copied", mail);
        },
        onRefused: (reason) => this.#tally.count("refused", mail, reason),
        onDropped: () => dropped.push(uid),
      });
    };
    if (holdings.isEmpty) await add();
    else {
      await Spool.borrow(async (spool) => {
        await spool.fill(mail.body);
        const entry = await toEntry();
        const copy = await holdings.claim(contentOf(entry), spool.size, source.date);
        if (!copy) return add(spool.open());
        // With no flags on record, the source's are added to those that the copy has.
        const found = { ...entry, location: locationOf(writer, copy.id), flags: "" };
        this.#history.defer({ put: [found] });
        onDelivered(found);
      });
    }
    return true;
  }

  async settle(): Promise<void> {
    await (await this.#opening)?.writer.settle();
  }

  /** Makes at the target each change of flags that the source has had since the last run, and no other. */
  async finish(): Promise<void> {
    const changes: FlagChange[] = [];
    const changed: [string, string][] = [];
    for (const [uid, message] of this.#parts.listed) {
      const entry = this.#history.entries.get(uid);
      const flags = flagsOf(message.flags);
      if (!entry || (entry.flags ?? "") === flags.join(" ")) continue;
      const before = entry.flags ? entry.flags.split(" ") : [];
      const copy = await (await this.#folder()).holdings.copyOf(entry);
      // With \Deleted, the next mail program to open the target would remove the copy.
      const add = without(flags, [...before, ...(copy?.flags ?? []), "\\Deleted"]);
      const remove = without(before, flags);
      if (copy && add.length + remove.length > 0) changes.push({ message: copy, add, remove });
      changed.push([uid, flags.join(" ")]);
    }
    const writer = (await this.#opening)?.writer;
    if (changes.length > 0) await writer?.changeFlags(changes);
    const { entries } = this.#history;
    this.#history.defer({ put: changed.map(([uid, flags]) => ({ ...(entries.get(uid) as Entry), flags })) });
    this.#tally.report.updated += changes.length;
    await writer?.finish();
  }

  /** The folder is opened again if there is more to do. */
  async close(): Promise<void> {
    const writer = (await this.#opening?.catch(() => undefined))?.writer;
    this.#opening = undefined;
    await writer?.release().finally(() => writer.close());
  }

  #folder(): Promise<{ writer: FolderWriter; holdings: Holdings }> {
    this.#opening ??= this.#parts.open().then((writer) => ({
      writer,
      holdings: new Holdings(writer, this.#history),
    }));
    return this.#opening;
  }
}

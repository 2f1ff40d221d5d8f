import type { Delivery, Outgoing } from "../delivery/delivery.ts";
import type { Mail } from "../destinations/destination.ts";
import { addTo, takeFrom } from "../groups.ts";
import type { History } from "../ledger/history.ts";
import { messageIdHashOf } from "../message/fingerprint.ts";
import { contentOf, digestOf } from "../message/hashed-body.ts";
import { peekHeader } from "../message/header.ts";
import { readFields } from "../rules/fields.ts";
import type { FolderTally } from "./report.ts";
import type { FolderReader, Stored } from "./store.ts";

/** A message of the source that the target lacks. */
interface Lacking {
  mail: Pick<Mail, "uid" | "size">;
  subject: string | undefined;
  marks: string[];
}

const SUBJECT = new Set(["subject"]);

/** What a damaged copy is likely to have in common with its original. */
function marksOf(messageId: string | undefined, bytes: number, date: number | undefined): string[] {
  return [messageId ?? [], `${bytes} ${date === undefined ? "" : Math.floor(date / 1000)}`].flat();
}

/** Takes the place of a delivery in `verify`. It finds each message of the source in the target, by content. */
export class Comparison implements Delivery {
  readonly #history: History;
  readonly #tally: FolderTally;
  readonly #open: () => Promise<FolderReader | undefined>;
  /** By content, the marks of the target's messages that no message of the source has matched yet. */
  readonly #copies = new Map<string, string[][]>();
  readonly #lacking: Lacking[] = [];

  /** `history` is a scratch ledger. `open` gives `undefined` if the target lacks the folder. */
  constructor(history: History, tally: FolderTally, open: () => Promise<FolderReader | undefined>) {
    this.#history = history;
    this.#tally = tally;
    this.#open = open;
  }

  /** Reads the target's side, before the source is kept waiting. */
  async recover(): Promise<[]> {
    const folder = await this.#open();
    try {
      for await (const [{ date }, body] of folder?.read(folder.messages as Stored[]) ?? []) {
        const digest = await digestOf(body).catch(() => undefined);
        if (digest) addTo(this.#copies, contentOf(digest), marksOf(digest.messageId, digest.bytes, date));
      }
    } finally {
      folder?.close();
    }
    return [];
  }

  async send({ mail, toEntry, onDelivered }: Outgoing): Promise<boolean> {
    const header = await peekHeader(mail.body);
    let bytes = 0;
    for await (const chunk of mail.body) bytes += chunk.length;
    const entry = await toEntry();
    if (!takeFrom(this.#copies, contentOf(entry))) {
      const subject = (await readFields(header, SUBJECT)).get("subject")?.[0];
      const marks = marksOf(messageIdHashOf(header), bytes, mail.date?.getTime());
      this.#lacking.push({ mail: { uid: mail.uid, size: mail.size }, subject, marks });
    }
    this.#history.defer({ put: [entry] });
    onDelivered(entry);
    return true;
  }

  /** Only now is it known which of the target's messages are left over, and so may be damaged copies. */
  async finish(): Promise<void> {
    const leftOver = new Set([...this.#copies.values()].flat(2));
    for (const { mail, subject, marks } of this.#lacking.splice(0))
      this.#tally.count(
        marks.some((mark) => leftOver.has(mark)) ? "different" : "missing",
        mail,
        undefined,
        subject,
      );
  }
}

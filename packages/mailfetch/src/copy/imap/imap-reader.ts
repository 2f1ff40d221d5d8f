import { hash } from "node:crypto";
import type { InChannel } from "@postwire/channel";
import type { ImapClient, MessageList, SelectedFolder } from "@postwire/imap";
import { toCrlf } from "../../message/line-ends.ts";
import type { Loan } from "../../sources/imap/connection-pool.ts";
import { readMessages } from "../../sources/imap/read-messages.ts";
import type { FolderReader, Stored } from "../store.ts";

export interface StoredMessage extends Stored {
  uid: number;
}

/** One folder, on a connection of its own. */
export class ImapReader implements FolderReader {
  readonly validity: string;
  readonly complete: boolean;
  readonly messages: readonly StoredMessage[];
  readonly client: ImapClient;
  readonly selected: SelectedFolder;
  readonly #end: Loan["end"];
  #isReading = false;

  /** `account` keeps the shared ids of two accounts apart. */
  constructor(
    { client, end }: Loan,
    selected: SelectedFolder,
    { messages, complete }: MessageList,
    account: string,
  ) {
    this.client = client;
    this.selected = selected;
    this.#end = end;
    this.validity = String(selected.uidValidity ?? "");
    this.complete = complete;
    this.messages = messages.map(({ uid, size, date, flags, gmailId }) => ({
      id: selected.uidValidity ? String(uid) : "",
      uid,
      size,
      date: date?.getTime(),
      flags,
      sharedId: gmailId && hash("sha256", `${account} ${gmailId}`).slice(0, 24),
    }));
  }

  async *read(messages: Iterable<Stored>, headerOnly = false): AsyncGenerator<[Stored, InChannel]> {
    this.#isReading = true;
    const wanted = messages as Iterable<StoredMessage>;
    for await (const [message, body] of readMessages(this.client, wanted, ({ uid }) => uid, headerOnly))
      yield [message, body.through(toCrlf())];
    this.#isReading = false;
  }

  close(): void {
    this.#end(!this.#isReading);
  }
}

/** Under EXAMINE, Courier and Mailutils do not save the UIDs that they give out. Servers with CONDSTORE do. */
export function savesUids(client: ImapClient): boolean {
  return client.capabilities.has("CONDSTORE");
}

/** Selects a folder and lists it. If that fails, the loan is ended. */
export async function enter(
  { client, end }: Loan,
  name: string,
  readOnly: boolean,
): Promise<[SelectedFolder, MessageList]> {
  try {
    return await Promise.all([client.select(name, { readOnly }), client.list({ dates: true })]);
  } catch (error) {
    end(false);
    throw error;
  }
}

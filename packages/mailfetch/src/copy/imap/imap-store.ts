import { hash } from "node:crypto";
import type { InChannel } from "@postwire/channel";
import type { ImapClient, MessageList, SelectedFolder, Folder as ServerFolder } from "@postwire/imap";
import { parseAccountUrl } from "../../account/address.ts";
import { type ConnectionOptions, userOf } from "../../account/connection-options.ts";
import { SharedLogin } from "../../account/shared-login.ts";
import { toCrlf } from "../../message/line-ends.ts";
import { ConnectionPool, type Loan } from "../../sources/imap/connection-pool.ts";
import { readMessages } from "../../sources/imap/read-messages.ts";
import { faultOf } from "../../sources/imap/refusal.ts";
import { isGmail } from "../../sources/imap/survey.ts";
import type { Fault } from "../../sources/source.ts";
import type { Folder, FolderReader, Store, Stored } from "../store.ts";

export interface StoredMessage extends Stored {
  uid: number;
}

/** Connections for one copy. More would gain little, and would leave the user's mail programs too few. */
const LANES = 3;
const USUAL_PORTS = [143, 993];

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

/** An IMAP account as a source. */
export class ImapStore implements Store {
  readonly name: string;
  readonly login: SharedLogin;
  lanes: number = LANES;
  protected readonly pool: ConnectionPool;
  protected readonly signal: AbortSignal;
  protected namespace: { prefix: string; delimiter: string | undefined } = { prefix: "", delimiter: "/" };
  readonly #writes: boolean;

  constructor(options: ConnectionOptions, writes: boolean, signal: AbortSignal) {
    const { host, port } = parseAccountUrl(options.url);
    this.name = `imap:${userOf(options)}@${host}${USUAL_PORTS.includes(port) ? "" : `:${port}`}`;
    this.login = SharedLogin.of(options);
    this.pool = new ConnectionPool({ ...options, signal });
    this.signal = signal;
    this.#writes = writes;
  }

  folders(): Promise<Folder[]> {
    return this.list(true);
  }

  async open({ name }: Folder, signal: AbortSignal): Promise<FolderReader> {
    const loan = await this.pool.borrow(signal);
    const readOnly = !this.#writes || savesUids(loan.client);
    return new ImapReader(loan, ...(await enter(loan, name, readOnly)), this.name);
  }

  faultOf(error: unknown): Fault | undefined {
    return faultOf(error);
  }

  close(): void {
    this.pool.close();
  }

  protected list(withStatus: boolean): Promise<Folder[]> {
    return this.pool.use(this.signal, async (client) => {
      // Without modification sequences, no status shows whether flags have changed. It still has the UIDVALIDITY.
      const [namespace, folders] = await Promise.all([
        client.namespace(),
        client.folders({ status: withStatus }),
      ]);
      this.namespace = namespace;
      // A message with several labels is downloaded for one folder, and then linked into the next.
      if (isGmail(client)) this.lanes = 1;
      const names = new Set(folders.map(({ name }) => name));
      return folders
        .filter(({ selectable }) => selectable)
        .map((folder) => folderOf(folder, namespace.prefix, names));
    });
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

function folderOf(
  { name, delimiter, specialUse, status }: ServerFolder,
  prefix: string,
  names: ReadonlySet<string>,
): Folder {
  const rest = name.startsWith(prefix) ? name.slice(prefix.length) : "";
  // Without its prefix, a name could be that of the inbox or of a shared folder.
  const own = rest === "" || (!rest.startsWith(prefix) && names.has(rest)) ? name : rest;
  const { uidValidity, uidNext, messages, highestModSeq } = status ?? {};
  return {
    name,
    path: delimiter ? own.split(delimiter) : [own],
    role: specialUse,
    identity: uidValidity ? String(uidValidity) : undefined,
    stamp:
      uidValidity && highestModSeq ? [uidValidity, uidNext, messages, highestModSeq].join(" ") : undefined,
  };
}

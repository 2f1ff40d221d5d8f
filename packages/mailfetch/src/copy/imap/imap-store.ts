import type { Folder as ServerFolder } from "@postwire/imap";
import { parseAccountUrl } from "../../account/address.ts";
import { type ConnectionOptions, userOf } from "../../account/connection-options.ts";
import { SharedLogin } from "../../account/shared-login.ts";
import { ConnectionPool } from "../../sources/imap/connection-pool.ts";
import { faultOf } from "../../sources/imap/refusal.ts";
import { isGmail } from "../../sources/imap/survey.ts";
import type { Fault } from "../../sources/source.ts";
import type { Folder, FolderReader, Store } from "../store.ts";
import { enter, ImapReader, savesUids } from "./imap-reader.ts";

/** Connections for one copy. More would gain little, and would leave the user's mail programs too few. */
const LANES = 3;
const USUAL_PORTS = [143, 993];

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

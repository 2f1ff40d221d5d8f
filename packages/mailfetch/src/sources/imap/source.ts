import { onAbort } from "@postwire/channel";
import { ImapClient, ImapError, type SelectedFolder } from "@postwire/imap";
import { dialOptionsOf } from "@postwire/transport";
import { parseAccountUrl } from "../../account/address.ts";
import { loginOf, tlsModeOf, userOf } from "../../account/connection-options.ts";
import type { Credentials } from "../../account/secrets.ts";
import { type Seat, SharedLogin } from "../../account/shared-login.ts";
import { isTransient } from "../../errors.ts";
import type { RunOptions } from "../../options.ts";
import { retentionOf } from "../../plan/retention.ts";
import type { Fault, Mailbox, Memory, Source } from "../source.ts";
import { type FolderChoice, folderChoiceOf } from "./folders.ts";
import { ImapMailbox } from "./mailbox.ts";
import { isUnexplained } from "./refusal.ts";
import { type Connection, Watcher } from "./watcher.ts";

/** IDLE takes a connection for each folder, and servers allow a user about ten. Further folders are polled. */
const MAX_WATCHED_FOLDERS = 4;

/** An IMAP account. */
export class ImapSource implements Source {
  readonly account: string;
  readonly login: SharedLogin;
  readonly isUnexplained: (error: unknown) => boolean = isUnexplained;
  readonly #options: RunOptions;
  readonly #folders: FolderChoice;
  readonly #watcher = new Watcher();
  readonly #noticed = new Set<string>();
  #memory: Memory | undefined;
  /** The folders to wait on, as they were at the last listing. */
  #watched: readonly SelectedFolder[] = [];

  constructor(options: RunOptions) {
    this.#options = options;
    this.#folders = folderChoiceOf(options);
    this.account = `${userOf(options)}@${parseAccountUrl(options.url).host}`;
    this.login = SharedLogin.of(options);
  }

  remember(memory: Memory): void {
    this.#memory = memory;
  }

  async open(credentials: Credentials, signal: AbortSignal): Promise<Mailbox> {
    const options = this.#options;
    const borrowed = this.#watcher.borrow();
    const { client, seat } = borrowed ?? (await this.#connect(credentials, signal));
    const stopListening = onAbort(signal, seat.leave);
    seat.idle = false;
    const readOnly = options.dryRun === true || !this.#memory;
    return new ImapMailbox(client, {
      folders: this.#folders,
      memory: this.#memory ?? {
        entries: new Map(),
        positions: new Map(),
        hasWorked: false,
        load: async () => {},
      },
      retention: retentionOf(options),
      readOnly,
      unseenOnly: options.unseen === true,
      logsOut: !borrowed,
      onNotice: (text) => {
        if (!this.#noticed.has(text)) options.onNotice?.(text);
        this.#noticed.add(text);
      },
      onListed: (folders) => {
        const canIdle = client.capabilities.has("IDLE") || !client.capabilities.has("IMAP4REV1");
        this.#watched = canIdle ? folders.slice(0, MAX_WATCHED_FOLDERS) : [];
      },
      onClose(finished) {
        stopListening();
        seat.idle = true;
        if (!(borrowed && finished)) seat.leave();
      },
    });
  }

  faultOf(error: unknown): Fault | undefined {
    if (!(error instanceof ImapError)) return undefined;
    if (error.limit === "rate") return "throttled";
    if (error.code === "IMAP_NOT_CONNECTED") return "unexplained-login";
    if (error.code === "IMAP_LOGIN_REFUSED") {
      if (isTransient(error)) return "busy";
      return error.responseCode === undefined ? "unexplained-login" : "other";
    }
    if (error.connectionUsable) return "refused";
    if (error.code === "UIDS_CHANGED") return "other";
    // Bodies are counted, so a bad reply casts no doubt on earlier ones, and a new connection can get past it.
    return isTransient(error) || error.code === "IMAP_BAD_REPLY" ? "disconnected" : "other";
  }

  waitForMail(credentials: Credentials, timeout: number, signal: AbortSignal): Promise<void> {
    return this.#watcher.wait(this.#watched, timeout, signal, {
      connect: async (ending) => (this.login.hasRoom ? this.#connect(credentials, ending) : undefined),
      callsForPoll: (error) =>
        this.faultOf(error) === "disconnected" || (error as ImapError).code === "IMAP_NO_FOLDER",
    });
  }

  async close(): Promise<void> {
    this.#watcher.close();
  }

  #connect(credentials: Credentials, signal: AbortSignal): Promise<Connection> {
    const options = this.#options;
    const { host, port } = parseAccountUrl(options.url);
    const logIn = async (seat: Seat, prefer: string | undefined): Promise<Connection> => {
      const client = await ImapClient.connect({
        ...dialOptionsOf(options),
        host,
        port,
        tls: tlsModeOf(options),
        proxy: options.proxy,
        trace: options.trace,
        signal: seat.signal,
      });
      if (client.state === "not-authenticated") await client.login(loginOf(options, credentials, prefer));
      if (!options.auth) this.login.worked(client.mechanism);
      return { client, seat };
    };
    const isCrowding = (error: unknown): boolean =>
      error instanceof ImapError && error.limit === "connections";
    return this.login.connect({ logIn, isCrowding }, signal);
  }
}

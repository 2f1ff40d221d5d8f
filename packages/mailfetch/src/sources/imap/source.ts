import { onAbort } from "@postwire/channel";
import type { ImapError, SelectedFolder } from "@postwire/imap";
import { parseAccountUrl } from "../../account/address.ts";
import { userOf } from "../../account/connection-options.ts";
import type { Credentials } from "../../account/secrets.ts";
import { SharedLogin } from "../../account/shared-login.ts";
import type { RunOptions } from "../../options.ts";
import { retentionOf } from "../../plan/retention.ts";
import type { Fault, Mailbox, Memory, Source } from "../source.ts";
import { connect } from "./connect.ts";
import { type FolderChoice, folderChoiceOf } from "./folders.ts";
import { ImapMailbox } from "./mailbox.ts";
import { faultOf, isUnexplained } from "./refusal.ts";
import { Watcher } from "./watcher.ts";

/** IDLE takes a connection for each folder, and servers allow a user about ten. Further folders are polled. */
const MAX_WATCHED_FOLDERS = 4;

/** An IMAP account. */
export class ImapSource implements Source {
  readonly account: string;
  readonly login: SharedLogin;
  readonly faultOf: (error: unknown) => Fault | undefined = faultOf;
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

  remember(memory: Memory | undefined): void {
    this.#memory = memory;
  }

  async open(credentials: Credentials, signal: AbortSignal): Promise<Mailbox> {
    const options = this.#options;
    const { login } = this;
    const borrowed = this.#watcher.borrow();
    const { client, seat } = borrowed ?? (await connect(this.#options, credentials, signal));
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
      filter: { unseen: options.unseen === true, since: options.since },
      // Nothing depends on the answer, unless another connection follows at once.
      logout: borrowed ? undefined : { wait: options.watch !== undefined },
      onNotice: (text) => {
        if (!this.#noticed.has(text)) options.onNotice?.(text);
        this.#noticed.add(text);
      },
      onListed: (folders) => {
        this.#watched = client.habits.canIdle ? folders.slice(0, MAX_WATCHED_FOLDERS) : [];
      },
      onClose(finished) {
        stopListening();
        seat.idle = true;
        if (borrowed && finished) return;
        login.leftUnanswered();
        seat.leave();
      },
    });
  }

  waitForMail(credentials: Credentials, timeout: number, signal: AbortSignal): Promise<void> {
    return this.#watcher.wait(this.#watched, timeout, signal, {
      connect: async (ending) =>
        this.login.hasRoom ? connect(this.#options, credentials, ending) : undefined,
      callsForPoll: (error) =>
        faultOf(error) === "disconnected" || (error as ImapError).code === "IMAP_NO_FOLDER",
    });
  }

  async close(): Promise<void> {
    this.#watcher.close();
  }
}

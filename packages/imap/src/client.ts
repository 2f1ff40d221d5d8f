import { aborted, type Channel, excerpt, InChannel, is, onAbort, type Source } from "@postwire/channel";
import type { Login } from "@postwire/sasl";
import { Connection, dial, dialOptionsOf, type TlsInfo, timeoutsOf, tlsOptionsOf } from "@postwire/transport";
import { greet } from "./commands/connection/greeting.ts";
import { introduce } from "./commands/connection/introduce.ts";
import { logIn, type Place } from "./commands/connection/login.ts";
import { type LogoutOptions, logOut } from "./commands/connection/logout.ts";
import { type AppendOptions, append } from "./commands/folders/append.ts";
import { type Folder, type FoldersOptions, listFolders } from "./commands/folders/list-folders.ts";
import { manageFolder } from "./commands/folders/manage.ts";
import { type Namespace, namespace } from "./commands/folders/namespace.ts";
import { type Quota, quota } from "./commands/folders/quota.ts";
import { type InFolder, inFolder, openFolderOf, select } from "./commands/folders/select.ts";
import { type FolderStatus, status } from "./commands/folders/status.ts";
import { copy } from "./commands/messages/copy.ts";
import type { SearchCriteria } from "./commands/messages/criteria.ts";
import { type DescribeOptions, type Description, describe } from "./commands/messages/describe.ts";
import { expunge, type Removal } from "./commands/messages/expunge.ts";
import { Fetch, type FetchedMessage, type FetchOptions } from "./commands/messages/fetch.ts";
import { contentOf, findLeaf } from "./commands/messages/fetch-part.ts";
import type { Wanted } from "./commands/messages/fetch-plan.ts";
import { type ListOptions, listMessages, type MessageList } from "./commands/messages/list-messages.ts";
import { move } from "./commands/messages/move.ts";
import { search } from "./commands/messages/search.ts";
import { type FlagChanges, store } from "./commands/messages/store.ts";
import { type EventsOptions, events, type FolderEvent } from "./commands/waiting/events.ts";
import { type IdleOptions, idle } from "./commands/waiting/idle.ts";
import { asImapError, ImapError, misuse } from "./errors.ts";
import type { OpenFolder, SelectedFolder } from "./open-folder.ts";
import { type ConnectOptions, check, type Limits, limitsOf, type OpenOptions } from "./options.ts";
import { Session } from "./session.ts";
import { type UidRange, UidSet } from "./syntax/uid-set.ts";
import { type Kind, Turns } from "./turns.ts";
import { Wire } from "./wire.ts";

/** Where a session stands (RFC 9051 §3). */
export type State = "not-authenticated" | "authenticated" | "selected" | "closed";

/** What a program that keeps track of a mailbox must know about the server, beyond its capabilities. */
export interface ServerHabits {
  /** Whether it announces new mail by itself. Otherwise `idle` and `events` ask now and then. */
  canIdle: boolean;
  /** Whether it changes a folder's `uidValidity` in ordinary use, so that a change is no sign of a migration. */
  changesUidValidity: boolean;
}

/**
 * One IMAP session. Calls take effect in order, and those that are made together share a round trip where that is safe.
 * Messages are always named by UID.
 */
export class ImapClient implements AsyncDisposable {
  readonly #session: Session;
  readonly #place: Place;
  readonly #turns = new Turns();
  #loggedIn: boolean;
  #mechanism: string | undefined;
  #introduced = false;
  /** Whether the body of a `for await` over `fetch` is running. A command from there would wait for itself. */
  #inLoop = false;

  private constructor(session: Session, place: Place, loggedIn: boolean) {
    this.#session = session;
    this.#place = place;
    this.#loggedIn = loggedIn;
  }

  /** Connects, secures the connection, and reads the greeting and the capabilities. */
  static async connect(options: ConnectOptions): Promise<ImapClient> {
    const limits = limitsOf("connect", options);
    const { host, tls = "implicit", port = tls === "implicit" ? 993 : 143 } = options;
    const where = {
      host,
      port,
      tls: tls === "implicit",
      timeout: { ...timeoutsOf(options.timeout), idle: 0 },
    };
    const connection = await dial({ ...dialOptionsOf(options), ...where }).catch((error) => {
      throw asImapError(error, false);
    });
    return ImapClient.#start(connection, options, limits, { host, port, verified: tls !== "none" });
  }

  /** Starts a session over any pair of channels, which it then owns, and reads the greeting and the capabilities. */
  static async open(channel: Channel, options: OpenOptions = {}): Promise<ImapClient> {
    const limits = limitsOf("open", options);
    const { host, tls = "none" } = options;
    const timeout = { ...timeoutsOf(options.timeout), idle: 0 };
    const connection = channel instanceof Connection ? channel : new Connection(channel, { host, timeout });
    return ImapClient.#start(connection, options, limits, {
      host,
      verified: tls !== "none" && !connection.tls,
    });
  }

  static async #start(
    connection: Connection,
    options: OpenOptions,
    limits: Limits,
    place: Place,
  ): Promise<ImapClient> {
    const { tls, trace, signal, cert } = options;
    const wire = new Wire(connection, { ...limits, idleTimeout: timeoutsOf(options.timeout).idle, trace });
    onAbort(
      wire.ended,
      onAbort(signal, (reason) => wire.fail(aborted(reason))),
    );
    const session = new Session(wire, limits);
    try {
      if (tls === "implicit" && !connection.tls) await wire.startTls(tlsOptionsOf(options));
      const loggedIn = await greet(session, tls === "starttls" ? tlsOptionsOf(options) : undefined);
      return new ImapClient(session, { ...place, hasClientCertificate: cert !== undefined }, loggedIn);
    } catch (error) {
      throw wire.fail(error);
    }
  }

  /** Where the session stands. After a PREAUTH greeting it needs no login. */
  get state(): State {
    if (this.#session.wire.failure) return "closed";
    if (this.#session.folder?.selected) return "selected";
    return this.#loggedIn ? "authenticated" : "not-authenticated";
  }

  /** The text of the server's greeting. */
  get greeting(): string {
    return this.#session.server.greeting;
  }

  /** What the server lists now, in upper case. */
  get capabilities(): ReadonlySet<string> {
    return this.#session.server.capabilities;
  }

  /** What is known about this kind of server. */
  get habits(): ServerHabits {
    const { server } = this.#session;
    return { canIdle: server.offers("IDLE"), changesUidValidity: server.habits.changesUidValidity };
  }

  /** How the login was made: a SASL mechanism, or `USER` for IMAP's own LOGIN command. */
  get mechanism(): string | undefined {
    return this.#mechanism;
  }

  /** What TLS negotiated, if it is in use. */
  get tls(): TlsInfo | undefined {
    return this.#session.wire.connection.tls;
  }

  /** Logs in by the strongest method that both sides have. Inside TLS, an unclear refusal is followed by a weaker one. */
  login(options: Login): Promise<void> {
    return this.#inTurn("alone", async (session) => {
      if (this.#loggedIn) throw misuse("The session is logged in already.", "IMAP_WRONG_STATE");
      this.#mechanism = await logIn(session, this.#place, options);
      this.#loggedIn = true;
    });
  }

  /** Every folder. */
  folders(options: FoldersOptions = {}): Promise<Folder[]> {
    return this.#afterLogin("folders", (session) => listFolders(session, options));
  }

  /** A folder's counts, without opening it. */
  status(name: string): Promise<FolderStatus> {
    return this.#afterLogin("status", (session) => status(session, name));
  }

  /** Where the user's own folders go. */
  namespace(): Promise<Namespace> {
    return this.#afterLogin("alone", namespace);
  }

  /** The limits that hold for a folder, by default INBOX. There are none on a server without QUOTA. */
  quota(folder = "INBOX"): Promise<Quota[]> {
    return this.#afterLogin("alone", (session) => quota(session, folder));
  }

  /** Creates a folder. A server refuses a name that it has already. */
  createFolder(name: string): Promise<void> {
    return this.#afterLogin("create", (session) => manageFolder(session, "CREATE", name));
  }

  /** Renames a folder and those below it. If it was selected, none is afterwards. */
  renameFolder(from: string, to: string): Promise<void> {
    return this.#afterLogin("alone", (session) => manageFolder(session, "RENAME", from, to));
  }

  /** Deletes a folder with all its mail. If it was selected, none is afterwards. */
  deleteFolder(name: string): Promise<void> {
    return this.#afterLogin("alone", (session) => manageFolder(session, "DELETE", name));
  }

  /** Adds a folder to those that mail programs show. */
  subscribe(name: string): Promise<void> {
    return this.#afterLogin("subscribe", (session) => manageFolder(session, "SUBSCRIBE", name));
  }

  /** Takes back `subscribe`. */
  unsubscribe(name: string): Promise<void> {
    return this.#afterLogin("alone", (session) => manageFolder(session, "UNSUBSCRIBE", name));
  }

  /** Opens a folder, and leaves the one before without expunging anything. */
  select(name: string, options: { readOnly?: boolean | undefined } = {}): Promise<SelectedFolder> {
    return this.#afterLogin("select", async (session) => {
      check("select", options, { readOnly: is.unchecked });
      const introduction = this.#introduced ? undefined : introduce(session);
      this.#introduced = true;
      const selection = select(session, name, options.readOnly ?? false);
      // The turn must last until both are answered.
      await Promise.allSettled([introduction, selection]);
      await introduction;
      return selection;
    });
  }

  /** The UIDs of the messages that match, in ascending order. */
  search(criteria: SearchCriteria = {}): Promise<number[]> {
    return this.#inFolder("search", (session) => search(session, criteria));
  }

  /** The UID, size and flags of every message, or of some. */
  list(options: ListOptions = {}): Promise<MessageList> {
    return this.#inFolder("list", (session, folder) => listMessages(session, folder, options));
  }

  /**
   * Streams messages in the server's order, and changes no flag. Those that the server lacks or refuses are left out.
   * Other commands must wait until the loop has ended.
   */
  async *fetch(
    uids: Iterable<Wanted>,
    options: FetchOptions = {},
  ): AsyncGenerator<FetchedMessage, void, undefined> {
    const messages = this.#alone((session) => {
      openFolderOf(session);
      return new Fetch(session, options).messages(uids);
    });
    for await (const message of messages) {
      this.#inLoop = true;
      try {
        yield message;
      } finally {
        this.#inLoop = false;
      }
    }
  }

  /** The envelope and the structure of some messages, or of all, in the order of their UIDs. The loop may call other commands. */
  describe(
    uids?: Iterable<UidRange>,
    options: DescribeOptions = {},
  ): AsyncGenerator<Description, void, undefined> {
    let first: OpenFolder | undefined;
    const inSameFolder: InFolder = (step) =>
      this.#inTurn("alone", (session) => {
        first = openFolderOf(session, first);
        return step(session, first);
      });
    return describe(inSameFolder, uids, options);
  }

  /**
   * One leaf of a message, by its `path` in the structure, with its transfer encoding undone. From the first read until
   * the channel has ended or is closed, other commands wait.
   */
  async fetchPart(uid: number, path: string): Promise<InChannel> {
    const { folder, leaf } = await this.#inFolder("alone", async (session, folder) => ({
      folder,
      leaf: await findLeaf(session, uid, path),
    }));
    return InChannel.from(
      this.#alone((session) => {
        openFolderOf(session, folder);
        return contentOf(session, uid, path, leaf);
      }),
    );
  }

  /** Sets and clears flags. */
  store(uids: Iterable<number>, changes: FlagChanges): Promise<void> {
    return this.#change((session) => store(session, UidSet.ofEach(uids), changes));
  }

  /** Marks these messages `\Deleted` and removes them, but no message that another client has marked. */
  expunge(uids: Iterable<number>): Promise<Removal> {
    return this.#change((session) => expunge(session, UidSet.ofEach(uids)));
  }

  /** Copies messages to another folder. Gives the UID of each copy by that of its original, if the server tells. */
  copy(uids: Iterable<number>, folder: string): Promise<Map<number, number>> {
    return this.#inFolder("alone", (session) => copy(session, UidSet.ofEach(uids), folder));
  }

  /** Moves messages to another folder. Without MOVE it copies them, and expunges once the copy is confirmed. */
  move(uids: Iterable<number>, folder: string): Promise<Removal> {
    return this.#change((session) => move(session, UidSet.ofEach(uids), folder));
  }

  /** Adds a message, with CRLF line ends, to a folder. Gives its UID if the server tells. */
  append(folder: string, message: Source, options: AppendOptions = {}): Promise<number | undefined> {
    return this.#afterLogin("append", (session) => append(session, folder, message, options));
  }

  /**
   * Waits for new mail in the selected folder. Gives true if some was announced since `select` or the last `idle`,
   * during any command, and false after `timeout` or when `signal` aborts.
   */
  idle(options: IdleOptions = {}): Promise<boolean> {
    return this.#inFolder("alone", (session, folder) => idle(session, folder, options));
  }

  /**
   * The changes in the selected folder, until `signal` aborts or the client is closed. Another command ends the wait, runs,
   * and lets it resume.
   */
  async *events(options: EventsOptions = {}): AsyncGenerator<FolderEvent, void, undefined> {
    this.#checkUsable();
    yield* events(this.#session, this.#turns, options);
  }

  /** Says goodbye and closes. Nothing is expunged. */
  logout(options: LogoutOptions = {}): Promise<void> {
    return this.#inTurn("alone", async (session) => {
      await logOut(session, options);
      await this.close();
    });
  }

  /** Drops the connection at once. What is waiting rejects with `CHANNEL_CLOSED`. */
  async close(): Promise<void> {
    this.#session.wire.fail(misuse(`The connection to ${this.#session.peer} was closed.`, "CHANNEL_CLOSED"));
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Yields the results of a command that has the connection to itself until they end or are given up. */
  async *#alone<T>(command: (session: Session) => AsyncIterable<T>): AsyncGenerator<T, void, undefined> {
    this.#checkUsable();
    const endTurn = await this.#turns.take();
    try {
      yield* command(this.#session);
    } finally {
      endTurn();
    }
  }

  #change<T>(command: (session: Session) => Promise<T>): Promise<T> {
    return this.#inFolder("alone", async (session, { selected }) => {
      if (!selected?.readOnly) return command(session);
      const message = `The folder ${excerpt(selected.name)} is open for reading only.`;
      throw new ImapError("IMAP_READ_ONLY", message, { connectionUsable: true });
    });
  }

  #inFolder<T>(kind: Kind, command: (session: Session, folder: OpenFolder) => Promise<T>): Promise<T> {
    return this.#inTurn(kind, (session) => inFolder(session, (folder) => command(session, folder)));
  }

  #afterLogin<T>(kind: Kind, command: (session: Session) => Promise<T>): Promise<T> {
    return this.#inTurn(kind, (session) => {
      if (!this.#loggedIn) throw misuse("Log in first.", "IMAP_WRONG_STATE");
      return command(session);
    });
  }

  async #inTurn<T>(kind: Kind, command: (session: Session) => Promise<T>): Promise<T> {
    this.#checkUsable();
    return this.#turns.run(kind, () => {
      if (this.#session.wire.failure) throw this.#session.wire.failure;
      return command(this.#session);
    });
  }

  #checkUsable(): void {
    if (this.#session.wire.failure) throw this.#session.wire.failure;
    if (this.#inLoop)
      throw misuse(
        "A fetch is in progress.\nCollect the UIDs, and send this after the loop.",
        "IMAP_WRONG_STATE",
      );
  }
}

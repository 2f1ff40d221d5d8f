import { aborted, checkOptionNames, excerpt, type Source } from "@postwire/channel";
import type { Login } from "@postwire/sasl";
import { dial, dialOptionsOf, type TlsInfo, timeoutsOf } from "@postwire/transport";
import {
  type AppendOptions,
  append,
  expunge,
  type FlagChanges,
  move,
  type Removal,
  store,
} from "./commands/changes.ts";
import { Fetch, type FetchedMessage, type FetchOptions, type Wanted } from "./commands/fetch.ts";
import { type Folder, listFolders, type SelectedFolder, select } from "./commands/folders.ts";
import { greet } from "./commands/greeting.ts";
import { type IdleOptions, idle } from "./commands/idle.ts";
import { type ListOptions, listMessages, type MessageList } from "./commands/list-messages.ts";
import { identify, logIn, type Place } from "./commands/login.ts";
import { type SearchCriteria, search } from "./commands/search.ts";
import { asImapError, ImapError, misuse } from "./errors.ts";
import { type ConnectOptions, checkConnectOptions } from "./options.ts";
import { Session } from "./session.ts";
import { UidSet } from "./syntax/uid-set.ts";
import { Wire } from "./wire.ts";

/** Where a session stands (RFC 9051 §3). */
export type State = "not-authenticated" | "authenticated" | "selected" | "closed";

/** What a command needs, with the states that give it and what to say in another. */
const NEEDS = {
  connection: [["not-authenticated", "authenticated", "selected"], ""],
  noLogin: [["not-authenticated"], "The session is logged in already."],
  login: [["authenticated", "selected"], "Log in first."],
  folder: [["selected"], "Select a folder first."],
} as const satisfies Record<string, [readonly State[], string]>;

/** One IMAP session. Calls take turns, in order. Messages are always named by UID. */
export class ImapClient implements AsyncDisposable {
  readonly #session: Session;
  readonly #place: Place;
  readonly #greeting: string;
  #loggedIn: boolean;
  #mechanism: string | undefined;
  #identified = false;
  #folder: SelectedFolder | undefined;
  #lastTurn: Promise<void> = Promise.resolve();
  /** Whether the body of a `for await` over `fetch` is running. A command from there would wait for itself. */
  #inFetchLoop = false;

  private constructor(session: Session, place: Place, greeting: { text: string; loggedIn: boolean }) {
    this.#session = session;
    this.#place = place;
    this.#greeting = greeting.text;
    this.#loggedIn = greeting.loggedIn;
  }

  /** Connects, secures the connection, and reads the greeting and the capabilities. */
  static async connect(options: ConnectOptions): Promise<ImapClient> {
    const limits = checkConnectOptions(options);
    const { host, tls = "implicit", port = tls === "implicit" ? 993 : 143, trace, signal } = options;
    const timeouts = timeoutsOf(options.timeout);
    const where = { host, port, tls: tls === "implicit", timeout: { ...timeouts, idle: 0 } };
    const connection = await dial({ ...dialOptionsOf(options), ...where }).catch((error) => {
      throw asImapError(error, false);
    });
    const wire = new Wire(connection, { ...limits, idleTimeout: timeouts.idle, trace });
    signal?.addEventListener("abort", () => wire.fail(aborted(signal.reason)), { signal: wire.ended });
    const session = new Session(wire, limits);
    const greeting = await greet(session, tls === "starttls").catch((error) =>
      Promise.reject(wire.fail(error)),
    );
    return new ImapClient(
      session,
      { host, port, hasClientCertificate: options.cert !== undefined },
      greeting,
    );
  }

  /** Where the session stands. After a PREAUTH greeting it needs no login. */
  get state(): State {
    if (this.#session.wire.failure) return "closed";
    if (this.#folder) return "selected";
    return this.#loggedIn ? "authenticated" : "not-authenticated";
  }

  /** The text of the server's greeting. */
  get greeting(): string {
    return this.#greeting;
  }

  /** What the server lists now, in upper case. */
  get capabilities(): ReadonlySet<string> {
    return this.#session.capabilities;
  }

  /** How the login was made: a SASL mechanism, or `USER` for IMAP's own LOGIN command. */
  get mechanism(): string | undefined {
    return this.#mechanism;
  }

  /** What TLS negotiated, if it is in use. */
  get tls(): TlsInfo | undefined {
    return this.#session.wire.connection.tls;
  }

  /** Logs in by the strongest method that both sides have. A refusal is not tried again another way. */
  login(options: Login): Promise<void> {
    return this.#inTurn("noLogin", async (session) => {
      this.#mechanism = await logIn(session, this.#place, options);
      this.#loggedIn = true;
    });
  }

  /** Every folder. */
  folders(): Promise<Folder[]> {
    return this.#inTurn("login", listFolders);
  }

  /** Opens a folder, and leaves the one before without expunging anything. */
  select(name: string, options: { readOnly?: boolean | undefined } = {}): Promise<SelectedFolder> {
    return this.#inTurn("login", async (session) => {
      checkOptionNames("select", options, new Set(["readOnly"]));
      if (!this.#identified) await identify(session);
      this.#identified = true;
      this.#folder = undefined;
      this.#folder = await select(session, name, options.readOnly ?? false);
      return { ...this.#folder };
    });
  }

  /** The UIDs of the messages that match, in ascending order. */
  search(criteria: SearchCriteria = {}): Promise<number[]> {
    return this.#inTurn("folder", (session) => search(session, criteria));
  }

  /** The UID, size and flags of every message, or of some. */
  list(options: ListOptions = {}): Promise<MessageList> {
    return this.#inTurn("folder", (session) => listMessages(session, options));
  }

  /**
   * Streams messages in the server's order, and changes no flag. Those that the server lacks or refuses are left out.
   * Other commands must wait until the loop has ended.
   */
  async *fetch(
    uids: Iterable<Wanted>,
    options: FetchOptions = {},
  ): AsyncGenerator<FetchedMessage, void, undefined> {
    checkOptionNames("fetch", options, new Set(["headerOnly", "onMissing"]));
    const release = await this.#takeTurn("folder");
    try {
      for await (const message of new Fetch(this.#session, options).messages(uids)) {
        this.#inFetchLoop = true;
        yield message;
        this.#inFetchLoop = false;
      }
    } finally {
      this.#inFetchLoop = false;
      release();
    }
  }

  /** Sets and clears flags. */
  store(uids: Iterable<number>, changes: FlagChanges): Promise<void> {
    return this.#change((session) => store(session, UidSet.ofEach(uids), changes));
  }

  /** Marks these messages `\Deleted` and removes them, but no message that another client has marked. */
  expunge(uids: Iterable<number>): Promise<Removal> {
    return this.#change((session) => expunge(session, UidSet.ofEach(uids)));
  }

  /** Moves messages to another folder. Without MOVE it copies them, and expunges once the copy is confirmed. */
  move(uids: Iterable<number>, folder: string): Promise<Removal> {
    return this.#change((session) => move(session, UidSet.ofEach(uids), folder));
  }

  /** Adds a message, with CRLF line ends, to a folder. Gives its UID if the server tells. */
  append(folder: string, message: Source, options: AppendOptions = {}): Promise<number | undefined> {
    return this.#inTurn("login", (session) => append(session, folder, message, options));
  }

  /**
   * Waits for new mail in the selected folder. Gives true if some was announced since `select` or the last `idle`,
   * during any command, and false after `timeout` or when `signal` aborts.
   */
  idle(options: IdleOptions = {}): Promise<boolean> {
    return this.#inTurn("folder", (session) => idle(session, options));
  }

  /** Says goodbye and closes. Nothing is expunged. */
  logout(): Promise<void> {
    return this.#inTurn("connection", async (session) => {
      // Every change has been confirmed by now, so a rude goodbye does no harm.
      await session.run(["LOGOUT"]).catch(() => {});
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

  #change<T>(command: (session: Session) => Promise<T>): Promise<T> {
    return this.#inTurn("folder", (session) => {
      if (!this.#folder?.readOnly) return command(session);
      const message = `The folder ${excerpt(this.#folder.name)} is open for reading only.`;
      throw new ImapError("IMAP_READ_ONLY", message, { connectionUsable: true });
    });
  }

  async #inTurn<T>(need: keyof typeof NEEDS, command: (session: Session) => Promise<T>): Promise<T> {
    const release = await this.#takeTurn(need);
    try {
      return await command(this.#session);
    } finally {
      release();
    }
  }

  /** Waits for the earlier calls, and gives the function that lets the next one go. */
  async #takeTurn(need: keyof typeof NEEDS): Promise<() => void> {
    const { wire } = this.#session;
    if (wire.failure) throw wire.failure;
    if (this.#inFetchLoop)
      throw misuse(
        "A fetch is in progress.\nCollect the UIDs, and send this after the loop.",
        "IMAP_WRONG_STATE",
      );
    const earlier = this.#lastTurn;
    let release = (): void => {};
    this.#lastTurn = new Promise((resolve) => {
      release = resolve;
    });
    await earlier;
    const [states, advice] = NEEDS[need];
    if ((states as readonly State[]).includes(this.state)) return release;
    release();
    throw wire.failure ?? misuse(advice, "IMAP_WRONG_STATE");
  }
}

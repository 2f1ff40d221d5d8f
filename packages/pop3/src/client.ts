import type { Channel, InChannel } from "@postwire/channel";
import type { ClientSession, GssapiInfo, LoginChoice } from "@postwire/sasl";
import {
  Connection,
  dial,
  dialOptionsOf,
  type TlsInfo,
  type TlsOptions,
  timeoutsOf,
} from "@postwire/transport";
import { sendApop, sendAuth, sendPass, sendUser } from "./authenticate.ts";
import { Body, type BodyOptions } from "./body.ts";
import { CommandQueue } from "./command-queue.ts";
import { asPop3Error, invalidArgument, Pop3Error, rethrow } from "./errors.ts";
import {
  looseUidLine,
  type MailboxSize,
  type MessageSize,
  parseCapabilities,
  parseLanguages,
  parseListing,
  parseOne,
  parseStat,
  sizeLine,
  uidLine,
} from "./listings.ts";
import { checkLogin, type LoginOptions, logIn } from "./login.ts";
import {
  type ConnectOptions,
  checkOptionsOf,
  limitsOf,
  type OpenOptions,
  type QuitOptions,
} from "./options.ts";
import { objectionTo, type State, type Verb } from "./states.ts";
import { requestStls } from "./stls.ts";
import { checkArgument, Wire } from "./wire.ts";

/**
 * One POP3 session. Commands may be called without waiting for earlier ones: they are answered in
 * order, and pipelined where the server offers it.
 */
export class Pop3Client implements AsyncDisposable {
  readonly #options: Partial<ConnectOptions>;
  readonly #wire: Wire;
  readonly #queue: CommandQueue;
  readonly #bodyRules: { maxUnreadBytes: number; patienceMs: number; holdsUpOthers(): boolean };
  #state: Exclude<State, "closed"> = "authorization";
  #greeting = "";
  #capabilities: ReadonlyMap<string, string[]> | undefined;
  #hasClientCertificate: boolean;
  /** Whether this client checked the server's certificate. */
  #verified = false;
  #hasMarked = false;
  #mechanism: string | undefined;
  #gssapi: GssapiInfo | undefined;

  private constructor(connection: Connection, options: Partial<ConnectOptions>) {
    const limits = limitsOf(options);
    this.#options = options;
    this.#hasClientCertificate = options.cert !== undefined;
    this.#wire = new Wire(
      connection,
      { ...limits, lineTimeout: timeoutsOf(options.timeout).idle },
      options.trace,
    );
    this.#queue = new CommandQueue(
      this.#wire,
      {
        mayPipeline: () => this.#mayPipeline(),
        objectionTo: (verb) => objectionTo(verb, this.#state),
      },
      options.signal,
    );
    this.#bodyRules = {
      maxUnreadBytes: limits.maxUnreadBytes,
      patienceMs: timeoutsOf(options.timeout).idle,
      holdsUpOthers: () => this.#queue.hasBacklog,
    };
  }

  /** Connects, secures the connection, and reads the greeting and the capabilities. */
  static async connect(options: ConnectOptions): Promise<Pop3Client> {
    checkOptionsOf("connect", options);
    const implicit = (options.tls ?? "implicit") === "implicit";
    const port = options.port ?? (implicit ? 995 : 110);
    const connection = await dial({
      ...dialOptionsOf(options),
      host: options.host,
      port,
      tls: implicit,
    }).catch(rethrow(false));
    const client = new Pop3Client(connection, { ...options, port });
    client.#verified = implicit;
    await client.#start(true);
    return client;
  }

  /** Starts a session over any pair of channels, which it then owns, and reads the greeting. */
  static async open(channel: Channel, options: OpenOptions = {}): Promise<Pop3Client> {
    checkOptionsOf("open", options);
    const { host, timeout } = options;
    const connection = channel instanceof Connection ? channel : new Connection(channel, { host, timeout });
    const client = new Pop3Client(connection, options);
    await client.#start(false);
    return client;
  }

  /** Where the session stands. */
  get state(): State {
    return this.#queue.failure ? "closed" : this.#state;
  }

  /** The text of the server's greeting. */
  get greeting(): string {
    return this.#greeting;
  }

  /** The last reply to CAPA: parameters by name, names in upper case. */
  get capabilities(): ReadonlyMap<string, string[]> {
    return this.#capabilities ?? new Map();
  }

  /** How the login was made: a SASL mechanism, `APOP` or `USER`. */
  get mechanism(): string | undefined {
    return this.#mechanism;
  }

  /** What TLS negotiated, if it is in use. */
  get tls(): TlsInfo | undefined {
    return this.#wire.connection.tls;
  }

  /** What GSSAPI negotiated, if it was the login. */
  get gssapi(): GssapiInfo | undefined {
    return this.#gssapi;
  }

  /** Logs in by the strongest method that both sides have. Inside TLS, an unclear refusal is followed by a weaker one. */
  async login(options: LoginOptions): Promise<void> {
    checkLogin(options);
    await this.#authenticate("AUTH", async () => {
      const { host, port } = this.#options;
      const capabilities = await this.#knownCapabilities();
      const offer = {
        greeting: this.#greeting,
        capabilities,
        host,
        port,
        hasClientCertificate: this.#hasClientCertificate,
        verified: this.#verified,
        mayPipeline: this.#mayPipeline(),
      };
      return logIn(this.#wire, offer, options);
    });
  }

  /** Asks for the capabilities. A server without CAPA has none. */
  capa(): Promise<ReadonlyMap<string, string[]>> {
    return this.#enqueue("CAPA", "CAPA", () => this.#readCapabilities());
  }

  /** Upgrades to TLS. `options` add to those of the session. */
  stls(options: TlsOptions = {}): Promise<void> {
    return this.#enqueue("STLS", undefined, async () => {
      if (this.tls) throw invalidArgument("The connection has TLS already.");
      await requestStls(this.#wire, await this.#knownCapabilities()).catch((error: Pop3Error) => {
        // Whatever was called behind STLS was meant to go encrypted.
        this.#queue.failUnsent(error);
        throw error;
      });
      await this.#startTls({ ...this.#options, ...options });
      this.#hasClientCertificate ||= options.cert !== undefined;
      // RFC 2595 §4: what was learned before TLS may have been forged.
      this.#capabilities = undefined;
      await this.#knownCapabilities();
    });
  }

  /** Asks for mail as unconverted UTF-8 (RFC 6856). Rejects, without sending, where that is not offered. */
  utf8(): Promise<void> {
    return this.#enqueue("UTF8", undefined, async () => {
      if (!(await this.#knownCapabilities()).has("UTF8")) {
        const message = `${this.#wire.connection.peer} does not offer UTF8.`;
        throw new Pop3Error("POP3_UNSUPPORTED", message, { connectionUsable: true });
      }
      this.#wire.send(["UTF8"]);
      await this.#wire.readOk("UTF8");
    });
  }

  /** Lists the languages of the server's texts: descriptions by tag. */
  lang(): Promise<Map<string, string>>;
  /** Picks the language of the server's texts; `*` is the server's choice. */
  lang(tag: string): Promise<void>;
  async lang(tag?: string): Promise<unknown> {
    if (tag !== undefined) return this.#simple("LANG", `LANG ${checkArgument(tag, "language")}`);
    return this.#command("LANG", "LANG", async () => parseLanguages(await this.#wire.readShortListing()));
  }

  /** Sends USER. */
  user(name: string): Promise<void> {
    return this.#enqueue("USER", undefined, () => sendUser(this.#wire, name));
  }

  /** Sends PASS, with or without TLS. */
  pass(password: string): Promise<void> {
    return this.#authenticate("PASS", async () => {
      await sendPass(this.#wire, password);
      return { method: "USER", session: undefined };
    });
  }

  /** Logs in with APOP. */
  apop(user: string, password: string): Promise<void> {
    return this.#authenticate("APOP", async () => {
      await sendApop(this.#wire, this.#greeting, user, password);
      return { method: "APOP", session: undefined };
    });
  }

  /** Logs in with a SASL session, with or without TLS. */
  auth(session: ClientSession): Promise<void> {
    return this.#authenticate("AUTH", async () => {
      await sendAuth(this.#wire, session);
      return { method: session.mechanism.name, session };
    });
  }

  /** The number of messages, and their size. */
  stat(): Promise<MailboxSize> {
    return this.#command("STAT", "STAT", parseStat);
  }

  /** Sizes by message number: of all messages, or of one. */
  list(number?: number): Promise<Map<number, MessageSize>> {
    return this.#listing("LIST", number, sizeLine);
  }

  /** Unique ids by message number: of all messages, or of one. */
  uidl(number?: number): Promise<Map<number, string>> {
    return this.#listing("UIDL", number, uidLine);
  }

  /** As `uidl()`, but a message that the server lists without a UID gets an empty one, and does not fail the rest. */
  looseUidl(): Promise<Map<number, string>> {
    return this.#listing("UIDL", undefined, looseUidLine);
  }

  /** A message, un-stuffed and otherwise as sent. The command leaves at once; any failure rejects the read. */
  retr(number: number, options?: BodyOptions): InChannel {
    return this.#body("RETR", () => `RETR ${checkNumber(number, 1)}`, options);
  }

  /** The header of a message and the first lines of its body, as `retr` gives them. */
  top(number: number, lines = 0, options?: BodyOptions): InChannel {
    return this.#body("TOP", () => `TOP ${checkNumber(number, 1)} ${checkNumber(lines, 0)}`, options);
  }

  /** Marks a message, to be deleted by `quit`. */
  async dele(number: number): Promise<void> {
    this.#hasMarked = true;
    await this.#simple("DELE", `DELE ${checkNumber(number, 1)}`);
  }

  /** Does nothing but keep the session alive. */
  noop(): Promise<void> {
    return this.#simple("NOOP", "NOOP");
  }

  /** Takes back every `dele`. */
  rset(): Promise<void> {
    return this.#simple("RSET", "RSET");
  }

  /**
   * Waits for all earlier replies, and rejects with `POP3_BAD_REPLY` if more than those has arrived: the sign of a
   * server that ended a message early by not stuffing a dot. It sends nothing.
   */
  checkInStep(): Promise<void> {
    return this.#enqueue("NOOP", undefined, async () => this.#wire.expectSilence());
  }

  /** Commits the deletions and closes. It is sent only once every earlier reply is in. */
  quit(options?: QuitOptions): Promise<void> {
    return new Promise((resolve, fail) => {
      checkOptionsOf("quit", options);
      const receive = async (): Promise<void> => {
        this.#wire.send(["QUIT"]);
        if (options?.wait === false && !this.#hasMarked) await this.#wire.sent();
        else await this.#wire.readOk("QUIT").catch(rethrow(false));
        resolve();
        await this.close();
      };
      this.#queue.add({ verb: "QUIT", receive, fail });
    });
  }

  /** Closes at once and deletes nothing. Whatever has no whole reply rejects with `POP3_CLOSED`. */
  async close(): Promise<void> {
    this.#queue.close(
      new Pop3Error("POP3_CLOSED", "The session is closed.", { kind: "usage", connectionUsable: false }),
    );
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #start(askCapabilities: boolean): Promise<void> {
    const { tls, utf8, expectPipelining, pipelining } = this.#options;
    const asksEarly = expectPipelining && pipelining !== false && this.#verified;
    try {
      if (tls === "implicit" && !this.tls) await this.#startTls(this.#options);
      if (asksEarly) this.#wire.send(["CAPA"]);
      this.#greeting = await this.#wire.readOk("the connection", "greeting");
      if (tls === "starttls") await this.stls();
      else if (asksEarly) await this.#enqueue("CAPA", undefined, () => this.#readCapabilities());
      else if (askCapabilities || utf8) await this.capa();
      if (utf8 && this.capabilities.has("UTF8")) await this.utf8().catch(unlessUsable);
    } catch (error) {
      this.#queue.close(asPop3Error(error, false));
      throw this.#queue.failure;
    }
  }

  #mayPipeline(): boolean {
    return this.#options.pipelining !== false && this.capabilities.has("PIPELINING");
  }

  async #startTls(options: TlsOptions): Promise<void> {
    await this.#wire.startTls(options);
    this.#verified = true;
  }

  #enqueue<T>(verb: Verb, line: string | undefined, read: () => Promise<T>, place?: "first"): Promise<T> {
    return new Promise((resolve, fail) => {
      this.#queue.add({ verb, line, receive: () => read().then(resolve), fail }, place);
    });
  }

  #command<T>(verb: Verb, line: string, parse: (statusText: string) => T | Promise<T>): Promise<T> {
    return this.#enqueue(verb, line, async () => parse(await this.#wire.readOk(line)));
  }

  #simple(verb: Verb, line: string): Promise<void> {
    return this.#command(verb, line, () => undefined);
  }

  async #listing<T>(
    verb: Verb,
    number: number | undefined,
    parseLine: (line: string) => [number, T],
  ): Promise<Map<number, T>> {
    if (number !== undefined) {
      return this.#command(verb, `${verb} ${checkNumber(number, 1)}`, (text) =>
        parseOne(text, number, parseLine),
      );
    }
    return this.#command(verb, verb, async () =>
      parseListing(await this.#wire.readListing("maxListingBytes"), parseLine),
    );
  }

  #body(verb: Verb, lineOf: () => string, options: BodyOptions | undefined): InChannel {
    const body = new Body({ ...this.#bodyRules, waitForReader: options?.waitForReader });
    try {
      const line = lineOf();
      const receive = async (): Promise<void> => {
        await this.#wire.readOk(line);
        await this.#wire.readContent((content, last) => body.add(content, last));
      };
      this.#queue.add({ verb, line, receive, fail: (error) => body.fail(error) });
    } catch (error) {
      body.fail(error as Pop3Error);
    }
    return body.channel;
  }

  /** Runs a login, then asks CAPA again: Gmail, for one, lists PIPELINING only afterwards. */
  async #authenticate(verb: Verb, exchange: () => Promise<LoginChoice>): Promise<void> {
    let refreshed: Promise<unknown> | undefined;
    await this.#enqueue(verb, undefined, async () => {
      const { method, session } = await exchange();
      this.#mechanism = method;
      this.#gssapi = session?.gssapi;
      this.#state = "transaction";
      refreshed = this.#enqueue("CAPA", "CAPA", () => this.#readCapabilities(), "first");
    });
    await refreshed;
  }

  /** For jobs that have the connection to themselves. */
  async #knownCapabilities(): Promise<ReadonlyMap<string, string[]>> {
    if (this.#capabilities) return this.#capabilities;
    this.#wire.send(["CAPA"]);
    return this.#readCapabilities();
  }

  async #readCapabilities(): Promise<ReadonlyMap<string, string[]>> {
    const accepted = await this.#wire.readOk("CAPA").then(() => true, unlessUnsupported);
    this.#capabilities = parseCapabilities(accepted ? await this.#wire.readShortListing() : "");
    return this.#capabilities;
  }
}

function unlessUsable(error: Pop3Error): void {
  if (!error.connectionUsable) throw error;
}

/** A server that cannot answer just now must not pass for one without capabilities. */
function unlessUnsupported(error: Pop3Error): void {
  if (!error.connectionUsable || error.kind === "temporary") throw error;
}

function checkNumber(value: number, least: number): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw invalidArgument(`Expected a whole number of ${least} or more, not ${JSON.stringify(value)}.`);
}

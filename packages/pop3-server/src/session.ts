import { PostwireError } from "@postwire/channel";
import { Authorization, type Login } from "./authorization.ts";
import { Refusal } from "./errors.ts";
import type { Settings } from "./options.ts";
import { Transaction } from "./transaction.ts";
import type { Wire } from "./wire.ts";

const CAPABILITIES = ["TOP", "UIDL", "PIPELINING", "RESP-CODES", "AUTH-RESP-CODE", "IMPLEMENTATION Postwire"];

/** The commands of the transaction state: how many numbers each takes, at least and at most, and what it does. */
const AFTER_LOGIN = new Map<
  string,
  [number, number, (on: Transaction, first: number, second?: number) => Promise<void>]
>([
  ["STAT", [0, 0, (on) => on.stat()]],
  ["LIST", [0, 1, (on, number) => on.listing("size", number)]],
  ["UIDL", [0, 1, (on, number) => on.listing("uid", number)]],
  ["RETR", [1, 1, (on, number) => on.send(number)]],
  ["TOP", [2, 2, (on, number, lines) => on.send(number, lines)]],
  ["DELE", [1, 1, (on, number) => on.mark(number)]],
  ["RSET", [0, 0, (on) => on.reset()]],
  ["NOOP", [0, 0, (on) => on.noop()]],
]);

const BEFORE_LOGIN = new Map<
  string,
  (on: Authorization, argument: string) => Login | Promise<Login | undefined>
>([
  ["USER", (on, name) => on.user(name.trim())],
  ["PASS", (on, password) => on.pass(password)],
  ["APOP", (on, argument) => on.apop(argument)],
  ["AUTH", (on, argument) => on.auth(argument)],
]);

/** One client's dialogue. Commands are answered one by one, in order, which is all that pipelining asks. */
export class Session {
  readonly #wire: Wire;
  readonly #log: (line: string) => void;
  readonly #settings: Settings;
  readonly #authorization: Authorization;
  #transaction: Transaction | undefined;
  #over = false;

  constructor(wire: Wire, settings: Settings) {
    this.#wire = wire;
    this.#settings = settings;
    this.#log = settings.log;
    this.#authorization = new Authorization(wire, settings);
  }

  /** Resolves when the dialogue is over, and rejects if the connection broke. */
  async run(): Promise<void> {
    try {
      await this.#wire.reply(
        `+OK Postwire POP3 server, for development only ${this.#authorization.timestamp}`.trim(),
      );
      while (!this.#over) {
        const line = await this.#wire.readLine();
        if (line === undefined) break;
        await this.#dispatch(line).catch((error) => this.#refuse(error));
      }
      if (this.#transaction) this.#log("The client left without QUIT, so nothing was deleted.");
    } catch (error) {
      if (!(error instanceof PostwireError && error.code === "TOO_LARGE")) throw error;
      await this.#refuse(
        new Refusal(`A line is longer than ${this.#settings.maxLineBytes} bytes (maxLineBytes).`),
      );
    } finally {
      this.#transaction?.unlock();
    }
  }

  async #dispatch(line: string): Promise<void> {
    const [, word = "", argument = ""] = /^([A-Za-z]+)(?: (.*))?$/s.exec(line) ?? [];
    const verb = word.toUpperCase();
    if (verb === "CAPA") return this.#capa();
    if (verb === "QUIT") return this.#quit(argument);
    if (verb === "STLS") return this.#stls();

    const logIn = BEFORE_LOGIN.get(verb);
    if (logIn) {
      if (this.#transaction) throw new Refusal("You are logged in already.");
      return this.#begin(await logIn(this.#authorization, argument));
    }

    const command = AFTER_LOGIN.get(verb);
    if (!command) throw new Refusal("There is no such command.");
    if (!this.#transaction) throw new Refusal("Log in first.");
    const [least, most, act] = command;
    const numbers = argument.split(" ").filter(Boolean);
    if (numbers.length < least || numbers.length > most || !numbers.every((text) => /^\d+$/.test(text))) {
      throw new Refusal(
        `${verb} takes ${least < most ? "at most " : ""}${["no argument", "one number", "two numbers"][most]}.`,
      );
    }
    await act(this.#transaction, ...(numbers.map(Number) as [number, number?]));
  }

  async #begin(login: Login | undefined): Promise<void> {
    if (!login) return;
    this.#transaction = await Transaction.begin(this.#wire, login.account.mailbox);
    this.#log(
      `${login.account.name} logged in with ${login.method}, ${this.#wire.tls ? "over" : "without"} TLS.`,
    );
    await this.#wire.reply("+OK Logged in.");
  }

  #capa(): Promise<void> {
    // RFC 2449 §5: what was offered before the login is listed after it too.
    const stls = this.#wire.tls ? [] : ["STLS"];
    return this.#wire.reply(["+OK", ...stls, ...this.#authorization.capabilities(), ...CAPABILITIES, "."]);
  }

  async #stls(): Promise<void> {
    if (this.#wire.tls) throw new Refusal("TLS is on already.");
    if (this.#transaction) throw new Refusal("STLS must come before the login.");
    if (this.#wire.hasUnreadInput) {
      this.#over = true;
      throw new Refusal("Commands followed STLS in the clear; they may be forged.");
    }
    this.#authorization.forget();
    await this.#wire.reply("+OK Begin TLS.");
    await this.#wire.startTls();
  }

  async #quit(argument: string): Promise<void> {
    if (argument.trim()) throw new Refusal("QUIT takes no argument.");
    const transaction = this.#transaction;
    this.#transaction = undefined;
    this.#over = true;
    // Unlocked before the reply, so that a client which comes straight back is let in.
    const deleted = await transaction?.commit().finally(() => transaction.unlock());
    if (deleted !== undefined) this.#log(`The client quit; messages deleted: ${deleted}.`);
    await this.#wire.reply("+OK Goodbye.");
  }

  async #refuse(error: unknown): Promise<void> {
    if (!(error instanceof Refusal)) throw error;
    const reason = error.message.replace(/\p{Cc}+/gu, " ");
    this.#log(`Refused: ${reason}${error.cause instanceof Error ? ` ${error.cause.message}` : ""}`);
    await this.#wire.reply(`-ERR ${reason}`);
  }
}

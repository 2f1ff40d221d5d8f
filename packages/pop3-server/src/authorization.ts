import { createHash, randomBytes } from "node:crypto";
import { PostwireError } from "@postwire/channel";
import { createServer, type Lookup, type Mechanism, type ServerSession, sameSecret } from "@postwire/sasl";
import type { Account } from "./accounts.ts";
import { Refusal } from "./errors.ts";
import type { Settings } from "./options.ts";
import type { Wire } from "./wire.ts";

export interface Login {
  account: Account;
  method: string;
}

const WRONG_SECRET = "[AUTH] The user name or the secret is wrong.";

/** The ways to log in: USER and PASS, APOP (RFC 1939 §7) and AUTH (RFC 5034). */
export class Authorization {
  /** For the greeting; empty where APOP is off. */
  readonly timestamp: string;
  readonly #wire: Wire;
  readonly #settings: Settings;
  #user: string | undefined;

  constructor(wire: Wire, settings: Settings) {
    this.#wire = wire;
    this.#settings = settings;
    this.timestamp = settings.commands.has("APOP") ? `<${randomBytes(12).toString("hex")}@localhost>` : "";
  }

  capabilities(): string[] {
    const names = this.#offered().map(({ name }) => name);
    return [
      ...(this.#open && this.#settings.commands.has("USER") ? ["USER"] : []),
      ...(names.length > 0 ? [`SASL ${names.join(" ")}`] : []),
    ];
  }

  /** RFC 2595 §4: what was said before TLS may have been forged. */
  forget(): void {
    this.#user = undefined;
  }

  async user(name: string): Promise<undefined> {
    this.#checkOffered("USER");
    if (!name) throw new Refusal("USER takes a name.");
    this.#user = name;
    // The same answer for every name, so that it shows nobody which users exist.
    await this.#wire.reply("+OK Send PASS.");
  }

  async pass(password: string): Promise<Login> {
    const user = this.#user;
    this.forget();
    if (user === undefined) throw new Refusal("Send USER first.");
    const session = createServer("PLAIN", { lookup: this.#lookup });
    await refusingFaults(session.step(Buffer.from(`\0${user}\0${password}`)));
    return this.#outcome(session, "USER");
  }

  apop(argument: string): Login {
    this.#checkOffered("APOP");
    const [, name, digest] = /^(.+) ([0-9a-f]{32})$/i.exec(argument.trim()) ?? [];
    if (!name || !digest) throw new Refusal("APOP takes a name and a digest.");
    const account = [...this.#settings.accounts.values()].find((candidate) => candidate.name === name);
    const expected = createHash("md5").update(`${this.timestamp}${account?.password}`).digest("hex");
    if (sameSecret(expected, digest.toLowerCase()) && account?.password !== undefined)
      return { account, method: "APOP" };
    throw new Refusal(WRONG_SECRET);
  }

  async auth(argument: string): Promise<Login | undefined> {
    this.#checkOffered();
    const offered = this.#offered();
    const [name, initial, ...extra] = argument.trim().split(/ +/);
    // Clients from before CAPA ask for the list so.
    if (!name) return void (await this.#wire.reply(["+OK", ...offered.map((entry) => entry.name), "."]));
    const mechanism = offered.find((entry) => entry.name === name.toUpperCase());
    if (!mechanism) throw new Refusal("That mechanism is not offered.");
    if (extra.length > 0) throw new Refusal("AUTH takes a mechanism and at most one response.");

    const { tls } = this.#wire;
    const session = createServer(mechanism, {
      lookup: this.#lookup,
      params: { identity: tls?.identity },
      channelBinding: offered.some((entry) => entry.bindsChannel) ? tls?.channelBinding : undefined,
    });
    let response = initial === undefined ? null : decodeResponse(initial);
    for (;;) {
      let challenge = await refusingFaults(session.step(response));
      // No sessions are kept, so a client that wants to go on with one is challenged afresh.
      if (session.state === "restart") challenge = await refusingFaults(session.restart(null));
      if (session.state === "failed" || (session.state === "ok" && !challenge?.length)) break;
      await this.#wire.reply(`+ ${challenge?.toString("base64") ?? ""}`);
      response = decodeResponse((await this.#wire.readLine())?.trim() ?? "*");
    }
    return this.#outcome(session, mechanism.name);
  }

  get #open(): boolean {
    return this.#wire.tls !== undefined || !this.#settings.requireTls;
  }

  #offered(): Mechanism[] {
    const { tls } = this.#wire;
    if (!this.#open) return [];
    return this.#settings.mechanisms.filter(({ name, bindsChannel }) =>
      name === "EXTERNAL" ? tls?.identity : tls || !bindsChannel,
    );
  }

  #checkOffered(command?: string): void {
    if (!this.#open) throw new Refusal("[AUTH] Send STLS first.");
    if (command && !this.#settings.commands.has(command)) throw new Refusal(`${command} is not offered.`);
  }

  /** Nobody may act as another. */
  readonly #lookup: Lookup = (user, authz) => {
    const account = this.#settings.accounts.get(user);
    return authz === undefined || authz === user || authz === account?.name
      ? account?.credentials
      : undefined;
  };

  #outcome(session: ServerSession, method: string): Login {
    const account = session.user === undefined ? undefined : this.#settings.accounts.get(session.user);
    if (!account) throw new Refusal(WRONG_SECRET);
    return { account, method };
  }
}

function decodeResponse(text: string): Buffer {
  if (text === "*") throw new Refusal("The login was cancelled.");
  const bytes = Buffer.from(text, "base64");
  if (text !== "=" && bytes.toString("base64") !== text) throw new Refusal("The response is not Base64.");
  return bytes;
}

function refusingFaults<T>(step: Promise<T>): Promise<T> {
  return step.catch((error) => {
    throw error instanceof PostwireError ? new Refusal(`[AUTH] ${error.message}`) : error;
  });
}

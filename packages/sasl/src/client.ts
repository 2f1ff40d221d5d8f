import { checkOptions, is, type OptionTable } from "@postwire/channel";
import { bindingsOf, type ChannelBindingOption } from "./channel-binding.ts";
import { type Credentials, credentialList } from "./credentials/credentials.ts";
import { malformed, misuse, peerFault, refused, serverUnproved } from "./errors.ts";
import type { ClientExchange, Mechanism, Turn } from "./mechanism.ts";
import { type Params, paramsOf } from "./parameters.ts";
import { type Implementing, mechanismFor } from "./registry.ts";
import { BaseSession, type Session } from "./session.ts";
import { readStash } from "./stash.ts";

/** Who logs in, and with what. */
export interface ClientOptions {
  /** The authentication name. EXTERNAL and GSSAPI need none. */
  user?: string | undefined;
  /** Another name to act as. It is an error with a mechanism that cannot carry one. */
  authz?: string | undefined;
  /** One credential, or alternatives. EXTERNAL and GSSAPI need none. */
  credentials?: Credentials | undefined;
  /** Settings for the mechanism, such as `service`, `host` and `port`. */
  params?: Params | undefined;
  /**
   * Required by the `-PLUS` mechanisms. Give it to another SCRAM mechanism only if the server offered
   * no `-PLUS` form: the client then says so, and a server that did offer one sees the downgrade.
   */
  channelBinding?: ChannelBindingOption | undefined;
}

/** The client's side of an exchange. Start with `step(null)`, which gives the initial response, if any. */
export interface ClientSession extends Session {
  /** Call when the server reports success, with any data that came with that. Rejects an unproved server. */
  finish(data?: Uint8Array | null): Promise<void>;
  /** Prepares a finished session to authenticate again, where the mechanism has a short way to do so. */
  restart(): void;
}

class Client extends BaseSession<ClientExchange> implements ClientSession {
  declare readonly mechanism: Implementing<"client">;

  step(input: Uint8Array | null): Promise<Buffer | null> {
    return this.advance(input, ({ exchange }, challenge) => this.#answer(exchange, challenge));
  }

  async finish(data?: Uint8Array | null): Promise<void> {
    if (this.state !== "failed") {
      await this.advance(data, async ({ exchange }, final) => {
        const turn = final?.length ? await this.#answer(exchange, final) : { state: this.state, send: null };
        if (turn.state === "failed" || (turn.state === "ok" && !turn.send?.length)) return turn;
        if (this.mechanism.serverFinal) throw serverUnproved(exchange.name, "missing");
        throw peerFault(
          "SASL_SERVER_UNPROVED",
          `The server reported success before ${exchange.name} was done.`,
        );
      });
    }
    if (this.state === "failed") throw this.error ?? refused();
  }

  restart(): void {
    const snapshot = this.idle();
    if (!this.mechanism.restartClient) {
      throw misuse(`A ${this.mechanism.name} exchange cannot be restarted.`, "SASL_UNSUPPORTED");
    }
    if (this.state !== "ok" && this.state !== "stale") throw this.wrongState("restart()");
    this.mechanism.restartClient(snapshot.exchange);
    snapshot.exchange.turn = 0;
    snapshot.state = "continue";
  }

  async #answer(exchange: ClientExchange, message: Buffer | null): Promise<Turn> {
    const { mechanism, state } = this;
    const opening = exchange.turn === 0;
    if (message === null && (!opening || mechanism.clientFirst === "no")) return { state };
    if (message && state === "ok") {
      if (mechanism.clientRefused) return mechanism.clientRefused(exchange, message);
      throw malformed(exchange.name, "it came after the exchange was complete");
    }
    // Where a protocol has no initial response, the server asks for it with a challenge that means nothing.
    const challenge = opening && mechanism.clientFirst === "required" ? null : message;
    const turn = await mechanism.client(exchange, challenge);
    if (challenge !== null || turn.send != null) exchange.turn++;
    return turn;
  }
}

const OPTIONS: OptionTable<ClientOptions> = {
  user: is.unchecked,
  authz: is.unchecked,
  credentials: is.unchecked,
  params: is.unchecked,
  channelBinding: is.unchecked,
};

/** Starts the client's side of an exchange. Throws if the mechanism cannot work with these options. */
export function createClient(mechanism: string | Mechanism, options: ClientOptions = {}): ClientSession {
  const chosen = mechanismFor(mechanism, "client");
  checkOptions("createClient", options, OPTIONS, { unknown: "warn" });
  const { name } = chosen;
  const { user = "", authz } = options;
  for (const text of [user, authz ?? ""]) {
    if (typeof text !== "string" || /\p{Cc}/u.test(text)) {
      throw misuse("user and authz must be strings without control characters.");
    }
  }
  if (authz && authz !== user && !chosen.authz) {
    throw misuse(`${name} cannot carry an authorization name.`, "SASL_UNSUPPORTED");
  }
  const exchange: ClientExchange = {
    name,
    turn: 0,
    params: paramsOf(chosen, options.params),
    bindings: bindingsOf(options.channelBinding),
    memory: {},
    props: {},
    user,
    authz: authz || undefined,
    credentials: credentialList(options.credentials),
  };
  chosen.checkClient?.(exchange);
  return new Client(chosen, { side: "client", state: "continue", prompted: false, exchange });
}

/** Goes on with a client session from its `stash()`. */
export function resumeClient(mechanism: string | Mechanism, stash: string): ClientSession {
  const chosen = mechanismFor(mechanism, "client");
  return new Client(chosen, readStash(stash, chosen, "client"));
}

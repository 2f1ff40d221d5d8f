import { checkOptions, is, type OptionTable } from "@postwire/channel";
import { bindingsOf, type ChannelBindingOption, chooseBinding } from "./channel-binding.ts";
import { type Credentials, credentialList } from "./credentials/credentials.ts";
import { malformed, misuse } from "./errors.ts";
import type { Exchange, FindCredentials, Mechanism, Turn } from "./mechanism.ts";
import { type Params, paramsOf } from "./parameters.ts";
import { type Implementing, mechanismFor } from "./registry.ts";
import { BaseSession, type Session } from "./session.ts";
import { readStash, type Snapshot } from "./stash.ts";

/**
 * Gives the credentials of `user`, or nothing for an unknown one. It also decides who may act as whom:
 * when `authz` is set, give nothing unless `user` may act as that name.
 */
export type Lookup = (
  user: string,
  authz: string | undefined,
) => Credentials | null | undefined | Promise<Credentials | null | undefined>;

/** How a server checks its clients. */
export interface ServerOptions {
  /** Finds a user's credentials. */
  lookup: Lookup;
  /** Settings for the mechanism, such as `realm` or `iterations`. */
  params?: Params | undefined;
  /**
   * Required by the `-PLUS` mechanisms. Give it to the other SCRAM mechanisms whenever a `-PLUS` form
   * was offered, so that they can tell when a client was kept from seeing it.
   */
  channelBinding?: ChannelBindingOption | undefined;
}

/**
 * The server's side of an exchange. Start with `step(initialResponse)`, or `step(null)` if there is none.
 * A wrong secret sets the state to `failed` without rejecting. A message that comes with `ok` is final
 * data, which the client must be given.
 */
export interface ServerSession extends Session {
  /**
   * Goes on from the state `restart`, and gives the next message. `stash` is that of the successful session
   * named by `id`. Without one, or with `stale`, the client is challenged afresh.
   */
  restart(
    stash: string | null | undefined,
    options?: { stale?: boolean | undefined },
  ): Promise<Buffer | null>;
}

class Server extends BaseSession<Exchange> implements ServerSession {
  declare readonly mechanism: Implementing<"server">;
  readonly #find: FindCredentials;

  constructor(mechanism: Mechanism, snapshot: Snapshot<Exchange>, lookup: Lookup | undefined) {
    super(mechanism, snapshot);
    if (typeof lookup !== "function") throw misuse("A server needs a lookup function.");
    this.#find = async (user, authz) => credentialList(await lookup(user, authz));
  }

  async step(input: Uint8Array | null): Promise<Buffer | null> {
    if (this.state === "restart") throw this.wrongState("step()");
    return this.advance(input, (snapshot, response) => this.#answer(snapshot, response));
  }

  async restart(
    stash: string | null | undefined,
    options: { stale?: boolean | undefined } = {},
  ): Promise<Buffer | null> {
    checkOptions("restart", options, RESTART_OPTIONS, { unknown: "warn" });
    const { mechanism } = this;
    const restart = mechanism.restartServer?.bind(mechanism);
    if (!restart) throw misuse(`A ${mechanism.name} exchange cannot be restarted.`, "SASL_UNSUPPORTED");
    if (this.state !== "restart") throw this.wrongState("restart()");
    const earlier = stash == null ? undefined : readStash(stash, mechanism, "server");
    const usable = earlier?.state === "ok" && earlier.exchange.id === this.id ? earlier.exchange : undefined;
    return this.advance(null, ({ exchange }) => restart(exchange, usable, !!options.stale, this.#find));
  }

  async #answer(snapshot: Snapshot<Exchange>, response: Buffer | null): Promise<Turn> {
    const { exchange, state } = snapshot;
    const { clientFirst } = this.mechanism;
    if (state === "ok") {
      // Where success cannot carry final data, that goes as a challenge, and its answer is empty.
      if (response?.length) throw malformed(exchange.name, "it came after the exchange was complete");
      return { state };
    }
    const opening = exchange.turn === 0;
    if (response === null) {
      if (!opening || snapshot.prompted) throw malformed(exchange.name, "a response is missing");
      snapshot.prompted = clientFirst === "required";
      if (snapshot.prompted) return { send: "", state };
    } else if (opening && clientFirst === "no" && response.length > 0) {
      throw malformed(exchange.name, "the server must speak first");
    }
    const turn = await this.mechanism.server(exchange, response, this.#find);
    exchange.turn++;
    return turn;
  }
}

const OPTIONS: OptionTable<ServerOptions> = {
  lookup: is.unchecked,
  params: is.unchecked,
  channelBinding: is.unchecked,
};
const RESTART_OPTIONS = { stale: is.unchecked };

/** Starts the server's side of an exchange. */
export function createServer(mechanism: string | Mechanism, options: ServerOptions): ServerSession {
  const chosen = mechanismFor(mechanism, "server");
  checkOptions("createServer", options ?? {}, OPTIONS, { unknown: "warn" });
  const exchange: Exchange = {
    name: chosen.name,
    turn: 0,
    params: paramsOf(chosen, options?.params),
    bindings: bindingsOf(options?.channelBinding),
    memory: {},
    props: {},
  };
  if (chosen.bindsChannel && !chooseBinding(exchange.bindings)) {
    throw misuse(`${chosen.name} needs channelBinding from a TLS session.`, "SASL_NO_BINDING");
  }
  return new Server(
    chosen,
    { side: "server", state: "continue", prompted: false, exchange },
    options?.lookup,
  );
}

/** Goes on with a server session from its `stash()`. */
export function resumeServer(
  mechanism: string | Mechanism,
  stash: string,
  options: Pick<ServerOptions, "lookup">,
): ServerSession {
  const chosen = mechanismFor(mechanism, "server");
  checkOptions("resumeServer", options ?? {}, OPTIONS, { unknown: "warn" });
  return new Server(chosen, readStash(stash, chosen, "server"), options?.lookup);
}

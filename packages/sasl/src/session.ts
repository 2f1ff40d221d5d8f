import { asBuffer } from "@postwire/channel";
import type { Binding } from "./channel-binding.ts";
import { misuse, peerFault, refused } from "./errors.ts";
import type { Exchange, GssapiInfo, Mechanism, State, Turn } from "./mechanism.ts";
import { type Snapshot, writeStash } from "./stash.ts";

/** One side of one SASL exchange. It does no I/O: the caller carries the messages. */
export interface Session {
  /** The mechanism in use. */
  readonly mechanism: Mechanism;
  /** Where the exchange stands. */
  readonly state: State;
  /** Why the state is `failed`. */
  readonly error: Error | undefined;
  /** The authentication name. A server has it only once the state is `ok`. */
  readonly user: string | undefined;
  /** The name to act as, if one was asked for. A server has it only once the state is `ok`. */
  readonly authz: string | undefined;
  /** Names the exchange, where the mechanism has such a name: the key under which to keep a stash. */
  readonly id: string | undefined;
  /** The binding to TLS that is in use, if any. */
  readonly channelBinding: Binding | undefined;
  /** What GSSAPI settled. */
  readonly gssapi: GssapiInfo | undefined;
  /**
   * Takes the peer's message and gives the answer. `null` is no message, unlike an empty one.
   * A malformed message rejects, and sets the state to `failed`.
   */
  step(input: Uint8Array | null): Promise<Buffer | null>;
  /** A fact that the mechanism has learned, such as `realm`, `nonce` or `error`. */
  prop(name: string): string | undefined;
  /** The whole session as a string, to resume in any process. It is as secret as the password. */
  stash(): string;
}

/** Room for the largest Kerberos ticket that Active Directory issues. */
const MAX_MESSAGE_BYTES = 65_536;

/** What the two sides share. The snapshot is private so that inspecting a session shows no secret. */
export abstract class BaseSession<E extends Exchange> implements Session {
  readonly mechanism: Mechanism;
  readonly #snapshot: Snapshot<E>;
  #error: Error | undefined;
  #busy = false;

  constructor(mechanism: Mechanism, snapshot: Snapshot<E>) {
    this.mechanism = mechanism;
    this.#snapshot = snapshot;
  }

  abstract step(input: Uint8Array | null): Promise<Buffer | null>;

  get state(): State {
    return this.#snapshot.state;
  }

  get error(): Error | undefined {
    return this.#error;
  }

  get user(): string | undefined {
    return this.#names?.user;
  }

  get authz(): string | undefined {
    return this.#names?.authz;
  }

  get id(): string | undefined {
    return this.#snapshot.exchange.id;
  }

  get channelBinding(): Binding | undefined {
    const { bound } = this.#snapshot.exchange;
    return bound && { type: bound.type, data: Buffer.from(bound.data, "base64") };
  }

  get gssapi(): GssapiInfo | undefined {
    return this.#snapshot.exchange.gssapi;
  }

  prop(name: string): string | undefined {
    const { props } = this.#snapshot.exchange;
    return Object.hasOwn(props, name) ? props[name] : undefined;
  }

  stash(): string {
    if (this.mechanism.stashable === false) {
      throw misuse(`A ${this.mechanism.name} exchange cannot be stashed.`, "SASL_UNSUPPORTED");
    }
    return writeStash(this.idle());
  }

  /** A name that a client has only claimed must not be mistaken for one that it has proved. */
  get #names(): E | undefined {
    const { side, state, exchange } = this.#snapshot;
    return side === "client" || state === "ok" ? exchange : undefined;
  }

  protected idle(): Snapshot<E> {
    if (this.#busy) throw misuse("The previous step has not finished.", "SASL_WRONG_STATE");
    return this.#snapshot;
  }

  protected wrongState(call: string): Error {
    return misuse(`${call} cannot be called in the state "${this.state}".`, "SASL_WRONG_STATE");
  }

  /** Runs one turn. Whatever it throws ends the exchange. */
  protected async advance(
    input: Uint8Array | null | undefined,
    play: (snapshot: Snapshot<E>, message: Buffer | null) => Turn | Promise<Turn>,
  ): Promise<Buffer | null> {
    const snapshot = this.idle();
    if (snapshot.state === "failed") throw this.wrongState("step()");
    if (input != null && !(input instanceof Uint8Array)) throw misuse("A message is a Uint8Array, or null.");
    this.#busy = true;
    try {
      if (input && input.length > MAX_MESSAGE_BYTES) {
        throw peerFault(
          "TOO_LARGE",
          `The ${this.mechanism.name} message is over ${MAX_MESSAGE_BYTES} bytes.`,
        );
      }
      const { send, state, error } = await play(snapshot, input ? asBuffer(input) : null);
      snapshot.state = state;
      if (state === "failed") this.#error = error ?? refused();
      return send == null ? null : Buffer.from(send);
    } catch (error) {
      snapshot.state = "failed";
      this.#error = error as Error;
      throw error;
    } finally {
      this.#busy = false;
    }
  }
}

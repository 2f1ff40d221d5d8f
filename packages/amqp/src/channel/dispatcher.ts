import { Queue } from "@postwire/channel";
import type { Content } from "../codec/decoder.ts";
import type { CallName, Command, Reply } from "../codec/methods.ts";
import type { Connection } from "../connection/connection.ts";
import { AmqpError, closedByUser, timedOut, tooLarge } from "../errors.ts";
import type { Clock } from "./clock.ts";
import { Session, type SessionSettings } from "./session.ts";

/** Something that a channel was asked to do, and has not sent yet. */
export interface Operation {
  /** A `publish` waits for room, a `call` for the previous call's answer, a `request` for both, and `last` for every answer. */
  readonly kind: "publish" | "call" | "request" | "last";
  /** The tick from which its timeout counts. `Infinity` means that it has none. */
  since: number;
  /** It is no longer wanted. */
  withdrawn?: boolean;
  send(session: Session): void;
  reject(error: Error): void;
}

/** What a channel needs of its client. */
export interface DispatcherHost {
  readonly clock: Clock;
  /** Absent while the client reconnects. */
  connection(): Connection | undefined;
  /** A sentence on why the broker may be slow, or nothing. */
  obstacle(): string;
  /** The broker closed a channel. */
  refused(error: AmqpError): void;
  /** Each lists itself here for as long as it works. */
  readonly dispatchers: Set<Dispatcher>;
}

export interface DispatcherSettings extends SessionSettings {
  readonly maxWaiting: number;
}

const SELECT = {
  confirm: [{ name: "confirm.select" }],
  transaction: [{ name: "tx.select" }],
  plain: [],
} satisfies Record<SessionSettings["mode"], Command<CallName>[]>;

/**
 * Sends a channel's operations in the order of the calls, and opens a new session when the last is gone.
 * What was not sent is safe to send on the next session. What was sent is never sent again.
 */
export class Dispatcher {
  /** Whether part of the current transaction was lost with a session. */
  transactionBroken = false;
  readonly #host: DispatcherHost;
  readonly #settings: DispatcherSettings;
  readonly #waiting = new Queue<Operation>();
  #session: Session | undefined;
  #lastSent = 0;
  #closed: Promise<void> | undefined;
  #onClosed: (() => void) | undefined;
  #failure: Error | undefined;

  constructor(host: DispatcherHost, settings: DispatcherSettings) {
    this.#host = host;
    this.#settings = settings;
    host.dispatchers.add(this);
  }

  get hasUncommitted(): boolean {
    return this.#session?.hasUncommitted ?? false;
  }

  get hasSession(): boolean {
    return this.#session !== undefined;
  }

  submit(operation: Operation): void {
    const { maxWaiting } = this.#settings;
    if (this.#failure || this.#closed) {
      operation.reject(this.#failure ?? closedByUser("channel"));
    } else if (this.#waiting.length >= maxWaiting && operation.since !== Infinity) {
      operation.reject(
        tooLarge(`${maxWaiting} calls are waiting on this channel (maxWaiting).\nAwait some first.`),
      );
    } else {
      this.#enqueue(operation);
    }
  }

  /**
   * Makes a call. `command` runs when its turn has come, and `answered` before any later frame is read.
   * `answered` also runs if the answer comes after the timeout; `late` then says that nobody gets its result.
   */
  call<Name extends CallName, Result = void>(
    command: (session: Session) => Command<Name> & { name: Name },
    answered?: (
      reply: Reply<Name>,
      context: { session: Session; content?: Content | undefined; late: boolean },
    ) => Result,
  ): Promise<Result> {
    return new Promise((resolve, fail) => {
      let late = false;
      const reject = (error: Error): void => {
        late = true;
        fail(error);
      };
      const send = (session: Session): void =>
        session.call<Name>(command(session), {
          answered: (reply, content) => resolve(answered?.(reply, { session, content, late }) as Result),
          reject,
        });
      this.submit({ kind: "call", since: 0, send, reject });
    });
  }

  /** Resolves once a session is open. */
  ready(): Promise<void> {
    return new Promise((resolve, reject) =>
      this.submit({ kind: "call", since: 0, send: () => resolve(), reject }),
    );
  }

  /** Sends what can be sent. */
  proceed(): void {
    for (let operation = this.#waiting.first; operation; operation = this.#waiting.first) {
      if (operation.withdrawn) {
        this.#waiting.shift();
        continue;
      }
      const session = this.#session ?? this.#open();
      if (!session || !isTurnOf(operation, session)) return;
      this.#waiting.shift();
      this.#lastSent = this.#host.clock.now;
      try {
        operation.send(session);
      } catch (error) {
        operation.reject(error as Error);
      }
    }
  }

  /** Rejects what has waited too long. Waiting in a line that moves does not count. */
  expire(): void {
    const { clock } = this.#host;
    const explain = (what: string): string => `${what} within ${clock.limit}.${this.#host.obstacle()}`;
    this.#session?.expire(explain);
    if (!clock.hasExpired(this.#lastSent)) return;
    let error: Error | undefined;
    const expired: Operation[] = [];
    for (const operation of this.#waiting.drain()) {
      if (clock.hasExpired(operation.since)) expired.push(operation);
      else this.#waiting.push(operation);
    }
    for (const operation of expired) {
      error ??= timedOut(explain("Nothing was sent, since the channel was not free"));
      operation.reject(error);
    }
    this.proceed();
  }

  /** Refuses new operations, lets the earlier ones finish for up to `timeout`, and closes the session. */
  close(timeout: number): Promise<void> {
    if (this.#failure) return this.#closed ?? Promise.resolve();
    this.#closed ??= new Promise((resolve) => {
      const giveUp = (): void => {
        const message = `The channel was closed before the broker had answered everything.${this.#host.obstacle()}`;
        this.fail(timedOut(message));
        this.#onClosed?.();
      };
      const timer = setTimeout(giveUp, timeout);
      this.#onClosed = () => {
        clearTimeout(timer);
        resolve();
      };
      const finish = (): void => this.fail(closedByUser("channel"));
      if (this.#session) this.#enqueue({ kind: "last", since: Infinity, send: finish, reject: finish });
      else finish();
    });
    return this.#closed;
  }

  /** Ends the channel for good. */
  fail(error: Error): void {
    if (this.#failure) return;
    this.#failure = error;
    this.#host.dispatchers.delete(this);
    const session = this.#session;
    this.#session = undefined;
    this.#rejectWaiting(error);
    if (session) session.close(error, () => this.#onClosed?.());
    else this.#onClosed?.();
  }

  #enqueue(operation: Operation): void {
    if (operation.since !== Infinity) operation.since = this.#host.clock.now;
    this.#waiting.push(operation);
    this.proceed();
  }

  #open(): Session | undefined {
    const connection = this.#host.connection();
    if (!connection) return undefined;
    const setUp = SELECT[this.#settings.mode];
    const owner = {
      proceed: () => this.proceed(),
      ended: (error: Error) => this.#ended(error),
      transactionBroken: () => {
        this.transactionBroken = true;
      },
    };
    try {
      this.#session = new Session(connection, this.#settings, this.#host.clock, owner, setUp);
    } catch (error) {
      this.#rejectWaiting(error as Error);
    }
    return this.#session;
  }

  #ended(error: Error): void {
    this.#session = undefined;
    const refusal = error instanceof AmqpError && error.code === "AMQP_REFUSED" ? error : undefined;
    if (refusal) this.#host.refused(refusal);
    if (this.#closed) this.fail(error);
    // Calls that wait behind a refused one assumed that it would succeed, so they fail too. A refused consumer is the exception.
    else if (refusal && refusal.method !== "basic.consume") this.#rejectWaiting(error);
    else this.proceed();
  }

  #rejectWaiting(error: Error): void {
    for (const operation of this.#waiting.drain()) operation.reject(error);
  }
}

function isTurnOf({ kind }: Operation, session: Session): boolean {
  if (kind === "publish") return session.canPublish;
  if (kind === "request") return session.canCall && session.canPublish;
  return kind === "call" ? session.canCall : !session.awaitsAnswer;
}

import { onAbort } from "@postwire/channel";
import type { ImapClient } from "@postwire/imap";
import type { ConnectionOptions } from "../../account/connection-options.ts";
import { Secrets } from "../../account/secrets.ts";
import { type Connection, connect, isOpen } from "./connect.ts";

/** A connection for the borrower alone. */
export interface Loan {
  client: ImapClient;
  /** Gives it back. With `isClean` false it is closed, since an answer may still be on its way. */
  end(isClean: boolean): void;
}

/** Lends an account's connections, and keeps them for the next borrower. */
export class ConnectionPool {
  readonly #options: ConnectionOptions;
  readonly #secrets: Secrets;
  readonly #idle: Connection[] = [];

  constructor(options: ConnectionOptions) {
    this.#options = options;
    this.#secrets = new Secrets(options);
  }

  /** `signal` drops the connection. */
  async borrow(signal: AbortSignal): Promise<Loan> {
    let connection = this.#idle.pop();
    for (; connection && !isOpen(connection); connection = this.#idle.pop()) connection.seat.leave();
    connection ??= await this.#secrets.logIn((credentials) =>
      connect(this.#options, credentials, signal, true),
    );
    const { client, seat } = connection;
    seat.idle = false;
    const stopListening = onAbort(signal, seat.leave);
    const end = (isClean: boolean): void => {
      stopListening();
      seat.idle = true;
      if (isClean) this.#idle.push({ client, seat });
      else seat.leave();
    };
    return { client, end };
  }

  async use<T>(signal: AbortSignal, work: (client: ImapClient) => Promise<T>): Promise<T> {
    const { client, end } = await this.borrow(signal);
    return work(client).finally(() => end(true));
  }

  close(): void {
    for (const { seat } of this.#idle.splice(0)) seat.leave();
  }
}

import type { PostwireError } from "@postwire/channel";
import { aborted, callbackFailed } from "../errors.ts";
import type { Availability, Connection, ConnectionOwner, Connector, Exchange } from "./connection.ts";
import { sendOn } from "./connection.ts";

/** Stands in the pool for a connection that is being dialled, whose protocol is not known yet. */
export class PendingConnection implements Connection {
  readonly load = 1;
  readonly served = 0;
  readonly setAside = false;
  readonly multiplexes = false;
  readonly #owner: ConnectionOwner;
  readonly #first: Exchange;
  readonly #dialling = new AbortController();

  /** `opened` puts the real connection in this one's place. */
  constructor(
    owner: ConnectionOwner,
    first: Exchange,
    connect: Connector,
    opened: (connection: Connection) => void,
  ) {
    this.#owner = owner;
    this.#first = first;
    first.onAssigned(this);
    first.scope.runInAsyncScope(connect, undefined, first, owner, this.#dialling.signal).then(
      (connection) => {
        if (this.#dialling.signal.aborted) return connection.close();
        opened(connection);
        sendOn(connection, first);
        // Only a connection that has had a request lets an idle socket go.
        if (first.cancelled) connection.retire();
        owner.changed();
      },
      (error) => this.#fail(callbackFailed(error)),
    );
  }

  /** One connection is enough if it turns out to multiplex. */
  availabilityFor({ route }: Exchange): Availability {
    const { choseHttp1, needsHttp1 } = this.#owner.traits;
    return route.http2 && route.key === this.#first.route.key && !choseHttp1 && !needsHttp1 ? "soon" : "no";
  }

  send(): void {}

  resume(): void {}

  retire(): void {}

  abandon(): void {
    this.close();
  }

  close(): void {
    this.#fail(aborted(undefined));
  }

  #fail(error: PostwireError): void {
    if (this.#dialling.signal.aborted) return;
    this.#dialling.abort();
    this.#owner.closed(this);
    if (!this.#first.cancelled) this.#first.onLost("unreachable", error);
  }
}

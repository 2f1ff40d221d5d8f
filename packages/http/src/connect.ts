import type { TLSSocket } from "node:tls";
import { diagnostics } from "./diagnostics/channels.ts";
import { loadWire } from "./http1/choose-wire.ts";
import { Http1Connection } from "./http1/connection.ts";
import { Http2Connection } from "./http2/connection.ts";
import type { Connector } from "./pool/connection.ts";

/** Dials, and starts the protocol on the socket. This is the only place that knows which protocols there are. */
export const connect: Connector = async (first, owner, signal) => {
  const { traits } = owner;
  const http2 = traits.needsHttp1 ? undefined : first.route.http2;
  // A socket must not wait unwatched for a wire to load, unless it may need none.
  const loaded = http2 ? undefined : await loadWire(first);
  if (diagnostics.dial.hasSubscribers) diagnostics.dial.publish({ origin: first.route.origin });
  const socket = await first.dial(signal, http2 === "offered" ? ["h2", "http/1.1"] : undefined);
  if (http2 === "offered") traits.choseHttp1 = (socket as TLSSocket).alpnProtocol !== "h2";
  try {
    if (http2 === "assumed" || (http2 && !traits.choseHttp1))
      return new Http2Connection(socket, first.route, owner);
    return new Http1Connection(socket, first, owner, loaded ?? (await loadWire(first)));
  } catch (error) {
    socket.destroy();
    throw error;
  }
};

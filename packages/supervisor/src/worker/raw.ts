import { setMaxListeners } from "node:events";
import type { Socket } from "node:net";
import { inspect } from "node:util";
import { type Channel, within } from "@postwire/channel";
import { Connection } from "@postwire/transport";
import { log } from "./api.ts";
import { type Application, defaultExportOf } from "./application.ts";

/**
 * What the module of a `raw` service exports. The connection is closed when its promise settles.
 * `signal` fires when the worker begins to drain: finish the exchange under way, and return.
 */
export type RawHandler = (
  channel: Channel,
  context: { signal: AbortSignal; remoteAddress: string | undefined },
) => unknown;

/** How long a peer may go on sending after the handler is done. Closing on unread bytes would reset the connection. */
const CLOSING_MS = 2000;

export async function loadRaw(path: string): Promise<Application> {
  const handler = (await defaultExportOf(path)) as RawHandler;
  if (typeof handler !== "function") throw new Error(`The default export of ${path} is not a function`);
  const draining = new AbortController();
  const { signal } = draining;
  setMaxListeners(0, signal);

  async function serve(socket: Socket): Promise<void> {
    const connection = new Connection(socket, { peer: "the client" });
    try {
      await handler(connection, { signal, remoteAddress: socket.remoteAddress });
      await finish(connection).catch(() => {});
    } catch (error) {
      log("error", inspect(error));
    } finally {
      await connection.close();
    }
  }
  return { accept: serve, drain: () => draining.abort() };
}

async function finish(connection: Connection): Promise<void> {
  await connection.output.close();
  const discardInput = async (): Promise<void> => {
    while (await connection.input.read());
  };
  await within(discardInput(), CLOSING_MS, () => {});
}

import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { invalidArgument, PostwireError } from "@postwire/channel";
import { saslprep } from "@postwire/sasl";
import { MemoryMailbox, type MessageInput } from "./memory-mailbox.ts";
import { type ServerOptions, type Settings, settingsOf } from "./options.ts";
import { Session } from "./session.ts";
import { Wire } from "./wire.ts";

/** A running server. */
export interface Pop3Server extends AsyncDisposable {
  /** Always `127.0.0.1`. */
  readonly host: string;
  /** Speaks POP3 and offers STLS. */
  readonly port: number;
  /** Speaks TLS from the start. */
  readonly tlsPort: number;
  /** What a client must trust, in PEM: the authority that the server made, or else the `cert` that it was given. */
  readonly ca: string;
  /** The server's own certificate, in PEM. */
  readonly cert: string;
  /** Puts a message in a user's mailbox. Sessions that log in afterwards see it. Not for a `folder`. */
  add(user: string, message: MessageInput): void;
  /** What is in a user's mailbox now, as it was given. Not for a `folder`. */
  messages(user: string): Buffer[];
  /** Stops listening and drops every session, deleting nothing. */
  close(): Promise<void>;
}

const HOST = "127.0.0.1";

/** Starts a POP3 server on loopback. It is for development and tests, not for real mail. */
export async function startServer(options: ServerOptions): Promise<Pop3Server> {
  const settings = await settingsOf(options);
  const clients = new Map<Socket, Promise<void>>();
  let sessions = 0;
  let closing: Promise<void> | undefined;

  async function serve(socket: Socket, implicitTls: boolean): Promise<void> {
    const wire = new Wire(socket, settings);
    const admitted = sessions < settings.maxConnections;
    if (admitted) sessions++;
    try {
      if (implicitTls) await wire.startTls();
      if (admitted) await new Session(wire, settings).run();
      else
        await wire.reply(
          `-ERR [SYS/TEMP] ${settings.maxConnections} clients are connected (maxConnections).`,
        );
    } catch (error) {
      if (!closing) settings.log((error as Error).message);
    } finally {
      if (admitted) sessions--;
      await wire.close();
      clients.delete(socket);
    }
  }

  const listeners = [false, true].map((implicitTls) =>
    // Half open, so that a script which sends its commands and closes still gets the replies.
    createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
      socket.on("error", () => {});
      // Even a polite refusal holds a socket for a while, so those are limited too.
      if (clients.size >= 2 * settings.maxConnections + 16) socket.destroy();
      else clients.set(socket, serve(socket, implicitTls));
    }),
  ) as [Server, Server];

  function close(): Promise<void> {
    closing ??= (async () => {
      const stopped = listeners.map((listener) => new Promise((resolve) => listener.close(resolve)));
      for (const socket of clients.keys()) socket.destroy();
      await Promise.allSettled([...stopped, ...clients.values()]);
    })();
    return closing;
  }

  try {
    const server: Pop3Server = {
      host: HOST,
      port: await listen(listeners[0], settings.port, settings.log),
      tlsPort: await listen(listeners[1], settings.tlsPort, settings.log),
      ca: settings.ca,
      cert: settings.cert,
      add: (user, message) => memoryOf(settings, user).add(message),
      messages: (user) => memoryOf(settings, user).contents(),
      close,
      [Symbol.asyncDispose]: close,
    };
    if (settings.emptyFolder) settings.log("The folder holds no .eml file and no Maildir message yet.");
    return server;
  } catch (error) {
    await close();
    throw error;
  }
}

async function listen(listener: Server, port: number, log: Settings["log"]): Promise<number> {
  try {
    await once(listener.listen(port, HOST), "listening");
    listener.on("error", (error) => log(`A connection could not be accepted: ${error.message}.`));
    return (listener.address() as AddressInfo).port;
  } catch (cause) {
    const { code = "", message } = cause as NodeJS.ErrnoException;
    const reason = { EADDRINUSE: "it is in use", EACCES: "it is reserved for root" }[code] ?? message;
    throw new PostwireError("SERVER_CANNOT_LISTEN", `Cannot listen on port ${port}: ${reason}.`, {
      kind: "unreachable",
      cause,
    });
  }
}

function memoryOf({ accounts }: Settings, user: string): MemoryMailbox {
  const mailbox = accounts.get(saslprep(user))?.mailbox;
  if (mailbox instanceof MemoryMailbox) return mailbox;
  throw invalidArgument(
    mailbox ? "This server's mail is in a folder; use its files." : `There is no user ${user}.`,
  );
}

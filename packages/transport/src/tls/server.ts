import { createPrivateKey, randomBytes, X509Certificate } from "node:crypto";
import type { Duplex } from "node:stream";
import { createServer, type Server, type TLSSocket, type TlsOptions } from "node:tls";
import { checkOptions, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import { badTlsOption, handshakeFailed } from "../errors.ts";
import { checkAlpn } from "./alpn.ts";
import { pemOf } from "./pem.ts";

/** How a server proves itself. Certificates and keys are PEM. */
export interface ServerTlsOptions {
  /** The server's certificate, and any chain after it. */
  cert: string | Uint8Array;
  /** The private key of `cert`. */
  key: string | Uint8Array;
  /** Asks clients for a certificate from this authority. One that has none is let in, without `tls.peerCertificate`. */
  clientCa?: string | Uint8Array | undefined;
  /** The protocols to agree to, the preferred one first. */
  alpn?: readonly string[] | undefined;
}

const OPTIONS: OptionTable<ServerTlsOptions> = {
  cert: is.unchecked,
  key: is.unchecked,
  clientCa: is.unchecked,
  alpn: is.unchecked,
};
/** Bun's `tls.Server` cannot be handed a connection, so the handshake would hang. */
const NOT_ON_BUN = "A server cannot speak TLS on Bun. Run it on Node.";
const MAX_SPARE_SERVERS = 16;
const known = new WeakMap<ServerTlsOptions, TlsAcceptor>();

/**
 * Answers handshakes. Only a `tls.Server` checks a client's certificate, and its events do not say which stream they
 * are about. So each handshake borrows a server of its own, which never listens.
 */
export class TlsAcceptor {
  readonly #settings: TlsOptions;
  readonly #spare: Server[];

  /** Checks the options, once for each object. */
  static of(options: ServerTlsOptions): TlsAcceptor {
    const acceptor = known.get(options) ?? new TlsAcceptor(options);
    known.set(options, acceptor);
    return acceptor;
  }

  private constructor(options: ServerTlsOptions) {
    this.#settings = settingsOf(options);
    // Not an error yet, since a server that offers TLS beside plain text is of use without it.
    if (process.versions.bun) process.emitWarning(NOT_ON_BUN, { code: "POSTWIRE_NO_TLS_SERVER" });
    const fault = "cert and key are too weak for TLS, or the chain is damaged";
    this.#spare = [usable(fault, () => createServer(this.#settings))];
  }

  accept(stream: Duplex, peer: string): Promise<TLSSocket> {
    if (process.versions.bun) return Promise.reject(badTlsOption(NOT_ON_BUN));
    const server = this.#spare.pop() ?? createServer(this.#settings);
    const { allowHalfOpen } = stream;
    return new Promise((resolve, reject) => {
      const release = (): void => {
        server.off("secureConnection", secured).off("tlsClientError", failed);
        if (this.#spare.length < MAX_SPARE_SERVERS) this.#spare.push(server);
      };
      const secured = (socket: TLSSocket): void => {
        release();
        socket.allowHalfOpen = allowHalfOpen;
        // Node only emits an alert or a forged record, and then ends the stream as if all were well.
        resolve(socket.on("error", (cause) => socket.destroy(cause)));
      };
      const failed = (error: Error): void => {
        release();
        reject(handshakeFailed(error, peer));
      };
      if (stream.destroyed || stream.readableEnded) return failed(new Error("the connection closed"));
      // A client that stops sending cannot finish a handshake. Half open, it would be waited for.
      stream.allowHalfOpen = false;
      server.on("secureConnection", secured).on("tlsClientError", failed).emit("connection", stream);
    });
  }
}

function settingsOf(options: ServerTlsOptions): TlsOptions {
  checkOptions("A server's tls", options, OPTIONS);
  if (!options.cert || !options.key) throw badTlsOption("A server's TLS needs cert and key.");
  const [cert, key] = [pemOf(options.cert), pemOf(options.key)];
  const ca = options.clientCa === undefined ? undefined : pemOf(options.clientCa);
  const leaf = usable("cert holds no certificate in PEM form", () => new X509Certificate(cert));
  const privateKey = usable("key holds no unencrypted private key in PEM form", () => createPrivateKey(key));
  if (!leaf.checkPrivateKey(privateKey)) throw badTlsOption("The option key does not belong to cert.");
  if (ca !== undefined) usable("clientCa holds no certificate in PEM form", () => new X509Certificate(ca));
  return {
    cert,
    key,
    ca: ca ?? [],
    requestCert: ca !== undefined,
    rejectUnauthorized: false,
    ALPNProtocols: checkAlpn(options.alpn),
    ticketKeys: randomBytes(48),
    // The connection has its own timer.
    handshakeTimeout: LONGEST_TIMER,
  };
}

function usable<T>(fault: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw badTlsOption(`The option ${fault}.`, cause);
  }
}

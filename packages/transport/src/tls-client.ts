import { isIP } from "node:net";
import type { Duplex } from "node:stream";
import {
  checkServerIdentity,
  connect,
  createSecureContext,
  type SecureContext,
  type TLSSocket,
} from "node:tls";
import { asBuffer, PostwireError, utf16Of } from "@postwire/channel";
import { handshakeFailed, tlsError } from "./errors.ts";

/** Whom to trust, and how to prove oneself. Certificates and keys are PEM. */
export interface TlsOptions {
  /** The authorities to trust, in place of Node's own. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[] | undefined;
  /** A client certificate. */
  cert?: string | Uint8Array | undefined;
  /** The private key of `cert`. */
  key?: string | Uint8Array | undefined;
  /** The name that the certificate must carry. Default: the host. */
  servername?: string | undefined;
  /**
   * The SHA-256 of the server's certificate, in hex (colons allowed) or Base64.
   * Alone it replaces the checks of chain and name; with `ca`, all three apply.
   */
  pin?: string | undefined;
}

/** An option that is `undefined` in `given` must not wipe out a pin or an authority in `defaults`. */
export function overlay(defaults: TlsOptions | undefined, given: TlsOptions | null): TlsOptions {
  const set = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  return { ...defaults, ...Object.fromEntries(set) };
}

/** Checks the options at once, and gives a function that runs the handshake over a stream. */
export function tlsClient(
  options: TlsOptions,
  host: string,
  peer: string,
): (stream: Duplex) => Promise<TLSSocket> {
  const name = options.servername ?? host;
  const pin = options.pin === undefined ? undefined : parsePin(options.pin);
  const secureContext = contextOf(options);
  const objection = (socket: TLSSocket): PostwireError | undefined => {
    const certificate = socket.getPeerCertificate();
    if (pin === undefined || options.ca !== undefined) {
      if (!socket.authorized) return untrusted(String(socket.authorizationError), peer);
      if (checkServerIdentity(name, certificate)) {
        const names = certificate.subjectaltname ?? certificate.subject?.CN ?? "no name";
        return tlsError("TLS_WRONG_NAME", `The certificate of ${peer} is for ${names}, not for ${name}.`);
      }
    }
    const found = certificate.fingerprint256?.replaceAll(":", "").toLowerCase();
    if (pin === undefined || found === pin) return undefined;
    return tlsError(
      "TLS_WRONG_PIN",
      `The certificate of ${peer} has SHA-256 ${found}, which is not the pin.`,
    );
  };
  return (stream) =>
    new Promise((resolve, reject) => {
      const socket = connect({
        socket: stream,
        secureContext,
        // RFC 6066 §3 allows no address as a server name.
        ...(isIP(name) ? {} : { servername: name }),
        // `objection` does the checking, before anyone can write to the socket. It tells the failures
        // apart, allows a pin alone, and is not switched off by NODE_TLS_REJECT_UNAUTHORIZED.
        rejectUnauthorized: false,
        checkServerIdentity: () => undefined,
      });
      const fail = (error: Error): void => {
        socket.destroy();
        reject(handshakeFailed(error, peer));
      };
      const closed = (): void => fail(new Error("the connection closed during the handshake"));
      socket.on("error", fail).once("close", closed);
      socket.once("secureConnect", () => {
        const error = objection(socket);
        if (error) return fail(error);
        // Node only emits an alert or a forged record, and then ends the stream as if all were well.
        socket.off("error", fail).on("error", (cause) => socket.destroy(cause));
        resolve(socket.off("close", closed));
      });
    });
}

/** Until its new owner listens, a socket's error must not end the process. `socket.errored` keeps it. */
export function ignore(): void {}

function untrusted(reason: string, peer: string): PostwireError {
  const why = reason.toLowerCase().replaceAll("_", " ");
  return tlsError("TLS_UNTRUSTED", `The certificate of ${peer} is not trusted: ${why}.`);
}

function contextOf({ ca, cert, key }: TlsOptions): SecureContext {
  const authorities = ca === undefined ? undefined : [ca].flat().map(pemOf);
  if (authorities?.length === 0 || authorities?.some((pem) => !pem.includes("CERTIFICATE-----"))) {
    throw badOption("ca holds no certificate in PEM form. It takes a file's content, not its path.");
  }
  if ((cert === undefined) !== (key === undefined)) throw badOption("cert and key go together.");
  try {
    return createSecureContext({ ca: authorities, cert: cert && pemOf(cert), key: key && pemOf(key) });
  } catch (error) {
    throw badOption(`cert or key cannot be used: ${(error as Error).message}.`, error);
  }
}

/** OpenSSL skips, without a word, a block that is indented, in UTF-16 or broken by blank lines. */
function pemOf(input: string | Uint8Array): string {
  const bytes = asBuffer(input);
  const encoding = utf16Of(bytes);
  const lines = new TextDecoder(encoding).decode(bytes).split(/[\r\n]+/);
  return `${lines.flatMap((line) => line.trim() || []).join("\n")}\n`;
}

function parsePin(pin: string): string {
  const text = pin.trim().replace(/^sha-?256(?: fingerprint)?[:=/]/i, "");
  const hex = /^[\w+/-]{43}=?$/.test(text)
    ? Buffer.from(text, "base64").toString("hex")
    : text.replaceAll(":", "");
  if (/^[\da-f]{64}$/i.test(hex)) return hex.toLowerCase();
  throw badOption("pin must be the SHA-256 of a certificate: 64 hex digits, or 44 characters of Base64.");
}

function badOption(message: string, cause?: unknown): PostwireError {
  return new PostwireError("TLS_BAD_OPTION", message, { kind: "configuration", cause });
}

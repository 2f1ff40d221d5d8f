import { isIP } from "node:net";
import type { Duplex } from "node:stream";
import { checkServerIdentity, connect, type SecureVersion, type TLSSocket } from "node:tls";
import type { PostwireError } from "@postwire/channel";
import { badTlsOption, handshakeFailed, tlsError } from "../errors.ts";
import { checkAlpn } from "./alpn.ts";
import { contextFor } from "./contexts.ts";
import { checksChain, type TlsOptions } from "./options.ts";

export interface TlsClient {
  /** Does the slow work that needs no peer, for a caller that has to wait anyway. */
  prepare(): void;
  handshake(stream: Duplex): Promise<TLSSocket>;
}

/** Checks the options at once, before anything is dialled or sent. */
export function tlsClient(
  options: TlsOptions,
  host: string,
  peer: string,
  {
    alpn,
    insecure,
    minVersion,
  }: {
    alpn?: readonly string[] | undefined;
    insecure?: boolean;
    minVersion?: SecureVersion | undefined;
  } = {},
): TlsClient {
  const name = options.servername ?? host;
  const pin = options.pin === undefined ? undefined : parsePin(options.pin);
  const verifies = !insecure && checksChain(options);
  const context = contextFor(options, verifies, minVersion);
  const ALPNProtocols = checkAlpn(alpn);
  const objection = (socket: TLSSocket): PostwireError | undefined => {
    const certificate = socket.getPeerCertificate();
    if (verifies) {
      if (!socket.authorized)
        return untrusted(String(socket.authorizationError), peer, certificate.fingerprint256);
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
  const handshake = (stream: Duplex): Promise<TLSSocket> =>
    new Promise((resolve, reject) => {
      const socket = connect({
        socket: stream,
        secureContext: context(),
        ALPNProtocols,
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
  return { prepare: context, handshake };
}

function untrusted(reason: string, peer: string, fingerprint: string | undefined): PostwireError {
  const shown = fingerprint ? ` Its SHA-256 fingerprint is ${fingerprint}.` : "";
  const why = reason.toLowerCase().replaceAll("_", " ");
  return tlsError("TLS_UNTRUSTED", `The certificate of ${peer} is not trusted: ${why}.${shown}`);
}

function parsePin(pin: string): string {
  const text = pin.trim().replace(/^sha-?256(?: fingerprint)?[:=/]/i, "");
  const hex = /^[\w+/-]{43}=?$/.test(text)
    ? Buffer.from(text, "base64").toString("hex")
    : text.replaceAll(":", "");
  if (/^[\da-f]{64}$/i.test(hex)) return hex.toLowerCase();
  throw badTlsOption("pin must be the SHA-256 of a certificate: 64 hex digits, or 44 characters of Base64.");
}

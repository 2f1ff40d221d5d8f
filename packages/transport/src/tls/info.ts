import { createHash, type X509Certificate } from "node:crypto";
import type { TLSSocket } from "node:tls";

/** Data that ties a login to one TLS session, by binding type (RFC 5929, RFC 9266). */
export interface ChannelBinding {
  /** TLS 1.3 only. */
  "tls-exporter"?: Buffer;
  /** Before TLS 1.3 only. */
  "tls-unique"?: Buffer;
  /** Absent where the certificate's signature names no single hash, as with Ed25519. */
  "tls-server-end-point"?: Buffer;
}

/** What a TLS handshake settled. */
export interface TlsInfo {
  /** Such as `TLSv1.3`. */
  readonly protocol: string;
  /** The standard name of the cipher suite. */
  readonly cipher: string;
  /** Absent only on a server whose client showed none, or, on a `Connection`, none that is trusted. */
  readonly peerCertificate: X509Certificate | undefined;
  /** The protocol that ALPN agreed on, such as `h2`. */
  readonly alpn?: string | undefined;
  /** For SASL mechanisms such as SCRAM-SHA-256-PLUS. */
  readonly channelBinding: ChannelBinding;
}

/** Signature algorithms by OID, in hex. RFC 5929 §4.1 replaces MD5 and SHA-1 with SHA-256. */
const END_POINT_HASH: Record<string, string> = {
  "2a864886f70d010104": "sha256",
  "2a864886f70d010105": "sha256",
  "2a864886f70d01010b": "sha256",
  "2a864886f70d01010c": "sha384",
  "2a864886f70d01010d": "sha512",
  "2a864886f70d01010e": "sha224",
  "2a8648ce3d0401": "sha256",
  "2a8648ce3d040301": "sha224",
  "2a8648ce3d040302": "sha256",
  "2a8648ce3d040303": "sha384",
  "2a8648ce3d040304": "sha512",
};

/** Describes a socket whose handshake is done, as seen from the given side. */
export function tlsInfoOf(socket: TLSSocket, side: "client" | "server" = "client"): TlsInfo {
  const protocol = socket.getProtocol() ?? "unknown";
  const peerCertificate = socket.getPeerX509Certificate();
  const channelBinding: ChannelBinding = {};
  if (protocol === "TLSv1.3") {
    // Deno lacks this method, and a binding that cannot be had is left out.
    const exported = socket.exportKeyingMaterial?.(32, "EXPORTER-Channel-Binding", Buffer.alloc(0));
    if (exported) channelBinding["tls-exporter"] = exported;
  } else {
    // The first Finished message is the client's, except in a resumed session.
    const oursCameFirst = (side === "client") !== socket.isSessionReused();
    const first = oursCameFirst ? socket.getFinished() : socket.getPeerFinished();
    if (first) channelBinding["tls-unique"] = first;
  }
  const der = (side === "client" ? peerCertificate : socket.getX509Certificate())?.raw;
  const hash = der && END_POINT_HASH[signatureOid(der)];
  if (der && hash) channelBinding["tls-server-end-point"] = createHash(hash).update(der).digest();
  const alpn = socket.alpnProtocol || undefined;
  return { protocol, cipher: socket.getCipher().standardName, alpn, peerCertificate, channelBinding };
}

/** A certificate is SEQUENCE { tbsCertificate, SEQUENCE { OID, … }, signature }, and OpenSSL has checked that. */
function signatureOid(der: Buffer): string {
  const element = (at: number): { start: number; end: number } => {
    const first = der.readUInt8(at + 1);
    const lengthBytes = first < 0x80 ? 0 : first & 0x7f;
    const start = at + 2 + lengthBytes;
    return { start, end: start + (lengthBytes ? der.readUIntBE(at + 2, lengthBytes) : first) };
  };
  const signed = element(element(0).start);
  const oid = element(element(signed.end).start);
  return der.toString("hex", oid.start, oid.end);
}

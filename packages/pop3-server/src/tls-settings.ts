import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext, type TlsOptions } from "node:tls";
import { invalidArgument, PostwireError } from "@postwire/channel";
import { makeCertificate } from "./certificate.ts";

export async function tlsSettings(
  options: Partial<Record<"cert" | "key" | "clientCa", string | Uint8Array | undefined>>,
): Promise<{ tls: TlsOptions; ca: string; cert: string }> {
  if ((options.cert === undefined) !== (options.key === undefined))
    throw invalidArgument("cert and key go together.");
  const { ca, cert, key } =
    options.cert === undefined || options.key === undefined
      ? await makeCertificate()
      : { ca: pemOf(options.cert), cert: pemOf(options.cert), key: pemOf(options.key) };
  const clientCa = options.clientCa === undefined ? undefined : pemOf(options.clientCa);
  // A client without a good certificate may still log in another way.
  const tls = { cert, key, ca: clientCa, requestCert: clientCa !== undefined, rejectUnauthorized: false };
  const leaf = usable("cert holds no certificate in PEM form", () => new X509Certificate(cert));
  const privateKey = usable("key holds no unencrypted private key in PEM form", () => createPrivateKey(key));
  if (!leaf.checkPrivateKey(privateKey)) throw badCertificate("key does not belong to cert");
  if (clientCa !== undefined)
    usable("clientCa holds no certificate in PEM form", () => new X509Certificate(clientCa));
  usable("cert and key are too weak for TLS, or the chain is damaged", () => createSecureContext(tls));
  return { tls, ca, cert };
}

function usable<T>(fault: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw badCertificate(fault, cause);
  }
}

function badCertificate(fault: string, cause?: unknown): PostwireError {
  return new PostwireError("TLS_BAD_OPTION", `The option ${fault}.`, { kind: "configuration", cause });
}

/** OpenSSL skips a block that is indented or broken by blank lines. */
function pemOf(input: string | Uint8Array): string {
  return `${Buffer.from(input)
    .toString()
    .trim()
    .replace(/\s*[\r\n]\s*/g, "\n")}\n`;
}

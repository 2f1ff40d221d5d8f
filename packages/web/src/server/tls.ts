import { createPrivateKey, X509Certificate } from "node:crypto";
import { Duplex } from "node:stream";
import { createSecureContext, type SecureContextOptions, TLSSocket, type TlsOptions } from "node:tls";
import { asBuffer, checkOptions, is, type OptionTable, PostwireError } from "@postwire/channel";
import { certificatePem, privateKeyPem } from "@postwire/transport";

/** A certificate and its key: `cert` and `key`, or `pfx`. Each is content, not a path. */
export interface CertificateOptions {
  /** In PEM, with any chain after it, or in DER. */
  cert?: string | Uint8Array | undefined;
  /** In PEM or DER. */
  key?: string | Uint8Array | undefined;
  /** Both in one PKCS#12 file. */
  pfx?: Uint8Array | undefined;
  /** For an encrypted `key` or `pfx`. */
  passphrase?: string | undefined;
}

const OPTIONS: OptionTable<CertificateOptions> = {
  cert: is.unchecked,
  key: is.unchecked,
  pfx: is.unchecked,
  passphrase: is.unchecked,
};

/** Checks the certificates, and puts them as Node wants them. Throws `TLS_BAD_OPTION`. */
export function tlsOptionsOf(certificates: CertificateOptions | readonly CertificateOptions[]): TlsOptions {
  const all = [certificates].flat().map(contextOptionsOf);
  if (!all[0]) throw badOption("tls needs a certificate.");
  if (all.length === 1) return all[0];
  const choices = all.map((settings) => {
    const secureContext = createSecureContext(settings);
    // Node reads the certificate out of PKCS#12 only for a socket.
    const socket = new TLSSocket(new Duplex({ read() {} }), { secureContext });
    const leaf = socket.getX509Certificate();
    socket.destroy();
    return { secureContext, leaf };
  });
  return {
    ...all[0],
    SNICallback: (name, use) => use(null, choices.find(({ leaf }) => leaf?.checkHost(name))?.secureContext),
  };
}

function contextOptionsOf(options: CertificateOptions): SecureContextOptions {
  checkOptions("tls", options, OPTIONS);
  const { cert, key, pfx, passphrase } = options;
  if (pfx ? (cert ?? key) !== undefined : !cert || !key) throw badOption("tls takes cert and key, or pfx.");
  const secret = passphrase === undefined ? {} : { passphrase };
  const settings: { cert?: string; key?: string; pfx?: Buffer } =
    cert && key
      ? {
          cert: usable("cert holds no certificate in PEM or DER", () => certificatePem(cert)),
          key: usable("key holds no private key in PEM or DER, or needs its passphrase", () =>
            privateKeyPem(key, passphrase),
          ),
        }
      : { pfx: asBuffer(pfx as Uint8Array), ...secret };
  const fault = pfx ? "pfx is not PKCS#12, or needs its passphrase" : "key does not belong to cert";
  usable(fault, () => {
    // OpenSSL overlooks a key of another kind than the certificate's.
    if (
      settings.cert &&
      settings.key &&
      !new X509Certificate(settings.cert).checkPrivateKey(createPrivateKey(settings.key))
    )
      throw new Error(fault);
    createSecureContext(settings);
  });
  return settings;
}

function usable<T>(fault: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw badOption(`The option ${fault}.`, cause);
  }
}

function badOption(message: string, cause?: unknown): PostwireError {
  return new PostwireError("TLS_BAD_OPTION", message, { kind: "configuration", cause });
}

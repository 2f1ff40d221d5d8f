import { PostwireError } from "@postwire/channel";
import type { CertificateOptions } from "@postwire/web";
import { openInput } from "../files.ts";

/** The files of one certificate, as flags or a site file name them. */
export interface CertificateFiles {
  cert?: string | undefined;
  key?: string | undefined;
  pfx?: string | undefined;
  /** The variable that holds the passphrase. */
  passphraseEnv?: string | undefined;
}

const MAX_BYTES = 1024 * 1024;

/** Reads a certificate's files. Without `key`, the key is looked for in `cert`. */
export async function readCertificate({
  cert,
  key = cert,
  pfx,
  passphraseEnv,
}: CertificateFiles): Promise<CertificateOptions> {
  const read = (path: string | undefined): Promise<Buffer> | undefined =>
    path === undefined ? undefined : openInput(path).bytes({ maxBytes: MAX_BYTES });
  const passphrase = process.env[passphraseEnv ?? "POSTWIRE_PASSPHRASE"];
  if (passphraseEnv && passphrase === undefined)
    throw new PostwireError("CONFIG", `The variable ${passphraseEnv} is not set.`, { kind: "configuration" });
  return { cert: await read(cert), key: await read(key), pfx: await read(pfx), passphrase };
}

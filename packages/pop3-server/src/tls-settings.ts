import { invalidArgument } from "@postwire/channel";
import { pemOf, type ServerTlsOptions } from "@postwire/transport";
import { makeCertificate } from "./certificate.ts";

export async function tlsSettings(
  options: Partial<Record<"cert" | "key" | "clientCa", string | Uint8Array | undefined>>,
): Promise<{ tls: ServerTlsOptions; ca: string; cert: string }> {
  if ((options.cert === undefined) !== (options.key === undefined))
    throw invalidArgument("cert and key go together.");
  const { ca, cert, key } =
    options.cert === undefined || options.key === undefined
      ? await makeCertificate()
      : { ca: pemOf(options.cert), cert: pemOf(options.cert), key: options.key };
  return { tls: { cert, key, clientCa: options.clientCa }, ca, cert };
}

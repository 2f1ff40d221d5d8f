import { X509Certificate } from "node:crypto";
import type { Pop3Server } from "@postwire/pop3-server";
import { printable } from "../terminal.ts";

interface Access {
  user: string;
  /** Only one that the server made up: the user's own is never shown. */
  password: string | undefined;
  caFile: string | undefined;
}

/** All that a client needs, as `--json` prints it. */
export interface Details extends Access {
  host: string;
  port: number;
  tlsPort: number;
  url: string;
  tlsUrl: string;
  pin: string;
}

export function detailsOf({ host, port, tlsPort, cert }: Pop3Server, access: Access): Details {
  // encodeURIComponent leaves a few characters that a shell would act on.
  const user = encodeURIComponent(access.user).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
  return {
    host,
    port,
    tlsPort,
    url: `pop3://${user}@${host}:${port}`,
    tlsUrl: `pop3s://${user}@${host}:${tlsPort}`,
    ...access,
    pin: new X509Certificate(cert).fingerprint256.replaceAll(":", "").toLowerCase(),
  };
}

export function announcement(folder: string, { url, tlsUrl, user, password, caFile, pin }: Details): string {
  const lines = [
    `Serving ${folder} for development only. Ctrl-C stops it.`,
    "",
    `  STLS:      ${url}`,
    `  TLS:       ${tlsUrl}`,
    `  User:      ${user}`,
    ...(password ? [`  Password:  ${password}`] : []),
    ...(caFile ? [`  CA file:   ${caFile}`] : []),
    "",
    `To fetch from it${password ? "" : ", with the same POSTWIRE_PASSWORD"}:`,
    `  ${password ? `POSTWIRE_PASSWORD=${password} ` : ""}postwire fetch ${url} --maildir Mail --pin ${pin}`,
  ];
  return `${lines.map(printable).join("\n")}\n`;
}

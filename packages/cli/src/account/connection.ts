import { PostwireError } from "@postwire/channel";
import type { ConnectionOptions } from "@postwire/mailfetch";
import { listMechanisms } from "@postwire/sasl";
import { usageError } from "../arguments.ts";
import type { Hints } from "../failure.ts";
import { readLooseText } from "../files.ts";
import type { ConnectionValues } from "../flags/connection.ts";
import { parseDuration } from "../quantities.ts";
import { printable, say } from "../terminal.ts";
import { providerAt } from "./providers.ts";

/** A refusal starts with the server's host and port. */
const passwordHint = ({ reason }: PostwireError): string | undefined =>
  providerAt(reason.split(":")[0] as string)?.advice;

export const CONNECTION_HINTS: Hints = {
  IMAP_LOGIN_REFUSED: passwordHint,
  POP3_LOGIN_REFUSED: passwordHint,
  CONNECTION_REFUSED:
    "Check the port: pop3s:// is usually on 995, pop3:// on 110, imaps:// on 993, imap:// on 143.",
  HOST_NOT_FOUND: "Check the host name in the URL, and the network.",
  TIMEOUT: "Try again later, or allow more with --timeout.",
  TLS_UNTRUSTED:
    "If the server has its own authority, give it with --ca FILE, or check that fingerprint with its owner and give it to --pin.",
  TLS_WRONG_NAME: "Use a host name that the certificate has, or trust the certificate with --pin SHA256.",
  TLS_WRONG_PIN: "If the server's certificate was renewed, give --pin the new fingerprint.",
  TLS_NOT_SPOKEN:
    "For a port that starts in plain text, use pop3:// in place of pop3s://, or imap:// in place of imaps://.",
  TLS_BAD_OPTION: "Check what --ca, --cert, --key and --pin are given.",
  POP3_NO_STLS: "Try pop3s:// in place of pop3://, or --tls none if you trust the network.",
  IMAP_NO_STARTTLS: "Try imaps:// in place of imap://, or --tls none if you trust the network.",
  IMAP_NO_MECHANISM: "See what it offers with --trace, and pick with --auth.",
  POP3_NO_MECHANISM: "See what it offers with postwire pop3 capa URL, and pick with --auth.",
};

/** The options for all but the secrets. `label` goes before each line of a trace. */
export async function connectionOptions(
  url: string,
  values: ConnectionValues,
  label = "",
): Promise<ConnectionOptions> {
  const { auth, pin, proxy, tls, timeout } = values;
  if (tls !== undefined && tls.toLowerCase() !== "none") {
    throw usageError(
      `--tls takes only "none". The URL picks the kind of TLS: pop3s:// or pop3://, imaps:// or imap://.`,
    );
  }
  const methods = ["USER", "APOP", ...listMechanisms().map(({ name }) => name)];
  if (auth !== undefined && !methods.includes(auth.toUpperCase())) {
    throw usageError(`--auth takes one of ${methods.join(", ")}, not "${auth}".`);
  }
  return {
    url,
    auth,
    pin,
    proxy,
    tls: tls === undefined ? undefined : "none",
    ca: await readPem(values.ca),
    cert: await readPem(values.cert),
    key: await readPem(values.key ?? values.cert),
    timeout: timeout === undefined ? undefined : parseDuration(timeout, "--timeout", "s"),
    pipelining: !values["no-pipelining"],
    trace: values.trace ? (line) => say(printable(label + line)) : undefined,
  };
}

async function readPem(path: string | undefined): Promise<string | undefined> {
  if (path === undefined) return undefined;
  const text = await readLooseText(path);
  if (text.includes("-----BEGIN ")) return text;
  const message = `${path} is not in PEM form.\nIf it is DER, convert it with openssl x509 -inform der.`;
  throw new PostwireError("NOT_PEM", message, { kind: "configuration" });
}

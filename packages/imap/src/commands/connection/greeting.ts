import type { TlsOptions } from "@postwire/transport";
import { ImapError, malformed } from "../../errors.ts";
import { Server } from "../../server.ts";
import type { Session } from "../../session.ts";

/** Reads the greeting, upgrades to TLS if asked, and learns the capabilities. Gives whether the session is logged in. */
export async function greet(session: Session, startTls: TlsOptions | undefined): Promise<boolean> {
  const greeting = await session.next();
  if (!("tag" in greeting) || greeting.tag !== "*" || !["OK", "PREAUTH"].includes(greeting.name))
    throw malformed("an IMAP greeting", "tag" in greeting ? `${greeting.name} ${greeting.text}` : "FETCH");
  session.server = new Server(greeting.text, [...session.server.capabilities]);
  const loggedIn = greeting.name === "PREAUTH";
  // STARTTLS is not allowed after a login, so an attacker could forge PREAUTH to keep TLS off.
  if (startTls && loggedIn) throw noStartTls(session, "greeted with PREAUTH, which rules out STARTTLS");
  if (session.server.capabilities.size === 0) await askCapabilities(session);
  if (startTls) await upgrade(session, startTls);
  return loggedIn;
}

/** Forgets what the server listed, and asks again. */
export async function askCapabilities(session: Session): Promise<void> {
  session.server = new Server(session.server.greeting);
  await session.run(["CAPABILITY"]);
}

async function upgrade(session: Session, options: TlsOptions): Promise<void> {
  if (!session.server.offers("STARTTLS")) throw noStartTls(session, "does not offer STARTTLS");
  await session.run(["STARTTLS"]).catch((error: ImapError) => {
    throw error.code === "IMAP_REFUSED" && error.kind !== "temporary"
      ? noStartTls(session, "refused STARTTLS")
      : error;
  });
  await session.wire.startTls(options);
  // RFC 9051 §6.2.1: what was learned before TLS may have been forged.
  await askCapabilities(session);
}

function noStartTls({ peer }: Session, what: string): ImapError {
  const message = `${peer} ${what}, so the password was not sent.`;
  return new ImapError("IMAP_NO_STARTTLS", message, { connectionUsable: false });
}

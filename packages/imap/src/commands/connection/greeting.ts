import { ImapError, malformed } from "../errors.ts";
import type { Session } from "../session.ts";

/** Reads the greeting, upgrades to TLS if asked, and learns the capabilities. */
export async function greet(
  session: Session,
  startTls: boolean,
): Promise<{ text: string; loggedIn: boolean }> {
  const greeting = await session.next();
  if (!("tag" in greeting) || greeting.tag !== "*" || !["OK", "PREAUTH"].includes(greeting.name))
    throw malformed("an IMAP greeting", "tag" in greeting ? `${greeting.name} ${greeting.text}` : "FETCH");
  const loggedIn = greeting.name === "PREAUTH";
  // STARTTLS is not allowed after a login, so an attacker could forge PREAUTH to keep TLS off.
  if (startTls && loggedIn) throw noStartTls(session, "greeted with PREAUTH, which rules out STARTTLS");
  await session.learnCapabilities();
  if (startTls) await upgrade(session);
  return { text: greeting.text, loggedIn };
}

async function upgrade(session: Session): Promise<void> {
  if (!session.offers("STARTTLS")) throw noStartTls(session, "does not offer STARTTLS");
  await session.run(["STARTTLS"]).catch((error: ImapError) => {
    throw error.code === "IMAP_REFUSED" && error.kind !== "temporary"
      ? noStartTls(session, "refused STARTTLS")
      : error;
  });
  await session.wire.startTls();
  // RFC 9051 §6.2.1: what was learned before TLS may have been forged.
  session.forgetCapabilities();
  await session.learnCapabilities();
}

function noStartTls({ peer }: Session, what: string): ImapError {
  const message = `${peer} ${what}, so the password was not sent.`;
  return new ImapError("IMAP_NO_STARTTLS", message, { connectionUsable: false });
}

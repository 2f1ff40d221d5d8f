// STARTTLS (RFC 3207) and AUTH (RFC 4954).
import { PostwireError } from "@postwire/channel";
import { type ClientSession, chooseLogin } from "@postwire/sasl";
import { isLoopback, tlsOptionsOf } from "@postwire/transport";
import { Secrets } from "../../account/secrets.ts";
import { type Prepare, type SmtpConnection, textOf } from "./connection.ts";
import type { SmtpOptions } from "./smtp-options.ts";

const MAX_CHALLENGES = 16;

/** Gives what secures a new connection to the server, and logs in. */
export function securing(target: { host: string; port: number }, options: SmtpOptions): Prepare {
  const { tls, user, password, passwordCommand, pin } = options;
  const mayBePlain = tls === "none" || (tls === undefined && !pin && isLoopback(target.host));
  const wantsTls = tls !== "none" && (user !== undefined || Object.keys(tlsOptionsOf(options)).length > 0);
  const secrets = new Secrets({ password, passwordCommand });
  return async (connection) => {
    const isOffered = connection.extensions.has("STARTTLS");
    if (!connection.tls && (!mayBePlain || (wantsTls && isOffered))) await startTls(connection, isOffered);
    if (user === undefined) return;
    const mechanisms = connection.extensions.get("AUTH") ?? [];
    const offer = { ...target, peer: connection.address, tls: connection.tls, service: "smtp", mechanisms };
    await secrets.logIn(({ password }) => {
      const { session } = chooseLogin(offer, { user, password, allowPlaintext: mayBePlain });
      return authenticate(connection, session as ClientSession);
    });
  };
}

async function startTls(connection: SmtpConnection, isOffered: boolean): Promise<void> {
  if (!isOffered) {
    throw new PostwireError(
      "SMTP_NO_STARTTLS",
      `${connection.address} does not offer STARTTLS, so no mail was sent.`,
      {
        kind: "configuration",
        advice: 'Give tls: "none" if you trust the network.',
      },
    );
  }
  connection.expectService(await connection.ask("STARTTLS"));
  await connection.startTls();
}

async function authenticate(connection: SmtpConnection, session: ClientSession): Promise<void> {
  const { name, clientFirst } = session.mechanism;
  const first = clientFirst === "no" ? null : await session.step(null);
  let reply = await connection.ask(`AUTH ${name}${first ? ` ${first.toString("base64") || "="}` : ""}`);
  for (let challenges = 0; reply.code === 334 && challenges < MAX_CHALLENGES; challenges++) {
    const response = await session.step(Buffer.from(reply.lines[0] ?? "", "base64"));
    reply = await connection.ask(response?.toString("base64") ?? "");
  }
  if (reply.code === 235) return session.finish();
  const isPassing = reply.code >= 400 && reply.code < 500;
  throw new PostwireError("SMTP_LOGIN_REFUSED", `${connection.address} refused the login: ${textOf(reply)}`, {
    kind: isPassing ? "temporary" : "login",
  });
}

import { createHash } from "node:crypto";
import type { ClientSession } from "@postwire/sasl";
import { asPop3Error, malformed, Pop3Error, refused, rethrow } from "./errors.ts";
import { checkArgument, type Wire } from "./wire.ts";

/** RFC 5034 §4, with the CRLF. */
const MAX_COMMAND_BYTES = 255;
/** More than any mechanism needs, so that a server cannot keep an exchange going for ever. */
const MAX_CHALLENGES = 32;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
/** An ASCII message id. A freer timestamp lets a false server mount MD5 collisions (CVE-2007-1558). */
const TIMESTAMP = /<[!-;=?A-~]+@[!-;=?A-~]+>/;

export function apopTimestampOf(greeting: string): string | undefined {
  return TIMESTAMP.exec(greeting)?.[0];
}

export async function sendUser(wire: Wire, name: string): Promise<void> {
  wire.send([`USER ${checkArgument(name, "user name")}`]);
  await wire.readOk("the login", "login");
}

export async function sendPass(wire: Wire, password: string): Promise<void> {
  wire.sendSecret("PASS ", checkArgument(password, "password"));
  await wire.readOk("the login", "login");
}

/** The two commands in one round trip. */
export async function sendUserAndPass(wire: Wire, name: string, password: string): Promise<void> {
  wire.send([`USER ${checkArgument(name, "user name")}`]);
  wire.sendSecret("PASS ", checkArgument(password, "password"), 2);
  await wire.readOk("the login", "login").catch(async (error: Pop3Error) => {
    const inStep = error.connectionUsable && (await wire.readStatus().catch(() => undefined));
    throw asPop3Error(error, !!inStep && inStep.indicator === "-ERR");
  });
  await wire.readOk("the login", "login");
}

export async function sendApop(wire: Wire, greeting: string, user: string, password: string): Promise<void> {
  const timestamp = apopTimestampOf(greeting);
  if (!timestamp) {
    throw new Pop3Error("POP3_NO_MECHANISM", `${wire.connection.peer} gave no valid timestamp for APOP.`, {
      connectionUsable: true,
    });
  }
  const digest = createHash("md5")
    .update(timestamp)
    .update(checkArgument(password, "password"))
    .digest("hex");
  wire.sendSecret(`APOP ${checkArgument(user, "user name")} `, digest);
  await wire.readOk("the login", "login");
}

/** Runs a SASL exchange (RFC 5034). */
export async function sendAuth(wire: Wire, session: ClientSession): Promise<void> {
  const { name, clientFirst } = session.mechanism;
  const command = `AUTH ${checkArgument(name, "mechanism's name")}`;
  let first = clientFirst === "no" ? null : await session.step(null).catch(rethrow(true));
  const inline = first && (first.toString("base64") || "=");
  if (inline && `${command} ${inline}\r\n`.length <= MAX_COMMAND_BYTES) {
    wire.sendSecret(`${command} `, inline);
    first = null;
  } else {
    wire.send([command]);
  }

  for (let challenges = 0; ; challenges++) {
    const { indicator, text } = await wire.readStatus();
    // The server now takes us for logged in. If it has not proved itself, the connection is of no use.
    if (indicator === "+OK") return session.finish().catch(rethrow(false));
    if (indicator === "-ERR") {
      const reason = session.prop("error");
      throw refused(
        "login",
        `${wire.connection.peer} refused the login`,
        reason ? `${text} (${reason})` : text,
      );
    }
    try {
      if (challenges === MAX_CHALLENGES) throw malformed("the end of the login", text, true);
      // The prompt for a first response is empty by the RFC, but Exchange and others put words in it.
      if (!first && !BASE64.test(text)) throw malformed("a challenge in Base64", text, true);
      const response = first ?? (await session.step(Buffer.from(text, "base64")));
      first = null;
      wire.sendSecret("", response?.toString("base64") ?? "");
    } catch (error) {
      wire.send(["*"]);
      const cancelled = await wire.readStatus().catch(() => undefined);
      throw asPop3Error(error, cancelled?.indicator === "-ERR");
    }
  }
}

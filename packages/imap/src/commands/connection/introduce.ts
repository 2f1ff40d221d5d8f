import { unlessPlainRefusal } from "../../errors.ts";
import type { Session } from "../../session.ts";

/** Sends what a server must hear before the first SELECT. That need not wait for the answers. */
export async function introduce(session: Session): Promise<void> {
  const { server } = session;
  // RFC 2971. Some servers open no folder for a client that has not named itself.
  const identified = server.offers("ID") ? session.run(["ID", '("name" "Postwire")']) : undefined;
  const enabled =
    server.offers("UIDONLY") && server.messageLimit < Infinity ? enableUidOnly(session) : undefined;
  await Promise.all([identified?.catch(unlessPlainRefusal), enabled?.catch(unlessPlainRefusal)]);
}

/** RFC 9586. Without this, Yahoo shows only the newest messages of a folder. */
async function enableUidOnly(session: Session): Promise<void> {
  session.mayHideMail = true;
  await session.run(["ENABLE", "UIDONLY"], {
    onData({ name, text }) {
      if (name === "ENABLED" && /\bUIDONLY\b/i.test(text)) session.mayHideMail = false;
    },
  });
}

import { unlessPlainRefusal } from "../../errors.ts";
import type { Session } from "../../session.ts";

/** Sends what a server must hear before the first SELECT. That need not wait for the answers. */
export async function introduce(session: Session): Promise<void> {
  const { server } = session;
  const commands = [
    // RFC 2971. Some servers open no folder for a client that has not named itself.
    ...(server.offers("ID") ? [["ID", '("name" "Postwire")']] : []),
    // RFC 9586. Without this, Yahoo shows only the newest messages of a folder.
    ...(server.offers("UIDONLY") && server.messageLimit < Infinity ? [["ENABLE", "UIDONLY"]] : []),
  ];
  await Promise.all(commands.map((command) => session.run(command).catch(unlessPlainRefusal)));
}

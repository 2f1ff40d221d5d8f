import { excerpt } from "@postwire/channel";
import type { Session } from "../../session.ts";
import { normalFolderName } from "../../syntax/folder-name.ts";
import { folderArgument } from "./names.ts";

/** Each command, and what a refusal calls it. */
const ACTIONS = {
  CREATE: "to create",
  DELETE: "to delete",
  RENAME: "to rename",
  SUBSCRIBE: "to subscribe to",
  UNSUBSCRIBE: "to unsubscribe from",
} as const;

export async function manageFolder(
  session: Session,
  verb: keyof typeof ACTIONS,
  ...names: [string, ...string[]]
): Promise<void> {
  const command = [verb, ...names.map((name) => folderArgument(session.server, name))];
  const isSelected = session.folder?.selected?.name === normalFolderName(names[0]);
  if (isSelected && (verb === "DELETE" || verb === "RENAME")) await leaveFolder(session);
  const subject = `${ACTIONS[verb]} the folder ${excerpt(names[0])}`;
  await session.run(command, { subject, refusal: verb === "CREATE" ? "addition" : "command" });
}

/** Servers refuse to delete the selected folder, or hang up. CLOSE would leave it too, but expunges. */
async function leaveFolder(session: Session): Promise<void> {
  session.folder = undefined;
  await session.run(session.server.offers("UNSELECT") ? ["UNSELECT"] : ["EXAMINE", "INBOX"]);
}

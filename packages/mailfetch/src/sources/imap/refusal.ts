import { ImapError } from "@postwire/imap";

/** Whether the server has refused or answered in a way that says nothing of the cause. */
export function isUnexplained(error: unknown): boolean {
  if (!(error instanceof ImapError)) return false;
  // A folder that the server lists, and yet will not open.
  if (error.code === "IMAP_NO_FOLDER")
    return error.serverText !== undefined && error.responseCode === undefined;
  return ["IMAP_REFUSED", "IMAP_BAD_REPLY", "IMAP_NOT_CONNECTED"].includes(error.code);
}

/** Gives a refusal that concerns one command or folder, and throws any error that concerns the whole session. */
export function unlessFatal(error: unknown): ImapError {
  if (error instanceof ImapError && error.connectionUsable && !error.limit && error.kind !== "login")
    return error;
  throw error;
}

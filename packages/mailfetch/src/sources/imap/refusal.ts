import { ImapError } from "@postwire/imap";
import { isTransient } from "../../errors.ts";
import type { Fault } from "../source.ts";

export function faultOf(error: unknown): Fault | undefined {
  if (!(error instanceof ImapError)) return undefined;
  if (error.limit === "rate") return "throttled";
  if (error.code === "IMAP_NOT_CONNECTED") return "unexplained-login";
  if (error.code === "IMAP_LOGIN_REFUSED") {
    if (isTransient(error)) return "busy";
    return error.responseCode === undefined ? "unexplained-login" : "other";
  }
  if (error.connectionUsable) return "refused";
  if (error.code === "UIDS_CHANGED") return "other";
  // Bodies are counted, so a bad reply casts no doubt on earlier ones, and a new connection can get past it.
  return isTransient(error) || error.code === "IMAP_BAD_REPLY" ? "disconnected" : "other";
}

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

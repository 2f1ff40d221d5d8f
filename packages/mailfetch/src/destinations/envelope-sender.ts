import type { InChannel } from "@postwire/channel";
import { peekHeader } from "../message/header.ts";

const LOOK_AHEAD_BYTES = 16 * 1024;
/** Plainer than RFC 5321 allows, so that it is one word in a From line, an LMTP command or an argument list. */
const RETURN_PATH = /^Return-Path:\s*<?(\w[\w.+=/-]{0,190}@\w[\w.-]{0,250})>?[ \t]*\r?\n/im;

/** The address in a message's Return-Path, or "". The body is left unread. */
export async function envelopeSender(body: InChannel): Promise<string> {
  return RETURN_PATH.exec((await peekHeader(body)).slice(0, LOOK_AHEAD_BYTES))?.[1] ?? "";
}

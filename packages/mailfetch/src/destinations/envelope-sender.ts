import type { InChannel } from "@postwire/channel";

const LOOK_AHEAD_BYTES = 16 * 1024;
/** Plainer than RFC 5321 allows, so that it is one word in a From line, an LMTP command or an argument list. */
const RETURN_PATH = /^Return-Path:\s*<?(\w[\w.+=/-]{0,190}@\w[\w.-]{0,250})>?[ \t]*\r?\n/im;

/** The address in a message's Return-Path, or "". The body is left unread. */
export async function envelopeSender(body: InChannel): Promise<string> {
  let start = "";
  const chunks: Buffer[] = [];
  let end = -1;
  while (end < 0 && start.length < LOOK_AHEAD_BYTES) {
    const chunk = await body.read();
    if (!chunk) break;
    chunks.push(chunk);
    start += chunk.toString("latin1", 0, LOOK_AHEAD_BYTES - start.length);
    end = start.search(/(?<=^|\n)\r?\n/);
  }
  for (const chunk of chunks.reverse()) body.unread(chunk);
  return RETURN_PATH.exec(end < 0 ? start : start.slice(0, end))?.[1] ?? "";
}

import { createHash } from "node:crypto";
import type { InChannel } from "@postwire/channel";

// Servers that store mail in an mbox keep their own state in its header, and some show it. They add and change these
// fields under the same UID, so a message is recognised without them. mbsync adds X-TUID to each copy that it makes.
const SERVER_FIELD =
  /(?<=^|\n)(?:status|x-status|x-keywords|x-uid|x-uidl|x-tuid|x-imap|x-imapbase|x-mozilla-status2?|x-mozilla-keys|x-gmail-labels|content-length|lines):[^\n]*\n(?:[ \t][^\n]*\n)*/gi;
/** Each field doubles the number of forms. */
const MAX_VARIED_FIELDS = 4;

export function withoutServerFields(header: string): string {
  return header.replace(SERVER_FIELD, "");
}

/**
 * The hashes that a message may have had earlier, for entries that have only the hash of what the server then sent.
 * `message` is the whole of it as it is now, and starts with `header`.
 */
export async function earlierHashesOf(header: string, message: InChannel): Promise<string[]> {
  const hashes = earlierFormsOf(header).map((form) => createHash("sha256").update(form, "latin1"));
  await message.readExactly(header.length);
  for await (const chunk of message) for (const hash of hashes) hash.update(chunk);
  return hashes.map((hash) => hash.digest("base64url"));
}

/** The header as it may have been before the server added some of its fields or changed `Status`. */
function earlierFormsOf(header: string): string[] {
  let forms = [header];
  for (const field of header.match(SERVER_FIELD)?.slice(0, MAX_VARIED_FIELDS) ?? []) {
    const statuses = /^status:/i.test(field) ? ["O", "R", "RO", "OR"] : [];
    const earlier = new Set([field, "", ...statuses.map((status) => `Status: ${status}\r\n`)]);
    forms = forms.flatMap((form) => [...earlier].map((text) => form.replace(field, () => text)));
  }
  return forms;
}

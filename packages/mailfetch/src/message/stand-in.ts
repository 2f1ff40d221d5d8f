// A server that cannot read a message may send a notice in its place, or only its start, and report success.

/** What sets such a notice apart, whatever its language. */
const NOTICES = [
  { field: /^from:[^\n]*Microsoft Exchange/im, seenOn: "Exchange" },
  { field: /^subject:\s*Retrieval using the \w+ protocol failed/im, seenOn: "Exchange" },
] as const;

/** Exchange lists the size of a message in its store, which can be this much more than the message. */
const MAX_OVERHEAD_BYTES = 16 * 1024;

/** Whether a header is like that of a server's notice. Mail that came by SMTP is not. */
export function isNotice(header: string): boolean {
  return !/^received:/im.test(header) && NOTICES.some(({ field }) => field.test(header));
}

/** Whether what arrived may be something other than the whole message that was listed. */
export function mayBeStandIn(header: string, bytes: number, listed: number | undefined): boolean {
  if (bytes === listed) return false;
  if (isNotice(header)) return true;
  if (listed === undefined || bytes >= listed / 2) return false;
  const wasWrittenByServer = /^from:/im.test(header) && !/^received:/im.test(header);
  return wasWrittenByServer || listed - bytes > MAX_OVERHEAD_BYTES;
}

import { InChannel } from "@postwire/channel";
import { type ImapClient, ImapError } from "@postwire/imap";

/** A channel for each of these messages of the selected folder. That of a message which does not come rejects. */
export async function* readMessages<Message extends { size: number | undefined }>(
  client: ImapClient,
  messages: Iterable<Message>,
  uidOf: (message: Message) => number,
  headerOnly: boolean,
): AsyncGenerator<[Message, InChannel]> {
  const asked = new Map<number, Message>();
  const missing: [Message, InChannel][] = [];
  const settle = (uid: number): Message => {
    const message = asked.get(uid) as Message;
    asked.delete(uid);
    return message;
  };
  function* wanted(): Generator<{ uid: number; size: number | undefined }> {
    for (const message of messages) {
      asked.set(uidOf(message), message);
      yield { uid: uidOf(message), size: message.size };
    }
  }
  const onMissing = (uid: number, error: ImapError): void => void missing.push([settle(uid), failing(error)]);
  try {
    for await (const { uid, body } of client.fetch(wanted(), { headerOnly, onMissing }))
      yield [settle(uid), body];
  } catch (error) {
    // The message that was due gets the error, so that one which breaks every connection is found and left.
    if (error instanceof ImapError && !error.connectionUsable && asked.size > 0)
      yield [settle(Math.min(...asked.keys())), failing(error)];
    throw error;
  }
  yield* missing;
}

export function failing(error: ImapError): InChannel {
  return new InChannel({ read: () => Promise.reject(error) });
}

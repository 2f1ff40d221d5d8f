import { is, type OptionTable } from "@postwire/channel";
import type { Message } from "@postwire/mime";
import { asImapError, ImapError, isPlainRefusal, noMessage } from "../../errors.ts";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";
import { bodyPartOf } from "../../syntax/body-structure.ts";
import { MAX_HELD_BODY_BYTES } from "../../syntax/parser.ts";
import { type UidRange, UidSet } from "../../syntax/uid-set.ts";
import { bytesOf, pairsIn, type Value } from "../../syntax/values.ts";
import type { InFolder } from "../folders/select.ts";
import { itemsOf, type MessageInfo, MOD_SEQ } from "./items.ts";
import { listMessages } from "./list-messages.ts";
import { runOverUids } from "./over-uids.ts";
import { type Structure, structureOf } from "./structure.ts";

/** The main fields of a message's header, decoded as by `@postwire/mime`. */
export interface Envelope
  extends Pick<
    Message,
    | "subject"
    | "from"
    | "to"
    | "cc"
    | "bcc"
    | "replyTo"
    | "sender"
    | "date"
    | "messageId"
    | "inReplyTo"
    | "references"
  > {}

/** A message, short of its content. Its `date` is when it arrived, and that of the envelope when it was written. */
export interface Description extends MessageInfo {
  /** Who wrote to whom, and about what. */
  envelope: Envelope;
  /** The tree of its parts. */
  structure: Structure;
}

/** Options of `describe`. */
export interface DescribeOptions {
  /** Describes only messages that changed after this `highestModSeq`. A server without CONDSTORE describes all. */
  changedSince?: bigint | number | undefined;
  /** Is told of each listed message that the server then left out or refused, or that is beyond a limit. */
  onMissing?: ((uid: number, error: ImapError) => void) | undefined;
}

/** What the server sent about one message. */
interface Answer {
  header?: Value | undefined;
  structure?: Value | undefined;
  refusal?: ImapError;
}

const OPTIONS: OptionTable<DescribeOptions> = { changedSince: MOD_SEQ, onMissing: is.function };
/** The fields themselves are asked for, since ENVELOPE lacks References and each server reads addresses in its own way. */
const ITEMS =
  "(UID BODYSTRUCTURE BODY.PEEK[HEADER.FIELDS (Subject From To Cc Bcc Reply-To Sender Date Message-ID In-Reply-To References)])";
/** A batch is held in memory, so that the connection is free for the body of the caller's loop. */
const BATCH_MESSAGES = 250;

export async function* describe(
  inFolder: InFolder,
  uids: Iterable<UidRange> | undefined,
  options: DescribeOptions,
): AsyncGenerator<Description, void, undefined> {
  check("describe", options, OPTIONS);
  const { changedSince, onMissing } = options;
  const { messages, complete } = await inFolder((session, folder) =>
    listMessages(session, folder, { uids, dates: true, changedSince }),
  );
  for (let at = 0; at < messages.length; at += BATCH_MESSAGES) {
    const batch = messages.slice(at, at + BATCH_MESSAGES);
    const answers = new Map(batch.map(({ uid }): [number, Answer] => [uid, {}]));
    const peer = await inFolder((session) =>
      ask(session, [...answers.keys()], answers).then(() => session.peer),
    );
    for (const info of batch) {
      const described = await decode(peer, info.uid, answers.get(info.uid) as Answer).catch((error) => {
        onMissing?.(info.uid, asImapError(error, true));
      });
      if (described) yield { ...info, ...described };
    }
  }
  if (!complete)
    throw new ImapError("IMAP_REFUSED", "The server listed only a part of the messages.", {
      connectionUsable: true,
    });
}

/** One bad message makes some servers refuse a whole set, so the rest is asked for in halves. */
async function ask(session: Session, uids: number[], answers: ReadonlyMap<number, Answer>): Promise<void> {
  try {
    await runOverUids(
      session,
      session.server.split(UidSet.of(uids)),
      (set) => ["UID FETCH", String(set), ITEMS],
      {
        bringsMail: true,
        subject: "to describe mail",
        onData({ name, values: [list] }) {
          const { uid = 0, structure } = itemsOf(name === "FETCH" ? list : undefined);
          const answer = answers.get(uid);
          if (!answer) return;
          answer.structure ??= structure;
          answer.header ??= [...pairsIn(list)].find(([item]) => item.startsWith("BODY[HEADER"))?.[1];
        },
      },
    );
  } catch (error) {
    if (!isPlainRefusal(error) || error.kind === "temporary") throw error;
    const left = uids.filter((uid) => !answers.get(uid)?.structure);
    if (uids.length === 1) Object.assign(answers.get(uids[0] as number) as Answer, { refusal: error });
    else for (const half of [left.splice(0, left.length >> 1), left]) await ask(session, half, answers);
  }
}

async function decode(
  peer: string,
  uid: number,
  { header, structure, refusal }: Answer,
): Promise<Pick<Description, "envelope" | "structure">> {
  if (refusal || !structure) throw refusal ?? noMessage(peer, uid);
  if (typeof header === "number") {
    const message = `The main fields of message ${uid} are beyond the limit of ${MAX_HELD_BODY_BYTES} bytes.`;
    throw new ImapError("TOO_LARGE", message, { connectionUsable: true });
  }
  const { parse } = await import("@postwire/mime");
  const { headers, attachments, root, warnings, text, html, ...envelope } = await parse(
    bytesOf(header) ?? "",
  );
  return { envelope, structure: await structureOf(bodyPartOf(structure)) };
}

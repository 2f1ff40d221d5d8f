// Gmail over IMAP, from Google's documents. Its POP3 is no mailbox that Dovecot could play; a scripted server does that.
import { createHash } from "node:crypto";
import { expungesOnStore, introduces } from "./habits.js";

const idOf = (guid) => createHash("sha256").update(guid).digest().readBigUInt64BE() >> 1n;

/** A message has one id in every folder, as it has one GUID in Dovecot. */
const messageIds = {
  answer: (command, next) => next(command.replace("X-GM-MSGID", "X-GUID")),
  rewrite: (line) =>
    line.replace(/^([^\r]*)X-GUID ([^ )]+)/, (_, before, guid) => `${before}X-GM-MSGID ${idOf(guid)}`),
};

export const GMAIL = {
  IMAP: [
    introduces(
      "Gimap ready for requests from 127.0.0.1",
      "IMAP4rev1 SASL-IR AUTH=PLAIN UNSELECT IDLE NAMESPACE ID CHILDREN X-GM-EXT-1 UIDPLUS ENABLE MOVE CONDSTORE ESEARCH LIST-EXTENDED LIST-STATUS LITERAL- SPECIAL-USE",
    ),
    messageIds,
    expungesOnStore,
  ],
};

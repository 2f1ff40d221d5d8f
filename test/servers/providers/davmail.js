// DavMail, a gateway from IMAP to Exchange, from its source.
import { expungesOnStore, introduces, refuses } from "./habits.js";

const CAPABILITIES = "IMAP4REV1 AUTH=LOGIN IDLE MOVE SPECIAL-USE UIDPLUS";

/** With davmail.imapAutoExpunge=false. */
export const DAVMAIL_WITHOUT_AUTO_EXPUNGE = {
  IMAP: [
    introduces(`[CAPABILITY ${CAPABILITIES}] IMAP4rev1 DavMail 6.4.0 server ready`, CAPABILITIES),
    refuses(/^UID EXPUNGE/, { data: [] }),
  ],
};

export const DAVMAIL = { IMAP: [...DAVMAIL_WITHOUT_AUTO_EXPUNGE.IMAP, expungesOnStore] };

import { noCourier, startCourier } from "./courier.js";
import { noCyrus, startCyrus } from "./cyrus.js";
import { noDovecotImap, startDovecot } from "./dovecot.js";
import { noMailutils, startMailutils } from "./mailutils.js";

/**
 * The four real mail servers, for `describe.each`. `absent()` is for `describe.skipIf`, and `folderPrefix` goes before
 * the name of a new folder.
 *
 * `await start()` gives `{ ca, caFile, port, tlsPort, imapPort, imapsPort, mailbox, stop }`. A start takes about a
 * second and a user next to nothing, so tests share a server.
 *
 * `await mailbox(messages)` makes a user whose password is Dovecot's PASSWORD, and gives:
 * - `user`, and the URLs `url` (pop3s), `stlsUrl`, `imapUrl` and `startTlsImapUrl`;
 * - `await add(message)` and `await count()` for the INBOX, neither of which selects it;
 * - `await imap(...commands)`, which is another mail program at work (see other-client.js).
 */
export const MAIL_SERVERS = [
  { name: "Dovecot", absent: noDovecotImap, start: () => startDovecot({ imap: true }), folderPrefix: "" },
  { name: "Cyrus", absent: noCyrus, start: startCyrus, folderPrefix: "" },
  { name: "Courier", absent: noCourier, start: startCourier, folderPrefix: "INBOX." },
  { name: "Mailutils", absent: noMailutils, start: startMailutils, folderPrefix: "" },
];

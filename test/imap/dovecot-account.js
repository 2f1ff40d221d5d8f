import { join } from "node:path";
import { ImapClient } from "@postwire/imap";
import { fetchMail } from "@postwire/mailfetch";
import { onTestFinished } from "vitest";
import { PASSWORD } from "../support/dovecot.js";
import { basket, crlf, letter } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

/** A user of Dovecot with these folders, another client of it, and a `fetch` whose runs share state and destination. */
export async function dovecotAccount(dovecot, folders = []) {
  const mailbox = dovecot.mailbox();
  const other = await ImapClient.connect({ host: "localhost", port: dovecot.imapsPort, ca: dovecot.ca });
  onTestFinished(() => other.close());
  await other.login({ user: mailbox.user, password: PASSWORD });
  for (const name of folders) await mailbox.imap(`CREATE ${name}`);
  const [to, state, notices, lines] = [basket(), join(testFolder(), "state"), [], []];
  const login = { url: mailbox.imapUrl, password: PASSWORD, ca: dovecot.ca };
  const reports = { onNotice: (text) => notices.push(text), trace: (line) => lines.push(line) };
  return {
    mailbox,
    other,
    to,
    state,
    notices,
    lines,
    fetch: (options) => fetchMail({ ...login, ...reports, state, to, ...options }),
    add: (folder, name, options) => other.append(folder, crlf(letter(name)), options),
    subjects: () => to.texts.map((text) => /^Subject: (.*)/.exec(text)[1]).join(" "),
  };
}

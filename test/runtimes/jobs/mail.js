import { deepEqual, equal, rejects } from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { ImapClient } from "@postwire/imap";
import { fetchMail, maildir, mbox } from "@postwire/mailfetch";
import { Pop3Client } from "@postwire/pop3";

export function stepsFor({ ca, password, messages, ports, box, urls }) {
  const login = { user: box, password };
  const withCrlf = messages.map((message) => message.replaceAll("\n", "\r\n"));
  const pop3 = (tls, port) => async () => {
    const client = await Pop3Client.connect({ host: "localhost", port, tls, ca });
    await client.login(login);
    deepEqual(
      await Promise.all([...(await client.uidl()).keys()].map((number) => client.retr(number).text())),
      withCrlf,
    );
    await client.quit();
  };
  const imap = (tls, port) => async () => {
    const client = await ImapClient.connect({ host: "localhost", port, tls, ca });
    await client.login(login);
    await client.select("INBOX", { readOnly: true });
    const texts = [];
    for await (const { body } of client.fetch(await client.search({ unseen: true })))
      texts.push(await body.text());
    deepEqual(texts, withCrlf);
    await client.logout();
  };
  const fetchTwice = async (url, to, state) => {
    const fetchOnce = async () => (await fetchMail({ url, password, ca, to, state })).delivered;
    deepEqual([await fetchOnce(), await fetchOnce()], [messages.length, 0]);
  };
  const intoMaildir = (url, folder) => async () => {
    await fetchTwice(url, maildir(folder), `${folder}-state`);
    const stored = readdirSync(`${folder}/new`).map((name) => readFileSync(`${folder}/new/${name}`, "utf8"));
    deepEqual(stored.sort(), messages.toSorted());
  };
  return {
    "IMAP over TLS": imap("implicit", ports.imaps),
    "IMAP with STARTTLS": imap("starttls", ports.imap),
    "POP3 over TLS": pop3("implicit", ports.pop3s),
    "POP3 with STLS": pop3("starttls", ports.pop3),
    "an untrusted server": () =>
      rejects(Pop3Client.connect({ host: "localhost", port: ports.pop3s }), { code: "TLS_UNTRUSTED" }),
    "fetchMail from pop3s": intoMaildir(urls.pop3s, "pop3"),
    "fetchMail from imaps": intoMaildir(urls.imaps, "imap"),
    async "fetchMail into an mbox"() {
      await fetchTwice(urls.pop3s, mbox("mbox"), "mbox-state");
      equal(readFileSync("mbox", "utf8").match(/^From /gm).length, messages.length);
    },
  };
}

// state-1/ holds what copies that were cut short left behind. It and state-1-into/ must open in every later release, and never change.
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fetchMail, imapFolder } from "@postwire/mailfetch";
import { expect, test } from "vitest";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { crlf, letter } from "../support/mail.js";
import { copy, filesOf, startAccount, tree } from "./accounts.js";

const sample = (name) => fileURLToPath(new URL(`state-1/${name}`, import.meta.url));
const DATE = new Date(1.6e12);
const text = (subject) => `Subject: ${subject}\n\nText.\n`;

/** The state's folders are named after paths and ports, so a first run makes them, and the sample then fills them. */
function replace(home, pattern, name) {
  const folder = join(
    home,
    readdirSync(home).find((entry) => pattern.test(entry)),
  );
  rmSync(folder, { recursive: true });
  cpSync(sample(name), folder, { recursive: true });
}

test("a copy into a Maildir delivers what was staged, finds its copies, and leaves out what was deleted", async () => {
  const note = readFileSync(sample("postwire-folder"), "utf8");
  const { at, target } = tree(
    {
      "In/cur/.keep": "",
      "Later/cur/1:2,S": text("flagged"),
      "Later/cur/2:2,": text("deleted"),
      "Later/cur/3:2,S": text("staged"),
      "Later/.x/cur/4:2,": text("sent"),
      "Later/.x/postwire-folder": '{"path":["Sent",""]}',
      "Target/cur/1798906754.M771000P25088Rf34eb9fa6240d82a.example:2,FS": text("flagged"),
      "Target/.Sent_-bc5ace4695d2d54a/cur/1798906754.M783000P25088R58c49069773c9559.example:2,": text("sent"),
      "Target/.Sent_-bc5ace4695d2d54a/postwire-folder": note,
    },
    DATE,
  );
  await copy(at("In"), target);
  replace(join(target, "postwire-state"), /^copy-/, "maildir");
  replace(join(target, "postwire-state/staging"), /\.staging$/, "staging");
  cpSync(at("Later"), at("In"), { recursive: true, preserveTimestamps: true });
  expect(await copy(at("In"), target)).toMatchObject({ copied: 0, present: 4, updated: 1, notices: [] });
  expect(filesOf(target)).toMatchObject([
    { letters: "S", text: text("flagged") },
    { letters: "S", text: text("staged") },
  ]);
  expect(await copy(target, at("Again"), { folder: "\\Sent" })).toMatchObject({
    folders: [{ folder: "Sent/" }],
  });
});

test("a copy into IMAP finds what the server took and never confirmed", async () => {
  const { at } = tree({ "In/cur/1:2,": letter(1), "In/cur/2:2,": letter(2) }, DATE);
  const [server, state] = [await startAccount(), at("state")];
  await copy(at("In"), server, { state, exclude: "*" });
  replace(state, /^copy-/, "imap");
  // With another size and no date, only the ledger's note leads to it. The first message has been deleted since.
  server.folders.INBOX.messages.push(mail(2, { body: crlf(letter(2)), size: 999 }));
  expect(await copy(at("In"), server, { state })).toMatchObject({ copied: 0, present: 2 });
});

test("so does a fetch into IMAP", async () => {
  const [source, server] = [await startFakeImap(), await startAccount({ messages: [mail(1)] })];
  const { url, ...login } = server.account;
  const options = { ...source.account, state: tree({}).at("state"), to: imapFolder(url, login) };
  await fetchMail(options);
  replace(options.state, /\.appending$/, "appending");
  source.folders.INBOX.messages.push(mail(1));
  expect([await fetchMail(options), server.uids()]).toMatchObject([{ delivered: 1 }, [1]]);
});

test.each([
  ["before", 1, 1],
  ["at", 2, 2],
])(
  "with a twin %s the end of an appending note, at UID %i, the folder ends with %i",
  async (_, uid, count) => {
    const [source, server] = [await startFakeImap(), await startAccount({ messages: [{ ...mail(1), uid }] })];
    const { url, ...login } = server.account;
    const options = { ...source.account, state: tree({}).at("state"), to: imapFolder(url, login) };
    await fetchMail(options);
    replace(options.state, /\.appending$/, "appending-end");
    source.folders.INBOX.messages.push(mail(1));
    await fetchMail(options);
    expect(server.uids()).toHaveLength(count);
  },
);

test.each([
  ["is not renamed", "this", (server) => server.address.port, 0],
  ["is renamed", "another", () => 1, 1],
])("a folder %s where a second source's index names %s target", async (_verb, _target, portOf, renames) => {
  const { at } = tree({ "In/.Work/cur/1": letter(1) });
  const [server, state] = [await startAccount(), at("state")];
  await copy(at("In"), server, { state });
  // The sample names its server by a port that the system picked.
  const index = readFileSync(new URL("state-1-into/folders.json", import.meta.url), "utf8");
  mkdirSync(at("state/copy-other"));
  writeFileSync(at("state/copy-other/folders.json"), index.replace(":41199", `:${portOf(server)}`));
  renameSync(at("In/.Work"), at("In/.Projects"));
  await copy(at("In"), server, { state });
  expect(server.sent("RENAME")).toHaveLength(renames);
});

import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { fetchMail, imapFolder, maildir } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { letter } from "../support/mail.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { copy, copyCommand, filesOf, message, userOf } from "./accounts.js";

const EXTRA = `
mail_plugins = quota
plugin {
  quota = count
  quota_vsizes = yes
  quota_rule = *:storage=200K
  quota_grace = 0
  quota_max_mail_size = 100K
}
`;
const textsOf = (messages) => messages.map(({ text }) => text);

describe.skipIf(noDovecotImap() || missing("python3"))("copying with Dovecot", () => {
  let dovecot;
  let small;
  let single;
  beforeAll(async () => {
    const slashes =
      "namespace inbox {\n separator = /\n mailbox Bin {\n special_use = \\Trash\n auto = create\n }\n}\n";
    [dovecot, small, single] = await Promise.all([
      startDovecot({ imap: true }),
      startDovecot({ imap: true, extra: EXTRA + slashes }),
      startDovecot({ imap: true, extra: "mail_max_userip_connections = 1\n" }),
    ]);
  });
  afterAll(() => Promise.all([dovecot?.stop(), small?.stop(), single?.stop()]));

  describe.each(["a Maildir", "another account"])("into %s", (kind) => {
    /** `held()` gives what the target holds, as the judge would. */
    async function pair(folders) {
      const state = testFolder();
      const from = await userOf(dovecot, folders);
      const to = kind === "a Maildir" ? join(state, "Backup") : await userOf(dovecot);
      async function held() {
        if (to.read) return to.read();
        const served = await userOf(dovecot);
        await copy(to, served, { state: testFolder() });
        return served.read();
      }
      const own = to.read ? { state } : {};
      return { from, to, state, held, run: (options) => copy(from, to, { ...own, ...options }) };
    }

    test("a later run brings new mail, changed flags and moved mail, and removes nothing", async () => {
      const [a, b, c] = [message("a", ["\\Seen", "Old"]), message("b"), message("c")];
      const { from, run, held } = await pair({ INBOX: [a, b, c], Work: [] });
      await run();
      await from.imap(
        "SELECT INBOX",
        "STORE 1 FLAGS (\\Flagged New)",
        "MOVE 2 Work",
        "STORE 2 +FLAGS (\\Deleted)",
        "EXPUNGE",
      );
      await from.fill({ INBOX: [message("d")] });
      expect(await run()).toMatchObject({ copied: 2, present: 1, updated: 1 });
      expect(await held()).toEqual({
        INBOX: [message("a", ["\\Flagged", "New"]), b, c, message("d")],
        Work: [b],
      });
    });

    test("a run with nothing new opens no folder", async () => {
      const { run } = await pair({ INBOX: [message("a")], Work: [message("b")] });
      await run();
      const { present, commands } = await run();
      expect([present, commands.filter((line) => /SELECT|EXAMINE/.test(line))]).toEqual([2, []]);
    });

    test("a renamed folder is followed with those inside it, and is not downloaded again", async () => {
      const { from, run, held } = await pair({ Work: [message("a")], "Work.Old": [message("b")] });
      await run();
      await from.imap("RENAME Work Projects");
      await from.fill({ Work: [message("new")] });
      const { copied, commands } = await run();
      expect([copied, commands.filter((line) => line.includes("PEEK[]")).length]).toEqual([1, 1]);
      expect(await held()).toEqual({
        INBOX: [],
        Projects: [message("a")],
        "Projects.Old": [message("b")],
        Work: [message("new")],
      });
    });

    test("with its state lost, the target gets only what it lacks, and twins stay two", async () => {
      const { from, run, held } = await pair({ INBOX: [message("a"), message("twin"), message("twin")] });
      await run();
      await from.fill({ INBOX: [message("twin")] });
      expect(await run({ state: testFolder() })).toMatchObject({ copied: 1, present: 3 });
      expect(await held()).toEqual(await from.read());
    });

    test("a new UIDVALIDITY at the source adds only new mail", async () => {
      const { from, run, held } = await pair({ Work: [message("a"), message("b")] });
      await run();
      await from.imap("DELETE Work");
      await from.fill({ Work: [message("c"), message("a"), message("b")] });
      expect(await run()).toMatchObject({ copied: 1, present: 2 });
      expect(textsOf((await held()).Work)).toEqual(["a", "b", "c"].map((name) => letter(name)));
    });

    test("verify names what is missing or has one other byte, and only repair adds it again", async () => {
      const { from, to, run } = await pair({ INBOX: [message("gone"), message("hurt"), message("well")] });
      await run();
      const home = to.home ?? to;
      const paths = ["cur", "new"].flatMap((part) =>
        readdirSync(join(home, part)).map((name) => join(home, part, name)),
      );
      const fileOf = (name) =>
        paths.find((path) => existsSync(path) && readFileSync(path, "latin1").includes(name));
      rmSync(fileOf("gone"));
      writeFileSync(fileOf("hurt"), readFileSync(fileOf("hurt"), "latin1").replace("Body", "Bodi"));
      await from.fill({ INBOX: [message("later")] });
      expect(await run()).toMatchObject({ copied: 1 });
      const events = [];
      await run({
        verify: true,
        onMessage: ({ outcome, id, subject }) => events.push([outcome, id, subject]),
      });
      expect(events).toEqual([
        ["missing", "1", "gone"],
        ["different", "2", "hurt"],
      ]);
      expect(await run({ repair: true })).toMatchObject({ copied: 2, present: 2 });
      expect(await run({ verify: true })).toMatchObject({ present: 4, missing: 0, different: 0 });
    });

    test("folder, exclude and since choose, and a later run without them brings the rest", async () => {
      const { run, held } = await pair({
        INBOX: [message("a"), message("newer")],
        Lists: [],
        "Lists.a": [message("l")],
        Work: [message("w")],
      });
      expect(await run({ dryRun: true, folder: ["inbox", "Lists/a"] })).toMatchObject({ copied: 3 });
      await run({ exclude: "Li*s", since: new Date(message("abc").date * 1000) });
      expect(await held()).toEqual({ INBOX: [message("newer")], Work: [] });
      expect(await run()).toMatchObject({ copied: 3, present: 1 });
      await expect(run({ folder: "Typo" })).rejects.toThrow("no folder Typo.\nIt has: ");
    });
  });

  test("verify and dry-run write nothing, and the command exits with 1 where the sides differ", async () => {
    const from = await userOf(dovecot, { INBOX: [message("a\x1b")] });
    const folder = testFolder();
    const args = [from.imapUrl, join(folder, "Backup"), "--ca", from.caFile];
    expect(await copyCommand([...args, "--dry-run"])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("Would copy"),
    });
    const { status, stderr } = await copyCommand([...args, "--verify"]);
    expect([status, stderr.split("\n")[0], readdirSync(folder)]).toEqual([
      1,
      "postwire: INBOX: message 1 (a\\x1b) is missing from the target.",
      [],
    ]);
  });

  test("the command chooses by its flags, and finds the target's password by a command or in ~/.netrc", async () => {
    const recent = (name) => ({ ...message(name), date: 1_700_000_000 });
    const folders = { INBOX: [message("old"), recent("a")], Work: [recent("b")], Lists: [recent("c")] };
    const [from, to, home] = [await userOf(dovecot, folders), await userOf(dovecot), testFolder()];
    const copyWith = async (...flags) => {
      const args = [from.imapUrl, to.imapUrl, "--ca", from.caFile, ...flags];
      expect(await copyCommand(args, { HOME: home, POSTWIRE_TARGET_PASSWORD: undefined })).toMatchObject({
        status: 0,
      });
      return textsOf(Object.values(await to.read()).flat()).sort();
    };
    const command = ["--target-password-command", `echo ${PASSWORD}`];
    expect(await copyWith("--folder", "Work", ...command)).toEqual([letter("b")]);
    writeFileSync(join(home, ".netrc"), `machine localhost login ${to.user} password ${PASSWORD}\n`, {
      mode: 0o600,
    });
    expect(await copyWith("--exclude", "Lists", "--since", "2022-01-01")).toEqual([letter("a"), letter("b")]);
  });

  test("an account of the configuration can be either side, and POP3 a source", async () => {
    const [from, to] = [await userOf(dovecot, { INBOX: [message("a")] }), await userOf(dovecot)];
    const folder = testFolder();
    const table = (name, url) =>
      `[accounts.${name}]\nurl = "${url}"\npassword-command = "echo ${PASSWORD}"\nca = "${from.caFile}"\n`;
    writeFileSync(join(folder, "config.toml"), table("old", from.url) + table("new", to.imapUrl));
    const args = ["@old", "@new", "--config", join(folder, "config.toml"), "--state", folder, "--json"];
    for (const copied of [1, 0]) {
      const { stdout } = await copyCommand(args, { POSTWIRE_PASSWORD: "", POSTWIRE_TARGET_PASSWORD: "" });
      expect(JSON.parse(stdout.trim().split("\n").at(-1))).toMatchObject({
        type: "summary",
        copied,
        present: 1 - copied,
      });
    }
    expect(textsOf((await to.read()).INBOX)).toEqual([letter("a")]);
  });

  test("the trash goes to the target's own, through a backup too, and separators are translated", async () => {
    const [from, to] = [
      await userOf(dovecot, { Papierkorb: [message("a")], "A.B": [] }),
      await userOf(small),
    ];
    const backup = join(testFolder(), "Backup");
    await copy(from, backup);
    const { notices } = await copy(backup, to, { state: testFolder() });
    expect(await to.read()).toEqual({ INBOX: [], Bin: [message("a")], "A/B": [] });
    expect(notices).toEqual(["Papierkorb: It goes to the folder Bin."]);
  });

  test("mail that the target refuses is named, the rest arrives, and a full quota stops the run until there is room", async () => {
    const sized = (name, kilobytes) =>
      message(
        name,
        [],
        letter(
          name,
          "x"
            .repeat(99)
            .concat("\n")
            .repeat(kilobytes * 10),
        ),
      );
    const from = await userOf(dovecot, {
      INBOX: [sized("huge", 150), message("a")],
      Work: Array.from({ length: 30 }, (_, at) => sized(at, 10)),
    });
    const [to, state] = [await userOf(small, { Own: [sized("own", 90)] }), testFolder()];
    const events = [];
    const onMessage = ({ outcome, reason }) => events.push(reason ?? outcome);
    expect(await copy(from, to, { state, folder: "INBOX", onMessage })).toMatchObject({
      copied: 1,
      refused: 1,
    });
    expect(events).toEqual([expect.stringMatching(/large|size/i), "copied"]);
    await expect(copy(from, to, { state, folder: "Work" })).rejects.toMatchObject({
      code: "COPY_TARGET_FULL",
      kind: "temporary",
    });
    await to.imap("DELETE Own");
    const { copied, present } = await copy(from, to, { state, folder: "Work" }).catch(() =>
      copy(from, to, { state, folder: "Work", dryRun: true }),
    );
    const { Work } = await to.read();
    expect([Work.length > 15, new Set(textsOf(Work)).size, copied + present]).toEqual([
      true,
      Work.length,
      30,
    ]);
  });

  test("two servers that each allow one connection are enough", async () => {
    const folders = { INBOX: [message("a")], B: [message("b")], C: [message("c")], D: [message("d")] };
    const [from, to] = [await userOf(single, folders), await userOf(single)];
    expect(await copy(from, to, { state: testFolder() })).toMatchObject({ copied: 4 });
  });

  test("and are so when the source's connection breaks while other folders wait for it", async () => {
    const mail = (name) => [message(name), message(`${name}2`, [], letter(name, "line\n".repeat(100_000)))];
    const [from, to] = [
      await userOf(single, { INBOX: mail("a"), B: mail("b"), C: mail("c") }),
      await userOf(single),
    ];
    let isCut = false;
    const front = createServer((client) => {
      const server = connect(single.imapsPort, "127.0.0.1");
      client.pipe(server).pipe(client);
      server.on("data", () => {
        if (isCut || server.bytesRead < 300_000) return;
        isCut = true;
        server.destroy();
      });
      for (const [one, other] of [
        [client, server],
        [server, client],
      ])
        one.on("error", () => {}).on("close", () => other.end());
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void front.close());
    await once(front, "listening");
    const account = { ...from.account, url: from.account.url.replace(/\d+$/, front.address().port) };
    const report = await copy({ account }, to, { state: testFolder() });
    expect([isCut, report.copied, await to.read()]).toEqual([true, 6, await from.read()]);
  });

  test("a Maildir that fetch has filled gets nothing twice", async () => {
    const from = await userOf(dovecot, { INBOX: [message("a", ["\\Seen"])] });
    const place = join(testFolder(), "Mail");
    await fetchMail({ ...from.account, to: maildir(place) });
    expect(await copy(from, place)).toMatchObject({ copied: 0, present: 1, updated: 1 });
    expect(filesOf(place)).toMatchObject([{ letters: "S", text: letter("a") }]);
  });

  test("fetch delivers into a folder of another account, with flags and dates", async () => {
    const messages = [message("a", ["\\Flagged", "Work"]), message("twin"), message("twin")];
    const [from, to] = [await userOf(dovecot, { INBOX: messages }), await userOf(dovecot)];
    const { url, ...login } = to.account;
    const state = testFolder();
    for (let run = 0; run < 2; run++)
      await fetchMail({ ...from.account, state, to: imapFolder(`${url}/Entw%C3%BCrfe`, login) });
    expect(await to.read()).toEqual({ INBOX: [], "Entw&APw-rfe": messages });
  });
});

import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { fetchMail, imapFolder } from "@postwire/mailfetch";
import { describe, expect, onTestFinished, test } from "vitest";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { letter, readMaildir } from "../support/mail.js";
import { LAUNCHER, postwire, run } from "../support/processes.js";
import { cannotMount } from "../support/requirements.js";
import { copy, copyCommand, filesOf, foldersIn, SPY, startAccount, stateOf, tree } from "./accounts.js";

const textsIn = (directory) => filesOf(directory).map(({ text }) => text);

describe("where all folders have one UIDVALIDITY", () => {
  test("a folder that is made again has its new mail copied", async () => {
    const server = await startAccount({ folders: { Work: { messages: [mail(1)] } } });
    const { target } = tree({});
    await copy(server, target);
    server.folders.Work.messages = [mail(1, { body: mail(22).body })];
    expect(await copy(server, target)).toMatchObject({ copied: 1, present: 0 });
    expect(await copy(server, target)).toMatchObject({ copied: 0, present: 1 });
  });

  test("a new folder is not taken for one that was deleted, and a renamed one is still followed", async () => {
    const folders = { Gone: { messages: [mail(1)] }, Old: { messages: [mail(2)] } };
    const server = await startAccount({ folders });
    const { target } = tree({});
    await copy(server, target);
    server.folders = { INBOX: { messages: [] }, New: { messages: [mail(3)] }, Renamed: folders.Old };
    expect(await copy(server, target)).toMatchObject({ copied: 1, present: 1 });
    delete server.folders.New;
    server.folders.Newer = { messages: [mail(4)] };
    await copy(server, target);
    expect(foldersIn(target)).toEqual([".Gone", ".New", ".Newer", ".Renamed"]);
  });
});

test("other mail of the same name and size is told by its date", async () => {
  const { at, target } = tree({ "In/cur/1": letter(1) }, new Date(1e12));
  await copy(at("In"), target);
  rmSync(at("In/cur/1"));
  writeFileSync(at("In/cur/1"), letter(2));
  await copy(at("In"), target);
  expect(textsIn(target)).toEqual([letter(1), letter(2)]);
});

test("a message in whose place Exchange sends a notice counts as refused, until it comes", async () => {
  const body = "From: Microsoft Exchange Server 2010\r\nSubject: Retrieval failed\r\n\r\nSorry\r\n";
  const real = mail(1).body + "x".repeat(500);
  const server = await startFakeImap({ messages: [mail(1, { body, size: real.length })] });
  const { target } = tree({});
  for (const options of [{}, {}, { verify: true }])
    expect(await copy(server, target, options)).toMatchObject({ refused: 1 });
  server.folders.INBOX.messages[0].body = real;
  expect(await copy(server, target)).toMatchObject({ copied: 1, refused: 0 });
  expect(filesOf(target).length).toBe(2);
});

test("a damaged file is not linked into a further label", async () => {
  const labelled = (uid) => ({ messages: [mail(uid, { body: mail(1).body, gmailId: "77" })] });
  const server = await startFakeImap({ capabilities: "IMAP4rev1 X-GM-EXT-1", ...labelled(1) });
  const { target } = tree({});
  await copy(server, target);
  const [{ path, text }] = filesOf(target);
  writeFileSync(path, text.replace("Text", "Test"));
  server.folders.Work = labelled(5);
  await copy(server, target);
  expect(textsIn(join(target, ".Work"))).toEqual([text]);
});

test("a copy is not marked as deleted when its original is", async () => {
  const { at, target } = tree({ "In/cur/1:2,": letter(1) });
  await copy(at("In"), target);
  renameSync(at("In/cur/1:2,"), at("In/cur/1:2,ST"));
  await copy(at("In"), target);
  expect(filesOf(target)).toMatchObject([{ letters: "S" }]);
});

test("an excluded attribute leaves out the folders inside", async () => {
  const folders = { Bin: { messages: [], attributes: "\\Trash" }, "Bin/Old": { messages: [mail(1)] } };
  const report = await copy(await startFakeImap({ folders }), tree({}).target, { exclude: "\\Trash" });
  expect(report.folders).toMatchObject([{ folder: "INBOX" }]);
});

describe("in a source Maildir", () => {
  test("a file or a folder that cannot be read fails the copy and its check", async () => {
    const { at, target } = tree({ "In/cur/1": letter(1) });
    symlinkSync("absent", at("In/cur/2"));
    symlinkSync("absent", at("In/.Unmounted"));
    mkdirSync(Buffer.from(at("In/.B\xfcro"), "latin1"));
    const unread = { error: { code: "NO_INPUT" } };
    for (const verify of [false, true])
      expect((await copy(at("In"), target, { verify })).folders).toMatchObject([
        { refused: 1 },
        unread,
        unread,
      ]);
  });

  test("a folder with a link to it keeps its own name", async () => {
    const { at, target } = tree({ "In/.Sent/cur/1": letter(1), "Far/cur/2": letter(2) });
    symlinkSync(".Sent", at("In/.Gesendet"));
    symlinkSync("../Far", at("In/.Far"));
    await copy(at("In"), target);
    expect(foldersIn(target)).toEqual([".Far", ".Sent"]);
  });
});

describe("in a target Maildir", () => {
  test("mbsync's inbox stays the inbox when a folder is added", async () => {
    const files = { "In/cur/1": letter(1), "In/.Work/cur/2": letter(2), "Target/INBOX/cur/1": letter(1) };
    const { at, target } = tree(files);
    await copy(at("In"), target);
    expect(await copy(at("In"), target, { repair: true })).toMatchObject({ copied: 0, present: 2 });
  });

  test("mail that mbsync has brought is not added again", async () => {
    const marked = letter(1).replace("\n\n", "\nX-TUID: gcOzugtXr2/9\n\n");
    const { at, target } = tree({ "In/cur/1": letter(1), "Target/cur/1.a,U=1:2,": marked });
    expect(await copy(at("In"), target)).toMatchObject({ copied: 0, present: 1 });
  });

  test("a folder is found under the name of a link to it", async () => {
    const { at, target } = tree({ "In/.Gesendet/cur/1": letter(1), "Target/.Sent/cur/2": letter(2) });
    symlinkSync(".Sent", at("Target/.Gesendet"));
    await copy(at("In"), target);
    for (const verify of [false, true])
      expect(await copy(at("In"), target, { verify })).toMatchObject({ present: 1, missing: 0, notices: [] });
  });

  test("two folders that a link leads into one keep their keywords apart", async () => {
    const { at, target } = tree({
      "In/.Gesendet/cur/1:2,a": letter("red"),
      "In/.Gesendet/dovecot-keywords": "0 red\n",
      "In/.Sent/cur/2:2,a": letter("blue"),
      "In/.Sent/dovecot-keywords": "0 blue\n",
      "Target/.Sent/new/.keep": "",
    });
    symlinkSync(".Sent", at("Target/.Gesendet"));
    expect(await copy(at("In"), target)).toMatchObject({ copied: 2 });
    const keywords = readFileSync(at("Target/.Sent/dovecot-keywords"), "utf8").match(/[a-z]+/g);
    expect(keywords).toHaveLength(2);
    for (const { text, letters } of filesOf(at("Target/.Sent")))
      expect(text).toBe(letter(keywords["ab".indexOf(letters)]));
  });

  test("a folder that was there before is not renamed", async () => {
    const { at, target } = tree({ "In/.Work/cur/1": letter(1), "Target/.Work/cur/1": letter("own") });
    await copy(at("In"), target);
    renameSync(at("In/.Work"), at("In/.Projects"));
    await copy(at("In"), target);
    expect(textsIn(join(target, ".Work"))).toContain(letter("own"));
    expect(textsIn(join(target, ".Projects"))).toEqual([letter(1)]);
  });

  test("a directory that a killed rename left under its old name is not given to a second folder", async () => {
    const { at, target } = tree({
      "In/.Work/cur/1": letter(1),
      "Target/.Work/cur/2": letter(2),
      "Target/.Work/postwire-folder": '{"path":["Projects"]}',
    });
    await copy(at("In"), target);
    expect(textsIn(join(target, ".Work"))).toEqual([letter(2)]);
    expect(await copy(at("In"), target, { verify: true })).toMatchObject({ present: 1, missing: 0 });
  });

  test("a folder that is gone is named, also an empty one, and repair brings it back", async () => {
    const { at, target } = tree({ "In/.Empty/cur/.keep": "" });
    await copy(at("In"), target);
    rmSync(join(target, ".Empty"), { recursive: true });
    expect(await copyCommand([at("In"), target, "--verify"])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("Empty is not complete. The target lacks this folder."),
    });
    expect((await copy(at("In"), target)).notices).toEqual([
      expect.stringContaining("Empty: Its copy is gone"),
    ]);
    await copy(at("In"), target, { repair: true });
    expect(existsSync(join(target, ".Empty/cur"))).toBe(true);
  });

  test("a full disk stops the run, and the next one goes on", async () => {
    const { at, target } = tree({ "In/cur/1": letter(1), "In/.Work/cur/2": letter(2) });
    const env = { NODE_OPTIONS: `--require "${SPY}"`, FAIL: "write:Work.*staging.*/\\d:ENOSPC" };
    expect(await copyCommand([at("In"), target], env)).toMatchObject({
      status: 74,
      stderr: expect.stringContaining("no space left"),
    });
    await copy(at("In"), target);
    expect([target, join(target, ".Work")].map(textsIn)).toEqual([[letter(1)], [letter(2)]]);
  });

  test("an index that is damaged is named", async () => {
    const { at, target } = tree({ "In/cur/1": letter(1) });
    await copy(at("In"), target);
    const index = join(stateOf(target), "folders.json");
    writeFileSync(index, readFileSync(index, "utf8").replace('"path"', '"pa"'));
    await expect(copy(at("In"), target)).rejects.toMatchObject({ code: "LEDGER_DAMAGED" });
  });
});

describe("into IMAP", () => {
  test("a folder does not go to another one whose name is only like its own", async () => {
    const { at } = tree({ "In/.Work/cur/1": letter(1), "In/.C++/cur/1": letter(2) });
    const server = await startAccount({ folders: { "Work 2": { messages: [] }, C__: { messages: [] } } });
    await copy(at("In"), server, { state: at("state") });
    expect([server.uids("Work"), server.uids("C++")]).toEqual([[1], [1]]);
  });

  test("a message over which the target hangs up is refused, and the others arrive once", async () => {
    const { at } = tree({ "In/cur/1": letter(1), "In/cur/2": letter("huge"), "In/cur/3": letter(3) });
    const judge = (body, { state, hangUp }) => {
      state.isOver = body.includes("huge");
      return state.isOver ? hangUp("* BYE Too large\r\n") : undefined;
    };
    const server = await startAccount({ judge });
    const report = await copy(at("In"), server, { state: at("state") });
    expect([report, server.uids()]).toMatchObject([{ copied: 2, present: 0, refused: 1 }, [1, 2]]);
  });

  test("fetch does not take a later twin for a message that was refused", async () => {
    const source = await startFakeImap({ messages: [mail(1), mail(2, { body: mail(1).body })] });
    const refusals = ["Not now"];
    const server = await startAccount({ judge: (_, { no }) => refusals.splice(0).map(no)[0] });
    const { url, ...login } = server.account;
    const options = { ...source.account, state: tree({}).at("state"), to: imapFolder(url, login) };
    for (const refused of [1, 0]) expect(await fetchMail(options)).toMatchObject({ delivered: 1, refused });
    expect(server.uids()).toEqual([1, 2]);
  });

  test.each([
    ["the next run", [["INBOX", "Work"]]],
    ["a run between", [["INBOX"], ["INBOX", "Work"]]],
  ])("fetch does not take a twin that %s adds for a message that was cut off", async (_, runs) => {
    const source = await startFakeImap({ folders: { Work: { messages: [mail(1)] } } });
    const server = await startAccount({ judge: (_, { hangUp }) => hangUp() });
    const { url, ...login } = server.account;
    const options = { ...source.account, state: tree({}).at("state"), to: imapFolder(url, login) };
    await expect(fetchMail({ ...options, folder: ["INBOX", "Work"] })).rejects.toMatchObject({
      code: "TARGET_LOST",
    });

    server.on.APPEND = (await startAccount()).on.APPEND;
    source.folders.INBOX.messages.push(mail(1));
    for (const folder of runs) await fetchMail({ ...options, folder });
    expect(server.uids()).toEqual([1, 2]);
  });
});

describe("two sources in one target", () => {
  const sources = () =>
    tree({
      "A/.Work/cur/1:2,S": letter("a"),
      "A/.Own/cur/2": letter("own"),
      "B/.Work/cur/1:2,F": letter("b"),
    });
  function rename(at) {
    for (const name of ["Work", "Own"]) renameSync(at(`A/.${name}`), at(`A/.New${name}`));
  }

  test("keep their own flags in a folder that they share, and neither renames it", async () => {
    const { at, target } = sources();
    for (const source of "AB") await copy(at(source), target);
    rename(at);
    renameSync(at("B/.Work/cur/1:2,F"), at("B/.Work/cur/1:2,R"));
    for (const source of "AB") expect((await copy(at(source), target)).notices).toEqual([]);
    expect(foldersIn(target)).toEqual([".NewOwn", ".NewWork", ".Work"]);
    expect(filesOf(join(target, ".Work"))).toMatchObject([
      { text: letter("a"), letters: "S" },
      { text: letter("b"), letters: "R" },
    ]);
    expect(textsIn(join(target, ".NewWork"))).toEqual([letter("a")]);
  });

  test("are told from copies into other targets that keep their state in the same place", async () => {
    const { at, target } = sources();
    const options = { state: at("state") };
    for (const [from, to] of [
      ["A", target],
      ["B", target],
      ["A", at("Other")],
    ])
      await copy(at(from), to, options);
    rename(at);
    for (const to of [target, at("Other")]) await copy(at("A"), to, options);
    expect([target, at("Other")].map(foldersIn)).toEqual([
      [".NewOwn", ".NewWork", ".Work"],
      [".NewOwn", ".NewWork"],
    ]);
  });

  test("do not write to a Maildir at the same time, where each would give out the same letters for keywords", async () => {
    const { at, target } = sources();
    let second;
    async function meanwhile({ usual }) {
      second ??= await copy(at("B"), target).catch((error) => error);
      return usual();
    }
    await copy(await startFakeImap({ messages: [mail(1)], on: { SELECT: meanwhile } }), target);
    expect(second).toMatchObject({ code: "LOCKED" });
  });
});

test("gzipped files are unpacked, and files that cannot be are named", async () => {
  const large = letter("large", "line\n".repeat(100_000));
  const { at, target } = tree({
    "In/cur/1:2,SZ": gzipSync(letter(1)),
    "In/cur/2": gzipSync(large),
    "In/cur/3": gzipSync(large).subarray(0, -20),
    "In/cur/4": "BZh91AY&SY....",
    "In/cur/5": "\x28\xb5\x2f\xfd....",
  });
  const reasons = [];
  const onMessage = ({ id, reason }) => reason && reasons.push(`${id} ${reason}`);
  expect(await copy(at("In"), target, { onMessage })).toMatchObject({ copied: 2, refused: 3, notices: [] });
  expect(reasons.join("\n")).toMatch(/^3 .*unexpected end.*\n4 .*bzip2.*\n5 .*zstd/);
  expect(textsIn(target)).toEqual([letter(1), large]);
  expect(await copy(target, at("In"))).toMatchObject({ copied: 0, present: 2 });
});

test("a damaged gzip is neither copied nor passes for a copy, and comes once it is mended", async () => {
  const text = letter("large", "line\n".repeat(100_000));
  const packed = gzipSync(text);
  const wrongSum = Buffer.from(packed);
  wrongSum[packed.length - 6] ^= 1;
  const damaged = { 1: wrongSum, 2: packed.subarray(0, -4), 3: packed.subarray(0, 2) };
  const inside = (folder) => Object.entries(damaged).map(([name, bytes]) => [`${folder}/cur/${name}`, bytes]);
  const { at, target } = tree(Object.fromEntries([...inside("In"), ...inside("Damaged")]));
  const server = await startAccount();
  for (const verify of [false, true])
    for (const to of [target, server])
      expect(await copy(at("In"), to, { verify, state: at("state") })).toMatchObject({
        present: 0,
        refused: 3,
      });
  expect([textsIn(target), server.uids()]).toEqual([[], []]);
  for (const name in damaged) writeFileSync(at(`In/cur/${name}`), packed);
  expect(await copy(at("In"), target, { state: at("state") })).toMatchObject({ copied: 3, refused: 0 });
  expect(await copy(at("In"), at("Damaged"), { verify: true })).toMatchObject({ present: 0, missing: 3 });
});

test("a file that is gzipped after it was copied is not copied again", async () => {
  const date = new Date(1e12);
  const { at, target } = tree({ "In/cur/1:2,S": letter(1), "Packed/1:2,SZ": gzipSync(letter(1)) }, date);
  await copy(at("In"), target);
  rmSync(at("In/cur"), { recursive: true });
  renameSync(at("Packed"), at("In/cur"));
  expect(await copy(at("In"), target)).toMatchObject({ copied: 0, present: 1, updated: 0 });
});

test.skipIf(!existsSync("/dev/shm"))("a folder of the target may be a link to another disk", async () => {
  const { at, target } = tree({ "In/.Work/cur/1:2,S": letter(1), "Target/cur/.keep": "" });
  const elsewhere = mkdtempSync("/dev/shm/postwire-test-");
  onTestFinished(() => rmSync(elsewhere, { recursive: true }));
  expect(statSync(elsewhere).dev).not.toBe(statSync(target).dev);
  symlinkSync(elsewhere, join(target, ".Work"));
  expect(await copy(at("In"), target)).toMatchObject({ copied: 1 });
  expect(await copy(target, at("Again"))).toMatchObject({ copied: 1, folders: { length: 2 } });
  expect(textsIn(elsewhere)).toEqual([letter(1)]);
});

describe.skipIf(cannotMount())("with a bind mount of the same disk", () => {
  const mounting = (from, onto, args, env) =>
    run(
      "unshare",
      [
        "-m",
        "sh",
        "-c",
        'mount --bind "$1" "$2" && shift 2 && exec "$@"',
        "sh",
        from,
        onto,
        process.execPath,
        LAUNCHER,
        ...args,
      ],
      { env },
    );

  test("a folder of the target takes mail, and keeps its name when the source's is renamed", async () => {
    const { at, target } = tree({ "In/.Work/cur/1": letter(1), "Volume/cur/.keep": "" });
    await copy(at("In"), target);
    writeFileSync(at("In/.Work/cur/2"), letter(2));
    const copyMounted = () => mounting(at("Volume"), join(target, ".Work"), ["copy", at("In"), target]);
    expect(await copyMounted()).toMatchObject({ status: 0, stderr: "" });
    expect(textsIn(at("Volume"))).toEqual(["", letter(2)]);
    renameSync(at("In/.Work"), at("In/.Projects"));
    expect(await copyMounted()).toMatchObject({ status: 0, stderr: "" });
    expect(textsIn(join(target, ".Projects"))).toEqual([letter(1), letter(2)]);
  });

  test("on a Maildir's state, fetch names the cause, and loses nothing", async () => {
    const { at, target } = tree({ "Target/postwire-state/.keep": "" });
    const server = await startFakeImap({ messages: [mail(1)] });
    const args = ["fetch", server.account.url, "--tls", "none", "--maildir", target, "--delete"];
    const [state, env] = [at("Target/postwire-state"), { POSTWIRE_PASSWORD: "secret" }];
    expect(await mounting(state, state, args, env)).toMatchObject({
      status: 74,
      stderr: expect.stringContaining("on different mounts"),
    });
    expect(server.uids()).toEqual([1]);
    expect(await postwire(args, { env })).toMatchObject({ status: 0 });
    expect([readMaildir(target), server.uids()]).toEqual([[mail(1).body.replaceAll("\r", "")], []]);
  });
});

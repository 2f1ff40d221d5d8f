import { mkdirSync, readdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { dialogue, testServer } from "../support/pop3-dialogue.js";
import { testFolder } from "../support/test-folder.js";

async function serving(files, options) {
  const folder = testFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const server = await testServer({ folder, ...options });
  async function session() {
    const peer = await dialogue(server.port);
    expect(await peer.logIn()).toMatch(/^\+OK/);
    return peer;
  }
  return { folder, session };
}

async function contents(peer) {
  const all = [];
  for (const line of await peer.listing("LIST"))
    all.push((await peer.listing(`RETR ${Number.parseInt(line, 10)}`)).join("|"));
  return all;
}

test("a folder offers its .eml files in natural order, and nothing else", async () => {
  const files = {
    "10.eml": "ten",
    "2.EML": "two",
    "notes.txt": "x",
    "._2.eml": "x",
    "folder.eml/inner.eml": "x",
  };
  const { folder, session } = await serving(files);
  symlinkSync("nowhere", join(folder, "3.eml"));
  writeFileSync(Buffer.from(`${folder}/caf\xe9 \n.eml`, "latin1"), "odd name");
  expect(await contents(await session())).toEqual(["two", "ten", "odd name"]);
});

test("a message reads the same however an editor saved it", async () => {
  const utf16 = Buffer.from("\ufeffA: é\r\n\r\nb\r\n", "utf16le");
  const { session } = await serving({
    "1.eml": "A: é\n\nb",
    "2.eml": "\ufeffA: é\r\n\r\nb\r\n",
    "3.eml": utf16,
    "4.eml": Buffer.from(utf16).swap16(),
  });
  const peer = await session();
  expect(await contents(peer)).toEqual(Array(4).fill("A: \xc3\xa9||b"));
  expect(await peer.say("STAT")).toBe("+OK 4 48");
});

test("a Maildir's message keeps its UID, and can be read and deleted, after a mail reader has moved it", async () => {
  const { folder, session } = await serving(
    { "new/1.a": "one", "cur/2.b:2,": "two", "tmp/3.c": "x" },
    { allowDelete: true },
  );
  const peer = await session();
  const uids = await peer.listing("UIDL");
  renameSync(join(folder, "new/1.a"), join(folder, "cur/1.a:2,S"));
  renameSync(join(folder, "cur/2.b:2,"), join(folder, "cur/2.b:2,RS"));
  expect(await peer.listing("RETR 1")).toEqual(["one"]);
  await peer.say("DELE 2");
  expect(await peer.say("QUIT")).toMatch(/^\+OK/);
  expect(readdirSync(join(folder, "cur"))).toEqual(["1.a:2,S"]);
  expect(await (await session()).listing("UIDL")).toEqual([uids[0]]);
});

test("without allowDelete a deleted message is hidden, its file stays, and an edit makes it new", async () => {
  const { folder, session } = await serving({ "1.eml": "one", "2.eml": "two" });
  const peer = await session();
  for (const command of ["DELE 1", "DELE 2", "QUIT"]) expect(await peer.say(command)).toMatch(/^\+OK/);
  expect(readdirSync(folder)).toEqual(["1.eml", "2.eml"]);
  writeFileSync(join(folder, "2.eml"), "two, edited");
  expect(await contents(await session())).toEqual(["two, edited"]);
});

test("a file that vanishes is refused, and one that fails midway never looks whole", async () => {
  const { folder, session } = await serving({ "1.eml": "one", "new/2": "two" });
  const peer = await session();
  rmSync(join(folder, "1.eml"));
  expect(await peer.say("RETR 1")).toMatch(/^-ERR \[SYS\/TEMP\]/);
  rmSync(join(folder, "new/2"));
  mkdirSync(join(folder, "new/2"));
  await expect(peer.say("RETR 2")).resolves.toBeUndefined();
});

test("QUIT says so when a file cannot be removed, and removes the others", async () => {
  const { folder, session } = await serving({ "1.eml": "one", "2.eml": "two" }, { allowDelete: true });
  const peer = await session();
  rmSync(join(folder, "1.eml"));
  mkdirSync(join(folder, "1.eml"));
  await peer.say("DELE 1");
  await peer.say("DELE 2");
  expect(await peer.say("QUIT")).toMatch(/^-ERR/);
  expect(readdirSync(folder)).toEqual(["1.eml"]);
});

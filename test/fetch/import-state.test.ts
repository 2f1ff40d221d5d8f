import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fetchMail } from "@postwire/mailfetch";
import { describe, expect, test } from "vitest";
import { startFakePop3 } from "../support/fake-pop3.js";
import { basket, crlf, letter, letters, listed, memoryLedger } from "../support/mail.js";
import { run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";

const USER = "Me@example.com";
const written = (path, content) => {
  writeFileSync(path, content, { mode: 0o600 });
  return path;
};

/** Each runs the real program once, and gives the state file that it wrote. */
const PROGRAMS = {
  async mpop(port, home) {
    const options = [
      `--port=${port}`,
      `--user=${USER}`,
      "--auth=user",
      "--passwordeval=echo secret",
      "--keep=on",
    ];
    await run("mpop", [
      "--host=127.0.0.1",
      ...options,
      `--delivery=mbox,${home}/mbox`,
      `--uidls-file=${home}/uidls`,
    ]);
    return `${home}/uidls`;
  },
  async fetchmail(port, home) {
    const rc = `poll 127.0.0.1 protocol pop3 port ${port} uidl auth password user "${USER}" password "secret" keep sslproto "" mda "cat >/dev/null"\n`;
    await run("fetchmail", ["-f", written(`${home}/rc`, rc), "--pidfile", `${home}/pid`], {
      env: { HOME: home, FETCHMAILHOME: home },
    });
    return `${home}/.fetchids`;
  },
  async getmail(port, home) {
    // getmail does not deliver as root, so it runs as nobody there.
    const asNobody = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
    const own = join(home, "own");
    mkdirSync(own);
    await run("chmod", ["777", own]);
    const retriever = `type = SimplePOP3Retriever\nserver = 127.0.0.1\nport = ${port}\nusername = ${USER}\npassword = secret`;
    writeFileSync(
      `${own}/getmailrc`,
      `[retriever]\n${retriever}\n[destination]\ntype = MDA_external\npath = /usr/bin/tail\narguments = ("-n0",)\n`,
    );
    await run("getmail", ["--getmaildir", own], asNobody);
    return join(
      own,
      readdirSync(own).find((name) => name.startsWith("oldmail-")),
    );
  },
};

describe.each([["mpop"], ["fetchmail"], ["getmail", "getmail6"]])("%s", (program, debianPackage) => {
  test.skipIf(missing(program, debianPackage))(
    "what it fetched is neither fetched again nor deleted",
    async () => {
      // A scripted server, since Dovecot makes no UIDs that these programs have to mangle.
      const uids = ["plain", "with/slash", "#hash", ...(program === "fetchmail" ? ["long".repeat(40)] : [])];
      const server = await startFakePop3({
        messages: uids.map((uid, index) => ({ uid, body: crlf(letter(index)) })),
      });
      const importState = await PROGRAMS[program](server.port, testFolder());
      server.messages.push({ uid: "new", body: crlf(letter("new")) });

      const options = {
        ...server.account,
        url: server.url.replace("me@", `${USER}@`),
        to: basket(),
        ledger: memoryLedger(),
        delete: true,
      };
      expect(await fetchMail({ ...options, importState })).toMatchObject({
        seen: uids.length,
        delivered: 1,
        deleted: 1,
      });
      await fetchMail(options);
      expect([options.to.texts, server.messages.length]).toEqual([[letter("new")], uids.length]);
    },
  );
});

async function importing(content, more) {
  const server = await startFakePop3({ messages: listed(letters(3)) });
  const to = basket();
  await fetchMail({
    ...server.account,
    to,
    ledger: memoryLedger(),
    importState: written(join(testFolder(), "state"), content),
    ...more,
  });
  return { fetched: to.texts, server };
}

test.each([
  [
    "mpop's with times and other accounts",
    "# comment\n 1 127.0.0.1 other\nu3 1700000000\n 2 127.0.0.1 me\nu1 1700000000\nu2 1700000001\n",
  ],
  ["fetchmail's in other case", "a b@c@127.0.0.1 u3\nME@127.0.0.1 u1\nme@127.0.0.1 u2"],
  ["one with a BOM, CRLF and blank lines", "\ufeff\r\n 2 127.0.0.1 me\r\nu1 \r\n\r\nu2\r\n"],
  ["one in UTF-16", Buffer.from("\ufeffme@127.0.0.1 u1\r\nme@127.0.0.1 u2\r\n", "utf16le")],
])("%s is read", async (_name, content) => {
  expect((await importing(content)).fetched).toEqual([letter(3)]);
});

test("a getmail file that is named for another account is refused", async () => {
  const importState = written(join(testFolder(), "oldmail-127.0.0.1-110-someone"), "u1\x001700000000\n");
  await expect(importing("", { importState })).rejects.toMatchObject({ code: "IMPORT_FAILED" });
});

test("imported times count for deleteAfter", async () => {
  const { server } = await importing(`u1\x001000000000\nu2\0${Math.floor(Date.now() / 1000)}\n`, {
    deleteAfter: 86_400_000,
    deleteSeen: true,
  });
  expect(server.sent("DELE")).toEqual(["DELE 1"]);
});

test.each([
  ["Dear diary\n", "line 1"],
  ["me@elsewhere u1\n", "only for me@elsewhere"],
])("%j is refused", async (content, words) => {
  await expect(importing(content)).rejects.toMatchObject({
    code: "IMPORT_FAILED",
    message: expect.stringContaining(words),
  });
});

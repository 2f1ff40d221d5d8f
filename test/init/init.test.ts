import { execFileSync } from "node:child_process";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { PostwireError } from "@postwire/channel";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CONNECTION_HINTS } from "../../packages/cli/src/account/connection.ts";
import { describeFailure } from "../../packages/cli/src/failure.ts";
import { readConfig } from "../../packages/cli/src/fetch/config.ts";
import { findServer } from "../../packages/cli/src/init/find-server.ts";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { letters, readMaildir } from "../support/mail.js";
import { LAUNCHER, postwire, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { startResolver } from "./resolver.js";

describe.skipIf(noDovecotImap())("postwire init", () => {
  let dovecot;
  let users = 0;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot?.stop());

  /** A home folder, and a user with two messages whose domain has these SRV records. */
  async function setUp(domain, recordsFor = () => ({})) {
    const home = testFolder();
    const address = `me${++users}@${domain}`;
    const mailbox = dovecot.mailbox(letters(2), address);
    const env = { HOME: home, ...(await startResolver(recordsFor(dovecot))) };
    const init = (...args) =>
      postwire(["init", "--ca", dovecot.caFile, "--password-command", `echo ${PASSWORD}`, ...args], {
        env,
        cwd: home,
      });
    return { home, address, mailbox, env, init, config: join(home, ".config/postwire/config.toml") };
  }
  const elsewhere = ({ imapsPort }) => ({
    "_imaps._tcp.example.test": [{ name: "localhost", port: imapsPort }],
  });

  test("with flags it finds the server by SRV, asks nothing, and leaves an account that fetch can use", async () => {
    const { home, address, env, init, config } = await setUp("localhost", ({ imapsPort, tlsPort }) => ({
      "_imaps._tcp.localhost": [
        { name: "localhost", port: tlsPort, priority: 9 },
        { name: "localhost", port: imapsPort },
      ],
      "_pop3s._tcp.localhost": [{ name: "localhost", port: tlsPort }],
    }));
    expect(await init(address, "--maildir", "Post")).toMatchObject({
      status: 0,
      stderr: "",
      stdout: expect.stringContaining("2  INBOX"),
    });
    expect(statSync(config).mode & 0o777).toBe(0o600);
    expect(await postwire(["fetch", "localhost"], { env })).toMatchObject({ status: 0 });
    expect(readMaildir(join(home, "Post"))).toEqual(letters(2));
    expect((await init(address)).stdout).toContain("already");
    expect((await readConfig(config)).size).toBe(1);
  });

  test("a service that DNS rules out is passed over for the next", async () => {
    const { address, init, config } = await setUp("localhost", ({ port }) => ({
      "_imaps._tcp.localhost": [{ name: ".", port: 0 }],
      "_pop3._tcp.localhost": [{ name: "localhost", port }],
    }));
    await init(address);
    expect((await readConfig(config)).get("localhost").url).toBe(
      `pop3://${address}@localhost:${dovecot.port}`,
    );
  });

  test.each([
    [
      "is outside the domain",
      elsewhere,
      /outside that domain.\nIf that is right, give --url imaps:\/\/me\d+@example.test@localhost:\d+\n/,
    ],
    ["is not known", undefined, /not known.\nAsk your provider/],
  ])("without a terminal, a server that %s is not tried", async (_name, records, text) => {
    const { home, address, init } = await setUp("example.test", records);
    expect(await init(address)).toMatchObject({ status: 78, stderr: expect.stringMatching(text) });
    expect(readdirSync(home)).toEqual([]);
  });

  test("a failed login writes nothing, and an untrusted certificate's fingerprint works as a pin", async () => {
    const { home, mailbox, env } = await setUp("example.test");
    const init = (password, ...args) =>
      postwire(["init", "--url", mailbox.imapUrl, ...args], { env: { ...env, POSTWIRE_PASSWORD: password } });
    const [, pin] = /fingerprint is ([\dA-F:]+)/.exec((await init(PASSWORD)).stderr);
    expect([(await init("wrong", "--pin", pin)).status, readdirSync(home)]).toEqual([77, []]);
    expect(await init(PASSWORD, "--pin", pin)).toMatchObject({ status: 0 });
    expect(readFileSync(join(home, ".config/postwire/config.toml"), "utf8")).not.toContain(PASSWORD);
  });

  const EXISTING =
    '# Mine\n[accounts.example]   # keep\nurl = "pop3s://old@pop.example.test"\nmaildir = "Old"';
  test.each([
    ["without a last line end", Buffer.from(EXISTING)],
    ["with CRLF and a byte order mark", Buffer.from(`\ufeff${EXISTING.replaceAll("\n", "\r\n")}\r\n`)],
    ["in UTF-16", Buffer.from(`\ufeff${EXISTING}\n`, "utf16le")],
  ])("a configuration %s stays as it was, before the new account", async (_name, before) => {
    const { home, mailbox, init } = await setUp("example.test");
    const config = join(home, "my.toml");
    writeFileSync(config, before);
    expect(await init("--url", mailbox.imapUrl, "--config", config)).toMatchObject({ status: 0 });
    expect(readFileSync(config).subarray(0, before.length)).toEqual(before);
    expect([...(await readConfig(config)).keys()]).toEqual(["example", "example2"]);
  });

  test("a configuration that a new table would break is left alone", async () => {
    const { home, mailbox, init } = await setUp("example.test");
    const [config, text] = [
      join(home, "my.toml"),
      'accounts = { a = { url = "pop3s://old@pop.example.test" } }\n',
    ];
    writeFileSync(config, text);
    const { status } = await init("--url", mailbox.imapUrl, "--config", config);
    expect([status, readFileSync(config, "utf8")]).toEqual([78, text]);
  });

  test("a configuration is left as it was where only a part of the account fits", async () => {
    const { home, mailbox, env } = await setUp("example.test");
    const [config, text] = [join(home, "my.toml"), `${EXISTING}\n`.padEnd(500, "#")];
    writeFileSync(config, text);
    const init = [LAUNCHER, "init", "--url", mailbox.imapUrl, "--ca", dovecot.caFile, "--config", config];
    const { stderr } = await run("sh", ["-c", 'ulimit -f 1; exec "$@"', "sh", process.execPath, ...init], {
      env: { ...env, POSTWIRE_PASSWORD: PASSWORD },
    });
    expect([stderr, readFileSync(config, "utf8")]).toEqual([expect.stringContaining("my.toml"), text]);
  });

  test("a path that the configuration would read as a variable is not written", async () => {
    const { home, mailbox, env, config } = await setUp("example.test");
    const cwd = join(home, "$work");
    mkdirSync(cwd);
    const args = ["init", "--url", mailbox.imapUrl, "--ca", dovecot.caFile, "--maildir", "Post"];
    const { status } = await postwire(args, { cwd, env: { ...env, POSTWIRE_PASSWORD: PASSWORD } });
    expect([status, existsSync(config)]).toEqual([64, false]);
  });

  test("it names the defaults that the new account takes", async () => {
    const { home, mailbox, init } = await setUp("example.test");
    const config = join(home, "my.toml");
    writeFileSync(config, '[defaults]\ndelete = true\nmbox = "all"\n');
    expect((await init("--url", mailbox.imapUrl, "--config", config)).stdout).toContain(
      "[defaults]: delete.",
    );
  });

  test("it logs in with the defaults, as fetch will", async () => {
    const { home, mailbox, env } = await setUp("example.test");
    const config = join(home, "my.toml");
    const init = () => postwire(["init", "--url", mailbox.imapUrl, "--config", config], { env });
    const defaults = `[defaults]\nca = "${dovecot.caFile}"\npassword-command = "echo ${PASSWORD}"\n`;
    writeFileSync(config, `${defaults}pin = "${"0".repeat(64)}"\n`);
    const refused = await init();
    expect([refused.status > 0, refused.stdout]).toEqual([
      true,
      expect.stringContaining("ca, password-command, pin."),
    ]);
    writeFileSync(config, defaults);
    expect(await init()).toMatchObject({ status: 0, stdout: expect.not.stringContaining("No password") });
    expect(await postwire(["fetch", "--config", config], { env })).toMatchObject({ status: 0 });
  });

  test.skipIf(missing("script", "bsdutils"))(
    "in a terminal it asks for the address, consent, the password and the folder",
    async () => {
      const { home, address, env, config } = await setUp("example.test", elsewhere);
      const keyboard = join(home, "keyboard");
      execFileSync("mkfifo", [keyboard]);
      const command = `${process.execPath} ${LAUNCHER} init --ca ${dovecot.caFile}`;
      const session = run("sh", ["-c", `exec script -qec '${command}' /dev/null <> ${keyboard}`], { env });
      const answers = [
        ["address:", address],
        ["[y/N]", "y"],
        ["Password", PASSWORD],
        ["Keep its mail", ""],
      ];
      let screen = "";
      session.child.stdout.on("data", (chunk) => {
        screen += chunk;
        if (answers[0] && screen.includes(answers[0][0])) appendFileSync(keyboard, `${answers.shift()[1]}\n`);
      });
      expect([(await session).status, answers, screen.includes(PASSWORD)]).toEqual([0, [], false]);
      expect(readFileSync(config, "utf8")).toContain('maildir = "~/Mail"');
    },
  );
});

describe("a large provider", () => {
  test.each([
    ["me@GMail.com", "imaps://me@GMail.com@imap.gmail.com"],
    ["a+b@hotmail.co.uk", "imaps://a%2Bb@hotmail.co.uk@outlook.office365.com"],
  ])("is known by the address %s", async (address, url) => {
    expect(await findServer(address)).toBe(url);
  });

  // No password is given, so nothing is dialled.
  test.each([
    ["me@gmail.com", "app password"],
    ["me@outlook.com", "OAuth 2"],
  ])("says what %s needs before any login", async (address, need) => {
    const home = testFolder();
    const result = await postwire(["init", address], { env: { HOME: home } });
    expect([result.status, result.stderr.includes(need), existsSync(join(home, ".config"))]).toEqual([
      78,
      true,
      false,
    ]);
  });

  test("gives the same help when it refuses a login", () => {
    const error = new PostwireError("POP3_LOGIN_REFUSED", "pop.gmail.com:995 refused the login: no");
    expect(describeFailure(error, CONNECTION_HINTS)[1]).toContain("app password");
  });
});

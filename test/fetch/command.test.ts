import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecot, PASSWORD, startDovecot } from "../support/dovecot.js";
import { startFakePop3 } from "../support/fake-pop3.js";
import { crlf, ledgerPath, letter, letters, listed, readMaildir } from "../support/mail.js";
import { noMicrosocks, startMicrosocks } from "../support/microsocks.js";
import { freePorts, LAUNCHER, postwire, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { noSquid, startSquid } from "../support/squid.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const env = { POSTWIRE_PASSWORD: PASSWORD };

describe.skipIf(noDovecot())("against Dovecot", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ names: ["localhost"] });
  });
  afterAll(() => dovecot.stop());

  function setUp(mail) {
    const home = testFolder();
    const [mailbox, folder] = [dovecot.mailbox(mail), join(home, "Mail")];
    const args = ["--maildir", folder, "--ca", dovecot.caFile];
    const fetch = (more = [], options = { env }, url = mailbox.url) =>
      postwire(["fetch", url, ...args, ...more], options);
    return { home, mailbox, folder, args, fetch };
  }

  test.each(["url", "stlsUrl"])(
    "a mailbox arrives byte for byte by its %s, and a second run fetches only what is new",
    async (kind) => {
      const mail = [
        letter("odd", ".\n..\n.a\n\xe9\xff \t\na\rb\nFrom x\n"),
        letter("large", `${"y".repeat(5000)}\n`.repeat(400)),
        ...letters(50),
      ];
      const { mailbox, folder, fetch } = setUp(mail.map((text) => Buffer.from(text, "latin1")));
      expect(await fetch([], { env }, mailbox[kind])).toMatchObject({
        status: 0,
        stdout: "",
        stderr: expect.stringContaining("52 messages delivered"),
      });
      mailbox.add(letter("later"));
      expect(await fetch(["--quiet", "--delete"])).toMatchObject({ status: 0, stdout: "", stderr: "" });
      expect([readMaildir(folder), mailbox.count()]).toEqual([[...mail, letter("later")], 0]);
    },
  );

  test("each failure to get in has its own message and exit status", async () => {
    const { mailbox, folder } = setUp(letters(1));
    const [closed] = await freePorts(1);
    const [plain, busy] = [
      await startFakePop3(),
      await startFakePop3({ on: { PASS: "-ERR [IN-USE] locked\r\n" } }),
    ];
    const silent = await startFakePop3({ on: { GREETING: "" } });
    const ca = ["--ca", dovecot.caFile];
    const cases = [
      [[mailbox.url, ...ca, "--password-command", "echo wrong"], 77, /refused the login/],
      [[mailbox.url], 76, /not trusted.*\n.*--ca/],
      [[mailbox.url.replace("localhost", "127.0.0.1"), ...ca], 76, /is for DNS:localhost, not for 127/],
      [[mailbox.url, "--pin", "00".repeat(32)], 76, /not the pin/],
      [[mailbox.stlsUrl.replace("pop3:", "pop3s:"), ...ca], 76, /plain text.*\n.*pop3:\/\//],
      [[plain.url], 76, /does not offer STLS.*\n.*--tls none/],
      [[`pop3s://me@127.0.0.1:${closed}`], 69, /refused the connection/],
      [[busy.url, "--tls", "none"], 75, /IN-USE/],
      [[silent.url, "--timeout", "2500ms"], 75, /silent for 2.5 s.*\n.*--timeout/],
      [[mailbox.url, "--password-command", "exit 3"], 78, /status 3/],
      [[mailbox.url, "--ca", join(folder, "absent")], 66, /no such file/],
      [[mailbox.url, "--delte"], 64, /Did you mean --delete\?/],
      [[mailbox.url, "--auth", "ntlm"], 64, /takes one of USER, APOP/],
      [[mailbox.url, "--delete-after", "30"], 64, /with its unit/],
      [[mailbox.url, "--mbox", "also"], 64, /one place/],
      [[mailbox.url, "--maildir", join(dovecot.caFile, "Mail")], 74, /not a directory/],
    ];
    for (const [args, status, words] of cases) {
      const result = await postwire(["fetch", "--maildir", folder, ...args], { env });
      expect(result, args.join(" ")).toMatchObject({
        status,
        stdout: "",
        stderr: expect.stringMatching(words),
      });
      expect(result.stderr.trim().split("\n").length).toBeLessThan(3);
    }
    expect([readMaildir(folder), plain.lines]).toEqual([[], ["CAPA"]]);
  });

  describe.each([
    ["CONNECT", noSquid, startSquid],
    ["SOCKS5", noMicrosocks, startMicrosocks],
  ])("through a %s proxy", (_name, absent, start) => {
    test.skipIf(absent())("mail arrives, and a wrong password for the proxy is told apart", async () => {
      const proxy = await start({ user: "me", password: "secret" });
      onTestFinished(() => proxy.stop());
      const { mailbox, folder } = setUp(letters(2));
      const pin = new X509Certificate(dovecot.cert).fingerprint256;
      const through = (password) => {
        const flags = ["--pin", pin, "--proxy", proxy.url.replace(/\/\/(.*@)?/, `//me:${password}@`)];
        return postwire(
          ["fetch", mailbox.stlsUrl.replace("localhost", "127.0.0.1"), "--maildir", folder, ...flags],
          { env },
        );
      };
      expect((await through("wrong")).stderr).toMatch(/proxy/i);
      expect(readMaildir(folder)).toEqual([]);
      await through("secret");
      expect(readMaildir(folder)).toEqual(letters(2));
    });
  });

  test("a pin alone replaces the checks of chain and name", async () => {
    const { mailbox, folder } = setUp(letters(1));
    const pin = new X509Certificate(dovecot.cert).fingerprint256;
    await postwire(
      ["fetch", mailbox.url.replace("localhost", "127.0.0.1"), "--maildir", folder, "--pin", pin],
      { env },
    );
    expect(readMaildir(folder)).toEqual(letters(1));
  });

  test("the password comes from a command, the environment or .netrc, in that order, and never from a prompt without a terminal", async () => {
    const { home, mailbox, fetch } = setUp();
    const status = async (more, variables, url) =>
      (await fetch(more, { env: { HOME: home, ...variables } }, url)).status;
    expect(await status()).toBe(78);
    writeFileSync(
      join(home, ".netrc"),
      `\ufeffmachine LOCALHOST\r\n login ${mailbox.user}\r\n password ${PASSWORD}\r\n`,
    );
    expect([await status(), await status([], {}, mailbox.url.replace(/\w+@/, ""))]).toEqual([0, 0]);
    expect(await status([], { POSTWIRE_PASSWORD: "wrong" })).toBe(77);
    expect(await status(["--password-command", `echo ${PASSWORD}`], { POSTWIRE_PASSWORD: "wrong" })).toBe(0);
  });

  test.skipIf(missing("script", "bsdutils"))(
    "on a terminal, the password is asked for unseen, and progress shows",
    async () => {
      const { home, mailbox, folder, args } = setUp(letters(20));
      const fifo = join(home, "keys");
      const command = [process.execPath, LAUNCHER, "fetch", mailbox.url, ...args].join(" ");
      await run("mkfifo", [fifo]);
      const session = run("sh", ["-c", `script -qec '${command}' /dev/null <> ${fifo}`], {
        env: { TERM: "xterm" },
      });
      await once(session.child.stdout, "data");
      writeFileSync(fifo, `${PASSWORD}x\x7f\r`);
      const { status, stdout } = await session;
      expect([status, stdout]).toEqual([
        0,
        expect.stringMatching(/Password for user\d+ at localhost: .*\[[#-]+\] \d+\/20 messages/s),
      ]);
      expect(stdout).not.toContain(PASSWORD);
      expect(readMaildir(folder)).toHaveLength(20);
    },
  );

  test("--trace shows the dialogue without the secret", async () => {
    const { stderr } = await setUp(letters(1)).fetch(["--trace", "--auth", "user"]);
    expect(stderr).toMatch(/C: PASS \*\*\*\n.*C: RETR 1\n/s);
    expect(stderr).not.toContain(PASSWORD);
  });

  test("--json gives an object for each message and a summary, and a refusal shows in the status", async () => {
    const { status, stdout, stderr } = await setUp(letters(2)).fetch([
      "--json",
      "--filter",
      'test -z "$POSTWIRE_PASSWORD" && grep -A9 "Subject: 2"',
    ]);
    expect([status, stderr]).toEqual([75, expect.stringContaining("stays on the server")]);
    expect(
      stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toMatchObject([
      { type: "message", outcome: "refused", reason: "The filter exited with status 1." },
      { type: "message", outcome: "delivered", uid: expect.any(String) },
      { type: "summary", delivered: 1, refused: 1, status: 75 },
    ]);
  });

  test.each(["SIGINT", "SIGTERM"])(
    "--watch fetches later mail, keeps a second fetch out, and ends cleanly on %s",
    async (signal) => {
      const { mailbox, folder, fetch } = setUp(letters(1));
      const watching = fetch(["--watch", "100ms", "--delete"]);
      await eventually(() => expect(mailbox.count()).toBe(0));
      mailbox.add(letter(2));
      expect(await fetch()).toMatchObject({ status: 75, stderr: expect.stringContaining("Another fetch") });
      await eventually(() => expect(readMaildir(folder)).toEqual(letters(2)));
      watching.child.kill(signal);
      expect(await watching).toMatchObject({ status: 0 });
    },
  );

  test("a damaged ledger stops the run, and the advice works", async () => {
    const { folder, fetch } = setUp(letters(2));
    await fetch();
    const path = ledgerPath(join(folder, "postwire-state"));
    writeFileSync(path, readFileSync(path, "utf8").replace("delivered", "deliverxd"));
    expect(await fetch(["--delete"])).toMatchObject({
      status: 65,
      stderr: expect.stringMatching(/damaged at line 2.*--mark-seen/s),
    });
    await run("mv", [path, `${path}.damaged`]);
    await fetch(["--mark-seen"]);
    expect(await fetch()).toMatchObject({ status: 0, stderr: expect.stringContaining("no new mail") });
    expect(readMaildir(folder)).toEqual(letters(2));
  });

  test("pop3 capa, list and get look without changing anything", async () => {
    const message =
      "From: A <a@example.com>\nDate: Thu, 5 Mar 2026 07:08:09 +0100\nSubject: =?utf-8?Q?caf=C3=A9=1B[2J=0A?= x\n\n.\n";
    const { mailbox } = setUp([message]);
    const pop3 = (...args) => postwire(["pop3", ...args, "--ca", dovecot.caFile], { env });
    expect((await pop3("capa", `pop3s://localhost:${dovecot.tlsPort}`)).stdout).toMatch(
      /^PIPELINING$.*^SASL PLAIN/ms,
    );
    expect((await pop3("list", mailbox.url)).stdout).toMatch(
      /^1\t\d+\t2026-03-05T06:08:09Z\ta@example.com\tcafé\\x1b\[2J[^\n]*x\n$/,
    );
    expect((await pop3("get", mailbox.stlsUrl, "1")).stdout).toBe(crlf(message));
    expect(await pop3("get", mailbox.url, "2")).toMatchObject({
      status: 76,
      stderr: expect.stringContaining("RETR 2"),
    });
    expect(mailbox.count()).toBe(1);
  });

  describe("accounts in a file", () => {
    function configured(text, encode = (plain) => plain) {
      const home = testFolder();
      mkdirSync(join(home, ".config", "postwire"), { recursive: true });
      writeFileSync(join(home, ".config", "postwire", "config.toml"), encode(text));
      return {
        home,
        fetch: (args = [], more = {}) => postwire(["fetch", ...args], { env: { HOME: home, ...more } }),
      };
    }

    test.each([
      ["as UTF-8", undefined],
      ["by a Windows editor", (text) => `\ufeff${crlf(text)}`],
      ["as UTF-16", (text) => Buffer.from(`\ufeff${crlf(text)}`, "utf16le")],
    ])("saved %s, they share a Maildir, and one that fails stops no other", async (_name, encode) => {
      const [one, two, busy] = [
        dovecot.mailbox(letters(2)),
        dovecot.mailbox(letters(2, 3)),
        await startFakePop3({ on: { PASS: "-ERR [SYS/TEMP]\r\n" } }),
      ];
      const { home, fetch } = configured(
        `[defaults]\nmaildir = "~/Mail"\nca = '${dovecot.caFile}'\npassword-env = "SECRET"\ntimeout = 20\n` +
          `[accounts.busy]\nurl = "${busy.url}"\ntls = "none"\n[accounts.wrong]\nurl = "${dovecot.mailbox().url}"\npassword-command = "echo no"\n` +
          `[accounts.one]\nurl = "${one.url}"\nDelete = true\n[accounts.two]\nurl = "${two.url}"\nskip = ["Subject: 4"]\n`,
        encode,
      );
      expect(await fetch([], { SECRET: PASSWORD })).toMatchObject({
        status: 77,
        stderr: expect.stringContaining("postwire: wrong: "),
      });
      expect([readMaildir(join(home, "Mail")).sort(), one.count(), two.count()]).toEqual([letters(3), 0, 2]);
    });

    test("POSTWIRE_PASSWORD serves an account only when it is alone, and flags go before the file", async () => {
      const [a, b] = [dovecot.mailbox(letters(1)), dovecot.mailbox()];
      const { home, fetch } = configured(
        `[defaults]\nmbox = "~/mbox"\nca = '${dovecot.caFile}'\n[accounts.a]\nurl = "${a.url}"\n[accounts.b]\nurl = "${b.url}"\n`,
      );
      expect(await fetch([], env)).toMatchObject({
        status: 78,
        stderr: expect.stringContaining("password-env"),
      });
      expect(await fetch(["a", "--maildir", join(home, "Mail")], env)).toMatchObject({ status: 0 });
      expect([readMaildir(join(home, "Mail")), existsSync(join(home, "mbox"))]).toEqual([letters(1), false]);
    });

    test.each([
      [
        '[accounts.a]\nurl = "pop3s://me@localhost"\n\nmaildri = "Mail"',
        /line 4: There is no key "maildri". Did you mean maildir\?/,
      ],
      [
        '[defaults]\nexec = """\nmax_size = 1\n"""\n[accounts."b c"]\nmax_size = 1',
        /line 6: .* Did you mean max-size\?/,
      ],
      ["[accounts.a]\nkeep = true", /line 2: .* Mail is kept unless/],
      ['[accounts.a]\nskip = ["Subject: ("]', /line 2: The rule/],
      ["[account.a]", /line 1: .* Did you mean accounts\?/],
      ['[accounts.a]\noauth = { token-uri = "x" }', /line 2: .* Did you mean token-url\?/],
      ['[accounts.a]\ndelete = "false"', /line 2: delete takes true or false/],
      ["[accounts.a]\ndelete-after = 30", /line 2: delete-after takes a time with its unit/],
      ['[accounts.a]\nmaildir = "C:\\Users\\me"', /line 2: .*\n.*single quotes/],
      ['[accounts.a]\nmaildir\u00a0= "Mail"', /line 2: .*\n.*no-break space/],
      ["```toml\n[accounts.a]\n```", /line 1: .*\n.*Markdown fence/],
      ['[accounts.a]\nmaildir = "Mail"', /line 1: The account a has no url/],
    ])("%j is refused with its line", async (text, words) => {
      expect(await configured(text).fetch()).toMatchObject({
        status: 78,
        stderr: expect.stringMatching(words),
      });
    });
  });
});

test("a signal in a stalled download ends the run, with what came before delivered", async () => {
  const RETR = ({ message, usual }) => (message.uid === "u2" ? "+OK\r\nhalf" : usual());
  const server = await startFakePop3({ messages: listed(letters(2)), on: { RETR } });
  const folder = testFolder();
  const fetching = postwire(["fetch", server.url, "--tls", "none", "--maildir", folder], { env });
  await eventually(() => expect(readMaildir(folder)).toHaveLength(1));
  fetching.child.kill("SIGTERM");
  expect(await fetching).toMatchObject({ status: 75, stderr: expect.stringContaining("stopped") });
  expect(readMaildir(folder)).toEqual(letters(1));
});

import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { convertFile } from "../../packages/cli/src/import-config/convert-file.ts";
import { fillPlaceholders } from "../../packages/cli/src/import-config/shell-text.ts";
import { tablesOf } from "../../packages/cli/src/import-config/toml-text.ts";
import { postwire, run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { homeWith, lacks } from "./old-programs.js";

const PIN = Array(32).fill("AB").join(":");
const GETMAILRC =
  "[destination]\ntype = Maildir\npath = /m/\n[retriever]\ntype = SimpleIMAPSSLRetriever\nserver = h\nusername = me\n";

/** Converts a file that the real program accepts. Gives the accounts as written, and the settings named as left out. */
async function converted(program, text, extras) {
  const home = homeWith(program, text, extras);
  const checked = await home.check();
  expect(checked, checked.stderr).toMatchObject({ status: 0 });
  const { stdout, stderr } = await home.convert();
  expect(stdout + stderr).not.toContain("hunter2");
  const namedIn = (output) => [
    ...new Set(
      Array.from(output.matchAll(/ine \d+: (.*?),? (?:and )?is not carried over/g), ([, name]) => name),
    ),
  ];
  expect(namedIn(stdout)).toEqual(namedIn(stderr));
  return { accounts: parse(stdout).accounts, omitted: namedIn(stderr), stdout };
}

function fileWith(content) {
  const path = join(testFolder(), "rc");
  writeFileSync(path, content);
  return path;
}

test.skipIf(lacks("mpop"))("an mpoprc: defaults, inheritance, and all that is left out", async () => {
  const { accounts, omitted } = await converted(
    "mpop",
    `# Comment
defaults
tls on
keep
timeout 90

account work
host pop.example.com
user "DOMAIN\\me 100%"
password hunter2
auth scram-sha-256
tls_fingerprint ${PIN}
tls_trust_file /etc/ca.pem
pipelining off
proxy_host 127.0.0.1
killsize 10m
skipsize 512k
only_new off
source_ip 127.0.0.1
delivery mbox "~/My Mail/work"

account gmail : work
host ::1
port 1995
tls_starttls off
tls_fingerprint
tls_certcheck off
proxy_host
user recent:me@gmail.com
auth xoauth2
passwordeval oauth-token --for "my mail"
keep off
delivery maildir Mail

account old
host old.example.com
user me
tls off
keep off
auth ntlm
passwordeval echo hunter2
delivery exchange /var/pickup

account default : work
`,
  );
  const inherited = { timeout: "90s", "no-pipelining": true, "max-size": 524288 };
  expect(accounts).toEqual({
    work: {
      ...inherited,
      url: "pop3://DOMAIN\\me%20100%25@pop.example.com",
      auth: "SCRAM-SHA-256",
      pin: PIN,
      proxy: "socks5h://127.0.0.1:1080",
      mbox: "~/My Mail/work",
    },
    gmail: {
      ...inherited,
      url: "pop3s://recent%3Ame@gmail.com@[::1]:1995",
      auth: "XOAUTH2",
      "token-command": 'oauth-token --for "my mail"',
      ca: "/etc/ca.pem",
      maildir: "~/Mail",
      delete: true,
    },
    // Its mail has nowhere to go, so it must not delete.
    old: { url: "pop3://me@old.example.com", timeout: "90s" },
  });
  expect(omitted).toEqual([
    "The account default is another name for an account",
    "password",
    "only_new",
    "source_ip",
    "tls_certcheck",
    "auth",
    "passwordeval",
    "delivery",
  ]);
});

test.skipIf(lacks("fetchmail"))(
  "a fetchmailrc: defaults, noise words, each way to deliver, and all that is left out",
  async () => {
    const { accounts, omitted } = await converted(
      "fetchmail",
      `set daemon 600  # seconds
set no bouncemail
set syslog
defaults proto POP3, timeout 30: ssl keep limit 0

poll home via pop.example.com port 1995 interval 3 and options uidl
  user 'jo\\x65' there has password "hunter2 #1" is joe here and wants mda "/usr/bin/procmail -f '%F' \\
-d %T" nokeep flush fetchlimit 50
  username ann here is "a.n" there pass keep sslfingerprint "00:11" preconnect "vpn up" mda "deliver --password keep"

poll imap.example.com with protocol imap auth cram-md5
  user me pass hunter2 folder INBOX, "Sent Items" folder Lists fetchall no keep limit 5000000
  smtphost /run/dovecot/lmtp smtpname me@example.com sslcertfile /etc/ca.pem no sslcertck

poll lan proto apop user me is me no ssl sslproto "" smtpaddress example.net antispam 550 554
poll relay.example.com user me no keep smtphost smtp.example.com
poll multi.example.com user all is ann joe * here no keep mda "deliver %T"
skip later.example.com user me
poll etrn.example.com proto etrn no ssl no keep
`,
    );
    const common = { timeout: "30s", watch: "10m" };
    expect(accounts).toEqual({
      home: {
        url: "pop3s://joe@pop.example.com:1995",
        exec: '/usr/bin/procmail -f "$POSTWIRE_SENDER" -d joe',
        limit: 50,
        timeout: "30s",
        watch: "30m",
        delete: true,
        "delete-seen": true,
      },
      "home-2": {
        url: "pop3s://a.n@pop.example.com:1995",
        exec: "exit 75 # deliver --password PASSWORD",
        timeout: "30s",
        watch: "30m",
      },
      "imap-example-com": {
        ...common,
        url: "imaps://me@imap.example.com",
        auth: "CRAM-MD5",
        ca: "/etc/ca.pem",
        lmtp: "/run/dovecot/lmtp",
        recipient: "me@example.com",
        folder: ["INBOX", "Sent Items", "Lists"],
        "max-size": 5000000,
        delete: true,
      },
      lan: {
        ...common,
        url: "pop3://me@lan",
        auth: "APOP",
        tls: "none",
        exec: '/usr/sbin/sendmail -i -f "$POSTWIRE_SENDER" -- me@example.net',
      },
      "relay-example-com": {
        ...common,
        url: "pop3s://me@relay.example.com",
        smtp: "smtp.example.com:25",
        recipient: `${userInfo().username}@smtp.example.com`,
        delete: true,
      },
      "multi-example-com": { ...common, url: "pop3s://all@multi.example.com" },
    });
    expect(omitted).toEqual([
      "syslog",
      "The server later.example.com is skipped",
      "The server etrn.example.com uses neither POP3 nor IMAP",
      "password",
      "sslfingerprint",
      "preconnect",
      "sslcertck",
      "antispam",
      "The list of local names",
    ]);
  },
);

describe.skipIf(lacks("getmail"))("a getmailrc", () => {
  const IMAP = "[retriever]\ntype = SimpleIMAPSSLRetriever\nserver = imap.example.com\nusername = me\n";
  const MAILDIR = "[destination]\ntype = Maildir\npath = ~/Mail/\n";
  const extras = { folders: ["Mail", "a", "b"], files: ["archive"], scripts: { tool: "cat" } };

  test("with IMAP folders, a move, a command and all that is left out", async () => {
    const { accounts, omitted, stdout } = await converted(
      "getmail",
      `${IMAP}Port: 1993
use_xoauth2 = True
password_command = ("tool", 'it\\'s', r"a\\b" "c")  # a remark
mailboxes = (
    "INBOX",
    ; a comment
    "Entwürfe")
imap_search = (UNSEEN)
move_on_delete = Trash
ssl_fingerprints = ("${PIN}",)
ssl_ciphers = HIGH

[destination]
type = MDA_external
path = ~/bin/tool
arguments = ("-f%(sender)", "$HOME/a b", "; echo x")
user = nobody

[unused]
type = Maildir

[options]
delete = yes
verbose = 0
message_log = ~/log
max_message_size = 0
max_messages_per_session = 20
delete_bigger_than = 1000
received = false
`,
      extras,
    );
    expect(accounts.home).toEqual({
      url: "imaps://me@imap.example.com:1993",
      auth: "XOAUTH2",
      "token-command": "tool 'it'\\''s' 'a\\bc'",
      pin: PIN,
      folder: ["INBOX", "Entwürfe"],
      unseen: true,
      exec: `"$HOME"/bin/tool -f"$POSTWIRE_SENDER" "$HOME"'/a b' '; echo x'`,
      limit: 20,
      log: "~/log",
      quiet: true,
      "move-to": "Trash",
    });
    expect(omitted).toEqual(["ssl_ciphers", "user", "[unused]", "delete_bigger_than"]);
    expect(stdout).toContain("--import-state ~/.config/getmail/oldmail-imap.example.com-1993-me-INBOX\n");
  });

  test("with copies, and a guesser among them", async () => {
    const { accounts } = await converted(
      "getmail",
      `${IMAP}password = hunter2
[destination]
type = MultiDestination
destinations = ("~/archive", "[guess]")
[guess]
type = MultiGuesser
default = ~/Mail/
locals = (("(?P<who>ann)\\.b@example.com$", "[both]"),)
[both]
type = MultiDestination
destinations = ("~/a/", "~/b/")
`,
      extras,
    );
    const match = ["Delivered-To", "Envelope-To", "X-Envelope-To", "To", "Cc"].map(
      (name) => `${name}: (?<who>ann)\\.b@example.com($|[>, ])`,
    );
    expect(accounts.home).toEqual({
      url: "imaps://me@imap.example.com",
      maildir: "~/Mail",
      routes: [
        { mbox: "~/archive", copy: true },
        { match, maildir: "~/a", copy: true },
        { match, maildir: "~/b" },
      ],
    });
  });

  test.each([
    ["use_peek = false", "", { "mark-read": true }],
    ["imap_on_delete = (\\Seen)", "delete = true", { "mark-read": true }],
    ["imap_on_delete = (\\Seen)", "delete = false", {}],
    ["imap_on_delete = (\\Seen)", "delete_after = 3", {}],
    ["imap_on_delete = (\\Seen)\nmove_on_delete = Done", "delete = true", {}],
  ])("marks as read what getmail would with %j and %s, and deletes nothing", async (line, option, keys) => {
    const { accounts } = await converted(
      "getmail",
      `${IMAP}${line}\n${MAILDIR}[options]\n${option}\n`,
      extras,
    );
    expect(accounts.home).toEqual({ url: "imaps://me@imap.example.com", maildir: "~/Mail", ...keys });
  });

  test.each([
    ["imap_search", `${IMAP}imap_search = FLAGGED\n${MAILDIR}`],
    ["imap_on_delete", `${IMAP}imap_on_delete = (\\Flagged)\n${MAILDIR}`],
    ["[filter]", `${IMAP}${MAILDIR}[filter]\ntype = Filter_TMDA\npath = ~/bin/tool\n`],
    [
      "arguments",
      `${IMAP}[destination]\ntype = MDA_external\npath = ~/bin/tool\narguments = ("%(local)",)\n`,
    ],
    [
      "Pair 1 of locals",
      `${IMAP}[destination]\ntype = MultiGuesser\ndefault = ~/Mail/\nlocals = (("a(?#why)", "~/a/"),)\n`,
    ],
  ])("deletes nothing when %s cannot be carried over", async (name, text) => {
    const { accounts, omitted, stdout } = await converted(
      "getmail",
      `${text}[options]\ndelete = true\n`,
      extras,
    );
    expect([omitted.includes(name), accounts.home.delete]).toEqual([true, undefined]);
    expect(stdout).toContain("Mail stays on the server for now");
  });
});

test("several files make one configuration, in which no name comes twice", async () => {
  const files = ["a", "b"].map((user) => fileWith(`host h\nuser ${user}\ntls on\ndelivery mbox /m\n`));
  const { accounts } = parse((await postwire(["import-config", "--from", "mpop", ...files])).stdout);
  expect(Object.entries(accounts).map(([name, { url }]) => [name, url])).toEqual([
    ["default", "pop3://a@h"],
    ["default-2", "pop3://b@h"],
  ]);
});

test.each([
  ["account a\nhost h\nhunter2\n", "line 3: This is not a command of mpop"],
  ["poll h\nuser me password my hunter2\n", "line 2: A keyword of fetchmail is due"],
  ['poll h\nuser me password "hunter2\n', "line 2: A quote is not closed"],
  ["[retriever]\nhunter2\n", "line 2: A [section] or a key = value is due"],
  [
    "[retriever]\ntype = SimplePOP3Retriever\nserver = h\npassword_command = open('hunter2')\n[destination]\n",
    "line 4: password_command must be a tuple",
  ],
  [
    "[retriever]\ntype = SimplePOP3Retriever\nserver = h\n[destination]\ntype = MultiDestination\ndestinations = ('[destination]',)\n",
    "without end",
  ],
  [
    "[retriever]\ntype = simplepop3retriever\n[destination]\n",
    "line 2: [retriever] needs one of getmail's types",
  ],
  ["[retriever]\nserver = h\n[destination]\n", "line 1: [retriever] has no type"],
  ["[retriever]\nusername = me\n  password = hunter2\n", "line 3: This key is indented"],
  [`${GETMAILRC}[options]\ndelete =\n`, "delete is neither on nor off"],
  ["poll h proto etrn\n", "has no account that can be carried over"],
  ["hunter2\n", "Say which it is with --from"],
  [Buffer.from("host h\nuser m\xfcller\n", "latin1"), "not UTF-8"],
])("%j is refused, without quoting it", async (text, said) => {
  const error = await convertFile(fileWith(text), undefined).catch((thrown) => thrown);
  expect(error).toMatchObject({ kind: "data", message: expect.stringContaining(said) });
  expect(error.message).not.toContain("hunter2");
});

async function tomlOf(text) {
  const { accounts } = await convertFile(fileWith(text), undefined);
  return accounts.map((account) => tablesOf(account.name, account)).join("\n");
}

test.each([
  'host h\npasswordeval echo "hunter2\\$x"',
  `host h\npasswordeval echo "hunter2's"`,
  "host h\npasswordeval echo hunter2\\$x$",
  "host h\npasswordeval /bin/sh -c 'echo hunter2'",
  "host h\npasswordeval cat <<< hunter2",
  `${GETMAILRC}password_command = ("echo", "hunter2's")`,
  `${GETMAILRC}password_command = ("bash", "-c", "echo 'hunter2$x'")`,
  "host h\npassword hunter2\ndelivery mda deliver -phunter2",
  "host h\npassword hunter2\ndelivery mda curl https://x.test/hunter2/in",
  "host h\npassword hunter2$x\ndelivery mda deliver hunter2\\$x",
  "host h\npassword hunt\ndelivery mda deliver -phunt",
  `${GETMAILRC}password = hunter2's\n[filter]\ntype = Filter_external\npath = /f\narguments = ("hunter2's",)`,
  'skip old user me pass hunter2\npoll h user me mda "deliver hunter2"',
  'poll h user a pass x user b pass "x!hunter2" mda "deliver x!hunter2"',
])("no password is printed for %j", async (text) => {
  expect(await tomlOf(text)).not.toContain("hunt");
});

test.each(["echo $SECRET", `printf %s "$(pass 'a b')"`, "sh -c 'echo $SECRET'", "pass show mail"])(
  "the password command %s is kept",
  async (command) => {
    const { accounts } = parse(await tomlOf(`host h\npasswordeval ${command}\n`));
    expect(accounts.default["password-command"]).toBe(command);
  },
);

test("getmail's [DEFAULT] may choose the mail, so nothing is deleted without it", async () => {
  const toml = await tomlOf(`[DEFAULT]\nimap_search = FLAGGED\n${GETMAILRC}[options]\ndelete = true\n`);
  expect(Object.values(parse(toml).accounts)).toEqual([{ url: "imaps://me@h", maildir: "/m" }]);
});

test("the folder that fetchmail moves mail to is not fetched and emptied", async () => {
  const { accounts } = parse(await tomlOf("poll h proto imap user me folder INBOX moveto Archive\n"));
  expect([accounts.h.folder, accounts.h.delete]).toEqual(["INBOX", undefined]);
});

test("a login that went through ssh does not go in the clear", async () => {
  const { accounts } = parse(await tomlOf('poll h proto imap plugin "ssh %h imapd" user me sslproto ""\n'));
  expect(accounts.h).not.toHaveProperty("tls");
});

test("a file reads the same with a BOM and CRLF, in UTF-16, and with Latin-1 in a comment", async () => {
  const text = "# f\xfcr mich\npoll h proto pop3\n  user me ssl mda deliver\n";
  const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;
  for (const content of [windows, Buffer.from(windows, "utf16le"), Buffer.from(text, "latin1")]) {
    const { accounts } = await convertFile(fileWith(content), undefined);
    expect(accounts[0].keys).toMatchObject({ url: "pop3s://me@h", exec: "deliver" });
  }
});

test.each(["a\\\\b", 'it\'s \\"so\\"', "'''", "ends in \\\"'", "two\\nlines'", "\\x1b[2J\\x7f\\x9b"])(
  "the command %s comes through TOML as it is",
  async (written) => {
    const [account] = (await convertFile(fileWith(`poll h user me mda "${written}"\n`), undefined)).accounts;
    const toml = tablesOf("a name.", account);
    expect(parse(toml).accounts["a name."].exec).toBe(account.keys.exec);
    expect(toml.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  },
);

test("a placeholder stays one word, whatever quotes it stands in", async () => {
  const command = fillPlaceholders(`printf '<%s>' %F '%F' "%F" 'a %F' "it's %F" -f%F`, { "%F": '"$X"' });
  expect((await run("sh", ["-c", command], { env: { X: "x *" } })).stdout).toBe(
    "<x *><x *><x *><a x *><it's x *><-fx *>",
  );
});

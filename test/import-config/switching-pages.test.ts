// The files on the pages in docs/switching, run by the real programs and by Postwire against one Dovecot.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { ROOT } from "../support/processes.js";
import { homeWith, lacks } from "./old-programs.js";

const message = (subject, to, more = "") =>
  `Return-Path: <ann@example.net>\nDelivered-To: ${to}\nFrom: ann@example.net\nTo: ${to}\nSubject: ${subject}\n${more}\nHello.\n`;

const MAIL = [
  message("plain", "me@example.com"),
  message("pills", "me@example.com", "X-Spam-Flag: YES\n"),
  message("list", "lists@example.com", "List-Id: <nodejs.example.com>\n"),
  message("bill", "bills@example.com"),
  message("bob", "robert@example.org"),
];

/** Stand-ins for the programs that the pages name. The delivery agents file mail under their last argument. */
const DELIVER = 'for last; do :; done; mkdir -p "$HOME/$last/new" && cat > "$HOME/$last/new/$$"';
const SCRIPTS = {
  pass: `echo ${PASSWORD}`,
  procmail: DELIVER,
  spamc: `if [ $# = 0 ]; then exec cat; fi; ${DELIVER}`,
  bogofilter: `mail=$(cat)
case "$1 $mail" in
  -T*pills*) echo S 0.99 ;;
  -T*) echo H 0.01; exit 1 ;;
  *pills*) printf 'X-Bogosity: Spam\\n%s\\n' "$mail" ;;
  *) printf 'X-Bogosity: Ham\\n%s\\n' "$mail" ;;
esac`,
};
const EXTRAS = { scripts: SCRIPTS, folders: ["Mail", "Mail/.Lists", "Mail/.Money"] };

/** Where each page's file puts MAIL, and how many messages it leaves in each mailbox. */
const EXPECTED = {
  mpop: { mail: { "ann@example.net": ["bill", "bob", "list", "plain"] }, left: [0] },
  fetchmail: {
    mail: {
      alice: ["bill", "bill", "bob", "list", "list", "pills", "pills", "plain", "plain"],
      bob: ["bob"],
    },
    left: [5, 0],
  },
  getmail: {
    mail: {
      Mail: ["bob H 0.01", "pills S 0.99", "plain H 0.01"],
      "Mail/.Lists": ["list H 0.01"],
      "Mail/.Money": ["bill H 0.01"],
    },
    left: [5],
  },
};

function blocksOf(program) {
  const page = readFileSync(join(ROOT, "docs/switching", `${program}.md`), "utf8");
  const [before, after, byHand] = Array.from(page.matchAll(/^```\w+\n(.*?)^```/gms), ([, code]) => code);
  return { before, after, byHand };
}

/** The subjects in each Maildir under a home folder, each with its classifier's verdict. */
function mailIn(home) {
  const found = {};
  for (const path of readdirSync(home, { recursive: true }).filter((name) => /\/new\/[^/]+$/.test(name))) {
    const text = readFileSync(join(home, path), "utf8");
    const fields = [/^Subject: (.*)/m, /^X-getmail-filter-classifier: (.*)/m].flatMap(
      (field) => field.exec(text)?.[1] ?? [],
    );
    const folder = dirname(dirname(path));
    found[folder] = [...(found[folder] ?? []), fields.join(" ")].sort();
  }
  return found;
}

test.each(Object.keys(EXPECTED))("the %s page shows what import-config prints", async (program) => {
  const { before, after } = blocksOf(program);
  expect((await homeWith(program, before).convert()).stdout).toBe(after);
});

describe.skipIf(noDovecotImap())("with Dovecot", () => {
  let dovecot;
  let ports;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
    ports = { pop: dovecot.tlsPort, imap: dovecot.imapsPort };
  });
  afterAll(() => dovecot?.stop());

  /** A home whose file is the page's, with Dovecot and new mailboxes in place of the example's servers and users. */
  function setUp(program) {
    const mailboxes = [];
    const user = () => mailboxes[mailboxes.push(dovecot.mailbox(MAIL)) - 1].user;
    const ca = dovecot.caFile;
    // The SCRAM of Debian 13's mpop fails against Dovecot 2.3.
    const text = blocksOf(program)
      .before.replace(/^host pop\S+/m, `host localhost\nport ${ports.pop}\ntls_trust_file ${ca}\nauth plain`)
      .replace(/^poll (pop|imap)\S+/gm, (_, kind) => `poll localhost port ${ports[kind]}`)
      .replace(/^ +ssl\b/gm, `$& sslcertfile "${ca}"`)
      .replace(/^server = imap\S+/m, `server = localhost\nport = ${ports.imap}\nca_certs = ${ca}`)
      .replace(/(?<=user(?:name =)? "?)\w+@example\.\w+/g, user)
      .replaceAll('"secret"', PASSWORD)
      .replace("/usr/bin/", "~/bin/");
    expect(text).not.toMatch(/(pop|imap)\.example/);
    const home = homeWith(program, text, EXTRAS);
    return {
      ...home,
      outcome: () => ({ mail: mailIn(home.home), left: mailboxes.map(({ count }) => count()) }),
    };
  }

  describe.each(Object.keys(EXPECTED))("%s", (program) => {
    test.skipIf(lacks(program))(
      "the file before and the file after put the same mail in the same places",
      async () => {
        const [old, converted] = [setUp(program), setUp(program)];
        const fetched = await old.fetchWithOld();
        expect(fetched, fetched.stderr).toMatchObject({ status: 0 });
        expect(old.outcome()).toEqual(EXPECTED[program]);

        await converted.convert();
        converted.write(".netrc", `machine localhost password ${PASSWORD}\n`);
        expect(await converted.fetchWithNew("--quiet")).toMatchObject({ status: 0, stderr: "" });
        expect(converted.outcome()).toEqual(EXPECTED[program]);
      },
    );

    test("the routes that the page writes by hand sort spam and lists", async () => {
      const { home, write, fetchWithNew } = homeWith(program, "", EXTRAS);
      const { user } = dovecot.mailbox(MAIL);
      const server = (_, kind) => `${user}@localhost:${ports[kind]}`;
      write(
        "config.toml",
        blocksOf(program).byHand.replace(/me@example\.com@(pop|imap)\.example\.com/, server),
      );
      expect(await fetchWithNew("--ca", dovecot.caFile)).toMatchObject({ status: 0 });
      expect(mailIn(home)).toEqual({
        Mail: ["bill", "bob", "plain"],
        "Mail/.Junk": ["pills"],
        "Mail/.Lists": ["list"],
      });
    });
  });

  test.skipIf(lacks("getmail")).each([
    ["ALL", "Work.Old"],
    ['("INBOX", "Work.Old")', "Work.Old"],
    ['("INBOX", "Re:Work")', "Re:Work"],
  ])(
    "with the mailboxes %s, the commands in the comments repeat none of getmail's mail",
    async (mailboxes, folder) => {
      const mailbox = dovecot.mailbox(MAIL.slice(0, 1));
      const add = (subject) => mailbox.imap(`APPEND ${folder} {15+}\r\nSubject: ${subject}\r\n\r\n.`);
      await mailbox.imap(`CREATE ${folder}`);
      await add("a");
      const login = `port = ${ports.imap}\nca_certs = ${dovecot.caFile}\nusername = ${mailbox.user}\npassword_command = ("/bin/sh", "bin/secret")`;
      const { home, convert, fetchWithOld, fetchWithNew } = homeWith(
        "getmail",
        `[retriever]\ntype = SimpleIMAPSSLRetriever\nserver = localhost\n${login}\nmailboxes = ${mailboxes}\n[destination]\ntype = Maildir\npath = ~/Mail/\n`,
        { folders: ["Mail"], scripts: { secret: `echo ${PASSWORD}` } },
      );
      expect(await fetchWithOld()).toMatchObject({ status: 0 });
      await add("b");
      for (const [, words] of (await convert()).stdout.matchAll(/Run once: postwire fetch (.*)/g))
        expect(await fetchWithNew(...words.split(" "))).toMatchObject({ status: 0 });
      await fetchWithNew();
      expect(mailIn(home)).toEqual({ Mail: ["a", "b", "plain"] });
    },
  );

  test.skipIf(lacks("getmail"))("the command in the comment imports what getmail has seen", async () => {
    const { home, convert, fetchWithOld, fetchWithNew } = setUp("getmail");
    await fetchWithOld();
    const [, file] = /--import-state ~(\S+)/.exec((await convert()).stdout);
    expect(await fetchWithNew("--import-state", home + file)).toMatchObject({ status: 0 });
    expect(mailIn(home)).toEqual(EXPECTED.getmail.mail);
  });
});

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { classify, parse } from "@postwire/mime";
import { describe, expect, test } from "vitest";
import { corpus } from "../support/requirements.js";
import { multipart, sample } from "./reading.js";

const of = async (mail) => classify(await parse(mail));
const DAEMON = "From: Mail Delivery System <MAILER-DAEMON@mx.example.com>\nTo: me@example.com\n";
const PERSON = "From: ann@example.org\nTo: me@example.com\n";
const COPY =
  "Received: by mx.example.com\nFrom: me@example.com\nTo: bob@example.net\nMessage-ID: <1@example.com>\n\nWrite to eve@example.net\n";
const STATUS = `Reporting-MTA: dns; mx.example.com

Final-Recipient: rfc822; inbox7@example.net
Original-Recipient: rfc822;bob@example.net
Action: failed
Status: 5.0.0
Diagnostic-Code: smtp; 550 5.1.1 No such
  user

Final-Recipient: rfc822; <cy@example.net>
Action: delayed
Status: 4.4.1
`;
const partsOf = (type, fields) => [
  "\r\nFor people.",
  `Content-Type: message/${type}\r\n\r\n${fields}`,
  `Content-Type: text/rfc822-headers\r\n\r\n${COPY}`,
];
const report = (type, fields) =>
  `${PERSON}${multipart(`report; report-type=${type}`, partsOf(type, fields))}`;

describe("a standard report", () => {
  test("of a failure names only the recipients that failed, as the sender wrote them", async () => {
    expect(await of(report("delivery-status", STATUS))).toEqual({
      kind: "bounce",
      recipients: [
        { address: "bob@example.net", status: "5.1.1", permanent: true, reason: "550 5.1.1 No such user" },
      ],
      originalMessageId: "<1@example.com>",
    });
  });

  test.each([
    ["delivery-status", "Action: delayed\nStatus: 4.4.1", "delay", [{ status: "4.4.1", permanent: false }]],
    ["delivery-status", "Action: failed\nStatus: 4.4.7", "bounce", [{ status: "4.4.7", permanent: false }]],
    [
      "global-delivery-status",
      "Action: FAILED\nStatus: 5.2.2 (full)",
      "bounce",
      [{ status: "5.2.2", permanent: true }],
    ],
    [
      "delivery-status",
      "Action: failed\nFinal-Recipient: rfc822; cy@example.net\nAction: failed",
      "bounce",
      [{}, { address: "cy@example.net" }],
    ],
    ["delivery-status", "Action: relayed\nStatus: 2.0.0", "receipt", []],
    ["disposition-notification", "Disposition: manual-action/MDN-sent-manually; displayed", "receipt", []],
    ["feedback-report", "Feedback-Type: abuse", "complaint", []],
  ])("of type %s with %j is a %s", async (type, fields, kind, recipients) => {
    expect(await of(report(type, `Final-Recipient: rfc822; bob@example.net\n${fields}\n`))).toMatchObject({
      ...{ kind, recipients },
      originalMessageId: "<1@example.com>",
    });
  });

  test.each([
    ["postmaster", "bounce", [{ address: "bob@example.net", reason: expect.stringContaining("Quota") }]],
    ["bob", "receipt", []],
  ])("that mail was deleted, from %s, is a %s", async (user, kind, recipients) => {
    const fields =
      "Final-Recipient: rfc822; bob@example.net\nDisposition: automatic-action/MDN-sent-automatically; deleted\n";
    const mail = report("disposition-notification", fields)
      .replace("ann@", `${user}@`)
      .replace("For people.", "Your message to <bob@example.net> was rejected: Quota exceeded");
    expect(await of(mail)).toMatchObject({ kind, recipients });
  });

  test.each([
    "postmaster@example.org\nDisposition: automatic-action/MDN-sent-automatically",
    "pat@example.org\nDisposition: manual-action/MDN-sent-manually",
  ])("that the postmaster deleted mail unread is a receipt: %j", async (fields) => {
    const mail = report("disposition-notification", `Final-Recipient: rfc822; ${fields}; deleted\n`);
    expect((await of(mail.replace("ann@", "postmaster@"))).kind).toBe("receipt");
  });

  test("is read from the sample", async () => {
    expect((await of(sample("bounce.eml"))).kind).toBe("bounce");
  });
});

describe("a notice in plain text", () => {
  test.each([
    [
      "a field",
      "X-Failed-Recipients: bob@example.net\nSubject: Mail delivery failed\n\nAsk help@example.com.\n\n  bob@example.net\n    550 5.1.1 unknown\n\n------ This is a copy of the message ------\n",
    ],
    [
      "the start of a line",
      "Subject: failure notice\n\nAsk help@example.com.\n\n<bob@example.net>:\nNo mailbox here. (#5.1.1)\n\n--- Below this line is a copy of the message.\n",
    ],
    [
      "a transcript",
      "Subject: Returned mail\n\n>>> MAIL FROM:<bounces@example.com>\n>>> RCPT TO:<bob@example.net>\n<<< 550 5.1.1 unknown\n",
    ],
    [
      "a sentence",
      "Subject: Undeliverable: a\n\nIt wasn't delivered to bob@example.net at 10.5.1.2 because of 5.1.1.\n\nOriginal message headers:\n",
    ],
    [
      "the list after its addressees",
      "Subject: a\n\nYour message\n To: all@example.net\ndid not reach the following recipient(s):\nbob@example.net 5.1.1\n",
    ],
    [
      "an alias",
      "Subject: a\n\nThese failed:\n  a hidden address\n  (generated from bob@example.net) 5.1.1\n",
    ],
    ["the copy alone", "Subject: Error\n\nThe server said 550 5.1.1 unknown.\n"],
  ])("gives its recipient by %s", async (_, notice) => {
    expect(await of(`${DAEMON}${notice}\n${COPY}`)).toMatchObject({
      kind: "bounce",
      recipients: [{ address: "bob@example.net", status: "5.1.1", permanent: true }],
      originalMessageId: "<1@example.com>",
    });
  });

  test("with no-break spaces reads the same", async () => {
    const notice = `<bob@example.net>: 550 unknown\n\n--- Below this line is a copy of the message.\n\n${COPY}`;
    expect(await of(`${DAEMON}\n${notice.replaceAll(" ", "\u00a0")}`)).toEqual(
      await of(`${DAEMON}\n${notice}`),
    );
  });

  test("gives each recipient its own reason", async () => {
    expect(
      (await of(`${DAEMON}\n<a@example.net>: 552 full\n<b@example.net>: retry time exceeded\n`)).recipients,
    ).toEqual([
      { address: "a@example.net", status: "5.0.0", permanent: true, reason: "552 full" },
      { address: "b@example.net", permanent: false, reason: "retry time exceeded" },
    ]);
  });

  test("that names nobody blames none of several recipients", async () => {
    expect(await of(`${DAEMON}\nIt failed.\n${COPY.replace("To:", "To: cy@example.net,")}`)).toMatchObject({
      kind: "bounce",
      recipients: [],
    });
  });

  test("needs one sign of failure if it has no return path, and more if it has one", async () => {
    const mail = "From: robot@example.net\nSubject: Undeliverable\n\nbob@example.net\n";
    expect((await of(`Return-Path: <>\n${mail}`)).kind).toBe("bounce");
    expect((await of(`Return-Path: <>\nAuto-Submitted: auto-replied\n${mail}`)).kind).toBe("auto-reply");
    expect((await of(`Auto-Submitted: auto-generated\n${mail}We could not deliver your parcel.`)).kind).toBe(
      "auto-reply",
    );
  });

  test.each([
    "From: Postmaster <postmaster@example.net>\nSubject: Undeliverable Mail",
    'From: <"System Administrator"@example.net>\nSubject: Delivery Failure',
    "Return-Path: <MAILER-DAEMON@mx.example.com>\nFrom: robot@example.net\nSubject: Returned mail",
  ])("with no reply of a server is a bounce by %j", async (fields) => {
    expect(
      await of(`${fields}\n\nInvalid user: bob@example.net\n\nOriginal message follows.\n`),
    ).toMatchObject({
      kind: "bounce",
      recipients: [{ address: "bob@example.net" }],
    });
  });

  test("that only warns is a delay", async () => {
    expect(
      await of(`${DAEMON}Subject: Notice\n\nTHIS IS A WARNING ONLY.\n  bob@example.net\n`),
    ).toMatchObject({
      kind: "delay",
      recipients: [{ address: "bob@example.net", permanent: false }],
    });
  });
});

test.each([
  ["Auto-Submitted: Auto-Replied (vacation)", "auto-reply"],
  ["Auto-Submitted: auto-generated", "auto-reply"],
  ["Auto-Submitted: auto-replied\nList-Id: <a.example.org>", "auto-reply"],
  ["Precedence: auto_reply", "auto-reply"],
  ["X-Autoreply: yes", "auto-reply"],
  ["Subject: Automatic reply: Undeliverable goods", "auto-reply"],
  ["Subject: Out of office: Lunch\nIn-Reply-To: <1@example.com>", "auto-reply"],
  ["List-Id: <a.example.org>", "list"],
  ["List-Unsubscribe: <https://example.org/>\nAuto-Submitted: auto-generated", "list"],
  ["Auto-Submitted: no", "personal"],
  ["X-Auto-Response-Suppress: All", "personal"],
  ["Subject: Out of office: Friday", "personal"],
  ["Subject: Re: Automatic reply: Lunch", "personal"],
  ["Subject: Undeliverable: my parcel", "personal"],
])("mail with %j is %s", async (fields, kind) => {
  expect(await of(`${PERSON}${fields}\n\nHello\n`)).toMatchObject({ kind, recipients: [] });
});

test.each([
  [
    "quotes a bounce",
    `${PERSON}Subject: Mail delivery failed\n\nWhy do I get this?\n550 5.1.1 user unknown\n${STATUS}`,
  ],
  [
    "attaches one",
    `${PERSON}Subject: Undeliverable\n${multipart("mixed", [`Content-Type: message/rfc822\r\n\r\n${report("delivery-status", STATUS)}`], "c")}`,
  ],
  [
    "forwards its parts",
    `${PERSON}Subject: Fwd: Undeliverable\n${multipart("mixed", partsOf("delivery-status", STATUS))}`,
  ],
  [
    "asks about its parts",
    `${PERSON}Subject: Why is this undeliverable?\n${multipart("mixed", partsOf("delivery-status", STATUS))}`,
  ],
  [
    "is the postmaster",
    "From: postmaster@example.org\nSubject: Re: Undeliverable\n\nThe 550 5.1.1 user unknown is mended.\n",
  ],
  [
    "signs with an address",
    "From: postmaster@example.org\nSubject: Undeliverable mail\n\nPlease send the headers.\n\n-- \npat@example.org\n",
  ],
  [
    "answers a ticket",
    "From: postmaster@example.org\nSubject: [#7] Your question\nIn-Reply-To: <1@example.com>\n\nIt was not delivered to bob@example.org: 550 5.1.1. Try again now.\n",
  ],
  [
    "says what did not reach whom",
    "From: postmaster@example.org\nSubject: Your call\n\nYour mail did not reach bob@example.org: 550 5.1.1. Try again now.\n",
  ],
  [
    "warns of bounces",
    "From: postmaster@example.org\nSubject: Undeliverable mail last night\n\nWrite to help@example.org.\n",
  ],
  [
    "tells of an outage",
    "From: postmaster@example.org\nSubject: Delivery problems\n\nSome mail could not be delivered.\n",
  ],
])("a person who %s is a person", async (_, mail) => {
  expect(await of(mail)).toEqual({ kind: "personal", recipients: [] });
});

const root = corpus("mime/bounces");

describe.skipIf(!root)("in the public corpora", () => {
  const classifyAll = (folder) =>
    Promise.all(
      readdirSync(folder, { recursive: true })
        .filter((name) => name.endsWith(".eml"))
        .map(async (name) => {
          const message = await parse(readFileSync(join(folder, name)));
          return { name, message, ...classify(message) };
        }),
    );
  const shareOf = (all, holds) => all.filter(holds).length / all.length;

  test("nine in ten machines' messages get the kind that their name gives, and eight in ten bounces a recipient", async () => {
    const all = await classifyAll(root);
    const kindsOf = (name) =>
      ({ arf: ["complaint"], rfc3834: ["auto-reply"] })[name.split("-")[0]] ?? ["bounce", "delay"];
    expect(shareOf(all, ({ name, kind }) => kindsOf(name).includes(kind))).toBeGreaterThanOrEqual(0.9);
    const bounces = all.filter(({ name }) => kindsOf(name).includes("bounce"));
    expect(shareOf(bounces, ({ recipients }) => recipients.length > 0)).toBeGreaterThanOrEqual(0.8);
  });

  test.each(["stalwart", "mikel-mail"])("only mail from a server is a machine's in %s", async (set) => {
    const all = await classifyAll(corpus(`mime/${set}`));
    expect(all.length).toBeGreaterThan(40);
    for (const { name, message, kind } of all) {
      const isServer = /^(?:mailer-daemon|postmaster)@/i.test(message.from[0]?.address);
      expect(isServer ? ["bounce", "delay"] : ["personal", "list"], name).toContain(kind);
    }
  });
});

test("only the start of a subject is looked at, since the rules would take minutes on a megabyte", async () => {
  const subject = `${"deliver".repeat(200)} delay`;
  expect(classify(await parse(`From: mailer-daemon@example.com\nSubject: ${subject}\n\n`)).kind).toBe(
    "bounce",
  );
});

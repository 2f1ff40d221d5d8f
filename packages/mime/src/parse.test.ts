import { PassThrough } from "node:stream";
import { describe, expect, test } from "vitest";
import { codesOf, everythingIn, leavesOf, multipart, SAMPLES, sample } from "../../../test/mime/reading.js";
import { everySplit } from "../../../test/support/splits.js";
import { parse } from "./index.ts";

test("nested multiparts give the text, the HTML, the attachments and the tree", async () => {
  const message = await parse(sample("invoice.eml"));
  expect(message).toMatchObject({
    subject: "Rechnung für März",
    from: [{ name: "Café Billing", address: "billing@example.com" }],
    to: [{ name: "Accounts" }, { name: "Office, Second Floor" }],
    cc: [{ address: "first@example.com" }, { address: "second@example.com" }],
    date: new Date("2026-03-03T08:30:00Z"),
    messageId: "<invoice-17@example.com>",
    text: "The total is 12 €, due at the end of the month.",
    html: '<p>The total is 12 €.</p><img src="cid:logo@example.com">',
    root: { path: "", contentType: "multipart/mixed" },
    warnings: [],
  });
  expect(message.attachments).toEqual([
    {
      contentType: "image/gif",
      contentId: "<logo@example.com>",
      inline: true,
      content: Buffer.from("GIF89a"),
    },
    {
      contentType: "application/pdf",
      filename: "März.pdf",
      inline: false,
      content: Buffer.from("%PDF-1.7\n%%EOF\n"),
    },
  ]);
  expect(leavesOf(message.root).map(({ path }) => path)).toEqual(["1.1", "1.2.1", "1.2.2", "2"]);
});

test("an attached message is one attachment, which can be read in turn", async () => {
  const { text, attachments, warnings } = await parse(sample("bounce.eml"));
  expect([text, warnings]).toEqual(["The mailbox is full.", []]);
  expect(attachments.map(({ contentType }) => contentType)).toEqual([
    "message/delivery-status",
    "message/rfc822",
  ]);
  expect(await parse(attachments[1].content)).toMatchObject({ subject: "The original", text: "Its text" });
});

test("a part of a digest is a message unless it says otherwise, and a signature is an attachment", async () => {
  expect(await parse(sample("digest.eml"))).toMatchObject({
    subject: "日本é",
    from: [{ name: "Liste générale" }],
    attachments: [
      { contentType: "message/rfc822" },
      { filename: "note.txt", content: Buffer.from("Cat") },
      { filename: "signature.asc" },
    ],
  });
});

test.each(SAMPLES)("%s reads the same with CRLF wherever the chunks split", async (name) => {
  const text = sample(name).toString("latin1").replaceAll("\n", "\r\n");
  const whole = everythingIn(await parse(Buffer.from(text, "latin1")));
  for (const chunks of everySplit(text)) expect(everythingIn(await parse(chunks))).toBe(whole);
});

test("a header alone is no damage", async () => {
  const header = sample("invoice.eml").toString().split("\n\n")[0];
  for (const ending of ["", "\n", "\n\n"]) {
    const message = await parse(header + ending);
    expect(message).toMatchObject({ subject: "Rechnung für März", attachments: [], warnings: [] });
    expect(message.text).toBeUndefined();
  }
});

test("nothing is an empty message", async () => {
  expect(await parse("")).toMatchObject({ from: [], attachments: [], root: { path: "1" }, warnings: [] });
});

test("a source may reuse its chunk", async () => {
  const bytes = sample("bounce.eml");
  function* reusing(chunk = Buffer.alloc(9)) {
    for (let at = 0; at < bytes.length; at += 9) yield chunk.subarray(0, bytes.copy(chunk, 0, at));
  }
  expect(everythingIn(await parse(reusing()))).toBe(everythingIn(await parse(bytes)));
});

describe("which leaves are shown", () => {
  const html = (body, field = "A: b") => `${field}\r\nContent-Type: text/html\r\n\r\n${body}`;
  const read = async (source) => {
    const { text, html, attachments } = await parse(source);
    return [text, html, attachments.map(({ content }) => `${content}`)];
  };

  test("the texts of a mixed multipart are joined", async () => {
    expect(await read(multipart("mixed", ["\r\na", html("h"), "\r\nb"]))).toEqual(["a\nb", "h", []]);
  });

  test("text with a name, marked as an attachment, or of another type is an attachment", async () => {
    const fields = ["Disposition: inline; filename=a", "Disposition: ATTACHMENT", "Type: text/calendar"];
    const leaves = fields.map((field, index) => `Content-${field}\r\n\r\n${index}`);
    expect(await read(multipart("mixed", leaves))).toEqual([undefined, undefined, ["0", "1", "2"]]);
  });

  test("a name does not keep the only body from being one, and it stays an attachment too", async () => {
    const named = (type, body, field = "A: b") =>
      `${field}\r\nContent-Type: text/${type}; name=body\r\n\r\n${body}`;
    const file = "Content-Type: a/b\r\n\r\nf";
    expect(await read(named("html", "h"))).toEqual([undefined, "h", ["h"]]);
    expect(await read("Content-Disposition: inline; filename=a\r\n\r\na")).toEqual(["a", undefined, ["a"]]);
    expect(await read(multipart("mixed", [named("html", "h"), file]))).toEqual([undefined, "h", ["h", "f"]]);
    expect(await read(multipart("related", [named("html", "h"), file]))).toEqual([
      undefined,
      "h",
      ["h", "f"],
    ]);
    expect(await read(multipart("alternative", ["\r\na", named("html", "h")]))).toEqual(["a", "h", ["h"]]);

    const attached = named("html", "h", "Content-Disposition: attachment");
    expect(await read(attached)).toEqual([undefined, undefined, ["h"]]);
    expect(await read(multipart("mixed", [named("html", "h"), "\r\na"]))).toEqual(["a", undefined, ["h"]]);
    expect(await read(multipart("mixed", [file, named("html", "h")]))).toEqual([
      undefined,
      undefined,
      ["f", "h"],
    ]);
  });

  test.each(["multipart/*", "multipart/", "multipart"])("%s has parts", async (type) => {
    const source = multipart("mixed", ["\r\na", html("h")]).replace("multipart/mixed", type);
    expect(await read(source)).toEqual(["a", "h", []]);
  });

  test("a boundary may be empty, and the dashes before a signature are then still text", async () => {
    const source = multipart("mixed", ["\r\na\r\n-- \r\nme", html("h")], "").replace("=", '=""');
    expect(await read(source)).toEqual(["a\n-- \nme", "h", []]);
  });

  test("image/* is no text", async () => {
    expect(await read("Content-Type: image/*\r\n\r\ni")).toEqual([undefined, undefined, ["i"]]);
  });

  test("a second alternative of one type is an attachment, but one alternative may have many pieces", async () => {
    const pieces = multipart("mixed", [html("h1"), html("h2")], "c");
    expect(await read(multipart("alternative", ["\r\na", "\r\nb", pieces]))).toEqual(["a", "h1\nh2", ["b"]]);
  });

  test("of related parts, only the root is shown", async () => {
    const related = multipart("related", [html("1", "Content-ID: <1>"), html("2", "Content-ID: <2>")]);
    expect(await read(related)).toEqual([undefined, "1", ["2"]]);
    expect(await read(related.replace(";", '; start="<2>";'))).toEqual([undefined, "2", ["1"]]);
  });
});

test.each([
  ["BASE64", "YQ==\r\nYg==", "ab", ["BAD_BASE64"]],
  ["base64 (as ever)", "YW\r\n!Jj\r\n", "abc", []],
  ["base64", "YWJjZA==\r\n\r\n", "abcd", []],
  ["base64", "YWJjZG", "abcd", ["BAD_BASE64"]],
  ["Quoted Printable;", "x=c;y=3D=\r\nz", "x=c;y=z", []],
  ["x-uuencode", "text\r\nbegin 644 a\r\n$86)C0\r\n`\r\nend\r\nmore", "abc@", []],
  ["8-bit", "=41", "=41", []],
  ["rot13", "=41", "=41", ["UNKNOWN_ENCODING"]],
])("the transfer encoding %s turns %j into %j", async (encoding, body, text, codes) => {
  for (const chunks of everySplit(`Content-Transfer-Encoding: ${encoding}\r\n\r\n${body}`)) {
    const message = await parse(chunks);
    expect([message.text, codesOf(message)]).toEqual([text, codes]);
  }
});

test("a source that fails rejects", async () => {
  const source = new PassThrough();
  source.write("Subject: a\r\n\r\nhalf");
  const parsing = parse(source);
  source.destroy();
  await expect(parsing).rejects.toMatchObject({ code: "CUT_OFF" });
});

test("a signal stops a read that is waiting, and one that has not begun", async () => {
  const source = new PassThrough();
  await expect(parse(source, { signal: AbortSignal.timeout(1) })).rejects.toMatchObject({ code: "ABORTED" });
  expect(source.destroyed).toBe(true);
  await expect(parse("a: b", { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: "ABORTED" });
});

test.each(["text/*", "*/*"])("a body of type %s is text", async (type) => {
  expect(await parse(`Content-Type: ${type}\n\nHello`)).toMatchObject({ text: "Hello", attachments: [] });
});

test.each([
  ["html", "inline", "a"],
  ["plain", "inline", "a"],
  ["plain", "attachment", undefined],
])("a named text/%s that is the only part and %s gives the body %j", async (subtype, disposition, body) => {
  const part = `Content-Type: text/${subtype}\nContent-Disposition: ${disposition}; filename=letter\n\na`;
  const message = await parse(`Content-Type: multipart/mixed; boundary=b\n\n--b\n${part}\n--b--\n`);
  expect([message[subtype === "html" ? "html" : "text"], message.attachments[0].filename]).toEqual([
    body,
    "letter",
  ]);
});

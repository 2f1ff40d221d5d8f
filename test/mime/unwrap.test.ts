import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "@postwire/mime";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { missing } from "../support/requirements.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { codesOf, everythingIn, multipart, sample } from "./reading.js";
import {
  attribute,
  body,
  bytesOf,
  file,
  lzfu,
  partOf,
  signed,
  storedRtf,
  streamedSignedData,
  tnef,
  uint32,
  winmail,
} from "./wrappers.js";

const unwrapped = (mail, options) => parse(mail, { unwrap: true, ...options });
const filesOf = ({ attachments }) =>
  attachments.map(({ filename, content }) => [filename, content.toString("latin1")]);
const fromRtf = (rtf) => unwrapped(winmail(tnef(body({ [RTF]: storedRtf(rtf) }))));
const [BODY, RTF, HTML, HTML_CODE_PAGE] = [0x1000, 0x1009, 0x1013, 0x3fde];
const [DISPLAY_NAME, DATA, LONG_NAME, TYPE, CONTENT_ID] = [0x3001, 0x3701, 0x3707, 0x370e, 0x3712];

/** The example of MS-OXRTFCP, which holds "hello world". */
const HELLO = Buffer.from(
  "2d0000002b0000004c5a4675f1c5c7a703000a00726370673132354232" + "0af32068656c090020627705b06c647d0a800fa0",
  "hex",
);
const UUENCODED = "begin 644 a.txt\n#86)C\n`\nend\n";

describe("winmail.dat", () => {
  const ONE_FILE = Buffer.from(
    "eJ8+IgEAAQaQCAAEAAAAAAABAAEAAQeQBgAIAAAA5AQAAAAAAADoAAICkAYADgAAAAEA//////////8AAAAA+QcCEIABAAYAAABhLnR4dADvAQIPgAYAAwAAAGFiYyYB",
    "base64",
  );

  test.each(["application/ms-tnef", "application/vnd.ms-tnef", "application/octet-stream; name=WINMAIL.DAT"])(
    "of type %s gives its files, if that is asked for",
    async (type) => {
      const mail = multipart("mixed", ["\r\nHello", partOf(type, bytesOf(ONE_FILE, "\r\n"))]);
      const message = await unwrapped(mail);
      expect([message.text, filesOf(message), message.warnings]).toEqual(["Hello", [["a.txt", "abc"]], []]);
      expect((await parse(mail)).attachments[0].content).toEqual(message.root.children[1].content);
    },
  );

  test("a file has its long name, its type and its ID, or else a short name in the code page", async () => {
    const message = await unwrapped(
      winmail(
        tnef(
          attribute(0x9007, uint32(1251), 1),
          file("RECHNU~1.PDF", "1", { [LONG_NAME]: "Rechnung\r\nMärz.pdf" }),
          file("image", undefined, { [DATA]: bytesOf("2"), [TYPE]: "Image/PNG", [CONTENT_ID]: "a@b" }),
          file("\xe4\xe0.constructor", ""),
        ),
      ),
    );
    expect(message.attachments).toEqual([
      { filename: "Rechnung März.pdf", contentType: "application/pdf", inline: false, content: bytesOf("1") },
      {
        filename: "image",
        contentType: "image/png",
        inline: true,
        contentId: "<a@b>",
        content: bytesOf("2"),
      },
      {
        filename: "да.constructor",
        contentType: "application/octet-stream",
        inline: false,
        content: bytesOf(""),
      },
    ]);
  });

  test.each([
    ["text", { [BODY]: "Grüße\r\n" }, { text: "Grüße\n" }],
    ["HTML", { [HTML]: bytesOf("<p>\xc4\xc1</p>"), [HTML_CODE_PAGE]: 20866 }, { html: "<p>да</p>" }],
    ["compressed RTF", { [RTF]: HELLO }, { text: "hello world" }],
  ])("a body in %s is the message's", async (_, values, expected) => {
    expect(await unwrapped(winmail(tnef(body(values))))).toMatchObject({
      ...expected,
      attachments: [],
      warnings: [],
    });
  });

  test.each([
    ["Hello,\r\nworld!", "Hello,\nworld!"],
    ["Hello, <https://example.com> world!", "Hello, <https://example.com> world!"],
    ["Sent through a list", "Sent through a list\nHello, world!"],
  ])("after the text %j, its own is added only if it is another", async (before, text) => {
    const mail = multipart("mixed", [`\r\n${before}`, winmail(tnef(body({ [BODY]: "Hello, world!" })))]);
    expect((await unwrapped(mail)).text).toBe(text);
  });

  test.each([
    [
      String.raw`{\rtf1{\fonttbl{\f0 Arial;}}{\*\generator x}a\par b\tab\{c\\\}{\pict 00ff}\~\emdash}`,
      "a\nb\t{c\\}\u00a0—",
    ],
    [String.raw`{\rtf1\ansicpg932 \'93\'fa{\uc2\u233\'65\'65}\u-10179?\u-8704?!}`, "日é😀!"],
    [String.raw`{\rtf1{\fonttbl{\f1\fcharset204 A;}}\'e9{\f1 \'e4\'e0}\'e9\bin3 {{{.}`, "éдаé."],
  ])("the RTF %s is read", async (rtf, text) => {
    expect((await fromRtf(rtf)).text).toBe(text);
  });

  test("HTML that is folded into RTF comes out again", async () => {
    const message = await fromRtf(
      String.raw`{\rtf1\fromhtml1{\*\htmltag64 <p>}\htmlrtf {\b no\htmlrtf0 caf\'e9{\*\mhtmltag84 <img src=a>}{\*\htmltag84 &amp;}\htmlrtf &}\par\htmlrtf0{\*\htmltag72 </p>}}`,
    );
    expect([message.text, message.html]).toEqual([undefined, "<p>café&amp;</p>"]);
  });

  test("an attached message is an attachment that can be read in turn", async () => {
    const inner = tnef(body({ [BODY]: "Inside" }), file("b.txt", "b"));
    const outer = await unwrapped(
      winmail(tnef(file("", undefined, { [DISPLAY_NAME]: "Grüße", [DATA]: { object: inner } }))),
    );
    expect(outer.attachments).toMatchObject([{ filename: "Grüße.eml", contentType: "message/rfc822" }]);
    const message = await unwrapped(outer.attachments[0].content);
    expect([outer.text, message.subject, message.text, filesOf(message)]).toEqual([
      undefined,
      "Grüße",
      "Inside",
      [["b.txt", "b"]],
    ]);
  });

  test.each([
    [
      "Dear customer, about your order of last Tuesday",
      "Dear customer, about your order of last Tuesday: it is void",
    ],
    ["Sent through a list", "👍"],
    ["Pay 1.000", "Pay 10.00"],
  ])("after the text %j, %j is not lost", async (before, own) => {
    const mail = multipart("mixed", [`\r\n${before}`, winmail(tnef(body({ [BODY]: own })))]);
    expect((await unwrapped(mail)).text).toBe(`${before}\n${own}`);
  });

  test.each([
    ["a meeting request", attribute(0x8008, "IPM.Microsoft Schedule.MtgReq\0", 1)],
    ["a link to a file", file("plan.doc")],
  ])("one with %s gives its text, and stays too", async (_, more) => {
    expect(await unwrapped(winmail(tnef(more, body({ [BODY]: "See you" }))))).toMatchObject({
      text: "See you",
      attachments: [{ filename: "winmail.dat" }],
    });
  });

  test("one with no body and no file stays, with no warning", async () => {
    expect(await unwrapped(winmail(tnef(body({}))))).toMatchObject({
      attachments: [{ filename: "winmail.dat" }],
      warnings: [],
    });
  });

  test.each([
    ["past the end", ONE_FILE.subarray(0, -3)],
    ["wrong checksum", bytesOf(ONE_FILE.subarray(0, -1), "x")],
    ["no TNEF signature", bytesOf("text")],
    ["past the end", tnef(attribute(0x9003, uint32(2 ** 32 - 1), 1))],
    ["does not fit its header", tnef(body({ [RTF]: bytesOf(HELLO.subarray(0, -1), "x") }))],
    ["does not fit its header", tnef(body({ [RTF]: lzfu(bytesOf("\0abc"), 2 ** 20) }))],
    ["64 MiB of RTF", tnef(body({ [RTF]: lzfu(bytesOf("\0abc"), 2 ** 32 - 1) }))],
    ["nested more than 1000", tnef(body({ [RTF]: storedRtf("{".repeat(1001)) }))],
  ])("a damaged one stays, with a warning that says %j", async (words, bytes) => {
    expect(await unwrapped(winmail(bytes))).toMatchObject({
      attachments: [{ filename: "winmail.dat", content: bytes }],
      warnings: [{ code: "BAD_WRAPPER", message: expect.stringContaining(words) }],
    });
  });
});

describe.skipIf(missing("openssl"))("S/MIME from OpenSSL", () => {
  const folder = makeFolder();
  const signer = join(folder, "signer.pem");
  const openssl = (line, input) => execFileSync("openssl", line.split(" "), { input, cwd: folder });
  const SIGN = "-sign -nodetach -signer signer.pem";
  beforeAll(async () => {
    const { cert, key } = await (await makeAuthority()).issue();
    writeFileSync(signer, `${cert}\n${key}`);
  });
  afterAll(() => removeFolder(folder));

  test.each([`smime ${SIGN}`, `cms ${SIGN}`, `cms ${SIGN} -stream`])(
    "%s gives what it signed, under the outer subject",
    async (line) => {
      const { text, html, attachments } = await parse(sample("invoice.eml"));
      const message = await unwrapped(openssl(`${line} -subject Outer`, sample("invoice.eml")));
      expect(message).toMatchObject({ subject: "Outer", text, html, attachments });
      expect(codesOf(message)).toEqual(["SIGNATURE_NOT_CHECKED"]);
    },
  );

  test("a text with no header is the text", async () => {
    expect((await unwrapped(openssl(`smime ${SIGN}`, "Hello there\n"))).text).toBe("Hello there\n");
  });

  test("what is encrypted, signed apart, or a signed file stays as it is", async () => {
    for (const mail of [
      openssl("cms -encrypt signer.pem", "a"),
      openssl("cms -sign -text -signer signer.pem", "a"),
      partOf("application/pkcs7-mime; name=invoice.xml.p7m", openssl(`cms ${SIGN} -outform DER`, "<a/>")),
      signed(openssl("crl2pkcs7 -nocrl -certfile signer.pem -outform DER")),
    ])
      expect(everythingIn(await unwrapped(mail))).toBe(everythingIn(await parse(mail)));
  });

  test("one that is cut short after its content stays, with a warning", async () => {
    const message = await unwrapped(signed(openssl(`cms ${SIGN} -text -outform DER`, "a").subarray(0, -1)));
    expect([message.text, message.attachments[0].filename, codesOf(message)]).toEqual([
      undefined,
      "smime.p7m",
      ["BAD_WRAPPER"],
    ]);
  });
});

describe("uuencode", () => {
  test.each(["\n", "\r\n"])("files leave a text with line ends %j, and the rest stays", async (end) => {
    const text = `hi\n${UUENCODED}and\nbegin 0600 b ü.txt\n!80\n\nend \nbye\n`.replaceAll("\n", end);
    const message = await unwrapped(`Subject: a\n\n${text}`);
    expect([message.text, filesOf(message), message.warnings]).toEqual([
      "hi\nand\nbye\n",
      [
        ["a.txt", "abc"],
        ["b ü.txt", "a"],
      ],
      [],
    ]);
  });

  test.skipIf(missing("perl"))(
    "a file that Perl encoded comes back, with its spaces trimmed too",
    async () => {
      const data = Buffer.from(Array.from({ length: 100_001 }, (_, at) => (at % 7 < 4 ? 0 : at % 251)));
      const lines = String(execFileSync("perl", ["-0777", "-ne", 'print pack "u", $_'], { input: data }));
      for (const written of [lines, lines.replaceAll("`", " ").replace(/ +$/gm, "")])
        expect(
          (await unwrapped(`\nbegin 644 a\n${written}\`\nend\n`)).attachments[0].content.equals(data),
        ).toBe(true);
    },
  );

  test.each([
    ["begin 100 days from now\nand stop at the\nend\n", []],
    ["begin 644 a\nend\n", []],
    [UUENCODED.replace(/^/gm, "> "), []],
    ["begin 644 a.txt\n#86)C\n", ["BAD_WRAPPER"]],
    ["begin 644 a.txt\n#86)C\nsome words\n`\nend\n", ["BAD_WRAPPER"]],
  ])("%j stays text", async (text, codes) => {
    const message = await unwrapped(`Subject: a\n\n${text}`);
    expect([message.text, message.attachments, codesOf(message)]).toEqual([text, [], codes]);
  });
});

describe("limits", () => {
  const nested = (depth) => (depth === 0 ? "\r\nDeep" : signed(streamedSignedData(nested(depth - 1))));

  test("wrappers inside wrappers are opened, and count toward maxDepth", async () => {
    const mail = signed(streamedSignedData(winmail(tnef(body({ [BODY]: `hi\n${UUENCODED}` })))));
    expect(await unwrapped(mail)).toMatchObject({ text: "hi\n", attachments: [{ filename: "a.txt" }] });
    expect((await unwrapped(nested(3), { maxDepth: 3 })).text).toBe("Deep");
    await expect(unwrapped(nested(4), { maxDepth: 3 })).rejects.toMatchObject({ code: "MIME_TOO_DEEP" });
  });

  test.each([
    ["TNEF", winmail(tnef(file("a", "a"), file("b", "b"), file("c", "c")))],
    ["S/MIME", signed(streamedSignedData(multipart("mixed", ["\r\na", "\r\nb"])))],
    ["uuencode", `Subject: a\n\n${UUENCODED.repeat(3)}`],
  ])("what is in %s counts toward maxParts", async (_, mail) => {
    await unwrapped(mail, { maxParts: 3 });
    await expect(unwrapped(mail, { maxParts: 2 })).rejects.toMatchObject({ code: "MIME_TOO_MANY_PARTS" });
  });

  test("RTF counts toward maxBytes at its full size", async () => {
    const runs = bytesOf(`\xff${"\x00\x0f".repeat(8)}`.repeat(1000));
    const mail = winmail(tnef(body({ [RTF]: lzfu(runs, 136_000) })));
    await parse(mail, { maxBytes: 100_000 });
    await expect(unwrapped(mail, { maxBytes: 100_000 })).rejects.toMatchObject({ code: "TOO_LARGE" });
  });

  test("signed data that is nested without end is a warning", async () => {
    const bytes = bytesOf(streamedSignedData("a").subarray(0, 37), "\x24\x80".repeat(100_000));
    expect((await unwrapped(signed(bytes))).warnings[0].message).toContain("nested more than 32");
  });
});

describe("whatever is done to", () => {
  const edit = fc.tuple(
    fc.nat(),
    fc.nat(4),
    fc.oneof(
      fc.uint8Array({ maxLength: 4 }),
      fc.constantFrom(
        "\xff\xff\xff\xff",
        "\xff\xff\xff\x7f",
        "\0\0\0\0",
        "\x80",
        "\x84",
        "\\",
        "{",
        "}",
        "\\bin99 ",
        "\\uc9",
        "\n",
      ),
    ),
  );
  const damaged = (bytes, edits) =>
    edits.reduce((each, [place, cut, insert]) => {
      const at = place % (each.length + 1);
      return bytesOf(each.subarray(0, at), insert, each.subarray(at + (cut === 4 ? insert.length : cut)));
    }, bytes);
  const whole = tnef(
    attribute(0x9007, uint32(1252), 1),
    body({ [RTF]: HELLO }),
    file("a", "abc", { [LONG_NAME]: "a.txt" }),
  );
  const list = body({ [HTML]: bytesOf("a"), [HTML_CODE_PAGE]: 65001, [BODY]: "b" }).subarray(9, -2);
  const rtf = String.raw`{\rtf1\ansicpg932\fromhtml1{\fonttbl{\f1\fcharset204 A;}}{\*\htmltag1 <p>}\f1\'e4\u233?\par a}`;

  // Past the first, the checksums are made to fit, so that the damage reaches the reader within.
  test.each([
    ["TNEF", whole, winmail],
    ["a list of properties", list, (bytes) => winmail(tnef(attribute(0x9003, bytes, 1)))],
    ["the header of compressed RTF", HELLO, (bytes) => winmail(tnef(body({ [RTF]: bytes })))],
    ["its runs", HELLO.subarray(16), (bytes) => winmail(tnef(body({ [RTF]: lzfu(bytes, 43) })))],
    ["RTF", bytesOf(rtf), (bytes) => winmail(tnef(body({ [RTF]: storedRtf(bytes) })))],
    ["signed data", streamedSignedData("Content-Type: text/plain\r\n\r\na"), signed],
    ["uuencode", bytesOf(UUENCODED), (bytes) => partOf("text/plain", bytes)],
  ])("%s, it is opened or stays as it was, in little memory", async (what, bytes, wrap) => {
    let warned = 0;
    await fc.assert(
      fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 4 }), async (edits) => {
        const mail = wrap(damaged(bytes, edits));
        const message = await unwrapped(mail, { maxBytes: 4096 });
        if (!codesOf(message).includes("BAD_WRAPPER")) return;
        warned++;
        const { text, attachments } = await parse(mail);
        expect([message.text, message.attachments]).toEqual([text, attachments]);
      }),
      { numRuns: Number(process.env.MUTATIONS ?? 400) },
    );
    // RTF has no lengths, so nearly any text is some RTF.
    if (what !== "RTF") expect(warned).toBeGreaterThan(0);
  });
});

import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { multipart, sample, samplePath } from "./reading.js";

const named = (name, body = "x") =>
  `Content-Disposition: attachment; filename*=utf-8''${encodeURIComponent(name)}\r\n\r\n${body}`;

describe("mime show", () => {
  test("prints the main fields, the text and the attachments", async () => {
    expect(await postwire(["mime", "show", samplePath("invoice.eml")])).toMatchObject({
      status: 0,
      stderr: "",
      stdout: [
        "From: Café Billing <billing@example.com>",
        'To: Accounts <accounts@example.com>, "Office, Second Floor" <office@example.com>',
        "Cc: first@example.com, Second <second@example.com>",
        "Date: Tue, 3 Mar 2026 09:30:00 +0100",
        "Subject: Rechnung für März",
        "",
        "The total is 12 €, due at the end of the month.",
        "",
        "Attachments:",
        "  (no name) (image/gif, 6 B, inline)",
        "  März.pdf (application/pdf, 15 B)",
        "",
      ].join("\n"),
    });
  });

  test("--json gives one object, from standard input too", async () => {
    const { stdout } = await postwire(["mime", "show", "--json"], { input: sample("invoice.eml") });
    expect(JSON.parse(stdout)).toMatchObject({
      subject: "Rechnung für März",
      from: [{ name: "Café Billing", address: "billing@example.com" }],
      date: "2026-03-03T08:30:00.000Z",
      html: expect.stringContaining("<p>"),
      attachments: [{ contentId: "<logo@example.com>" }, { filename: "März.pdf", size: 15 }],
      headers: expect.arrayContaining([["MIME-Version", "1.0"]]),
      warnings: [],
    });
  });

  test.each([[[]], [["--json"]]])("nothing in a message can act on the terminal, with %j", async (flags) => {
    const input = `Subject: =?utf-8?Q?a=0D=0AFrom:_b=1B[2J=C2=9B?=\r\nDate: \x1b[1m\r\n${multipart("mixed", [
      "\r\ntext\x1b]0;title\x07\rover\ttab",
      named("a\x1b[31m\u202efdp.exe"),
    ])}`;
    const { stdout, stderr } = await postwire(["mime", "show", ...flags], { input });
    expect(stdout + stderr).not.toMatch(/(?![\n\t])[\p{Cc}\u202e]/u);
    expect(stdout).toContain("a From: b");
  });

  test("damage is a warning, and HTML is shown where there is no text", async () => {
    const input = "Content-Type: text/html; charset=klingon\n\n<p>Hello</p>";
    expect(await postwire(["mime", "show"], { input })).toMatchObject({
      status: 0,
      stdout: "<p>Hello</p>\n",
      stderr: expect.stringMatching(/^postwire: warning: The charset is unknown.*"klingon"/),
    });
  });
});

describe("an mbox", () => {
  const mboxOf = (...messages) =>
    messages.map((text) => `From a@x.test Tue Mar  3 09:30:00 2026\n${text}\n\n`).join("");
  const input = mboxOf("Subject: one\n\n>From here", "Subject: two\nDate: soon\n\nb");

  test("is shown whole, and a warning names its message", async () => {
    expect(await postwire(["mime", "show"], { input })).toMatchObject({
      status: 0,
      stdout: "Subject: one\n\nFrom here\n\n=== Message 2 ===\n\nDate: soon\nSubject: two\n\nb\n",
      stderr: expect.stringMatching(/^postwire: message 2: warning: The date/),
    });
  });

  test("gives a line of JSON for each message", async () => {
    const { stdout } = await postwire(["mime", "show", "--json"], { input });
    expect(
      stdout
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line).subject),
    ).toEqual(["one", "two"]);
  });

  test("gives the attachments of every message, though one is past a limit", async () => {
    const input = mboxOf(named("a"), `X: ${"x".repeat(200)}\n${named("b")}`, named("c"));
    expect(
      await postwire(["mime", "extract", "--max-header-size", "100"], { cwd: testFolder(), input }),
    ).toMatchObject({
      status: 65,
      stdout: "a\nc\n",
      stderr: expect.stringMatching(/^postwire: message 2: A header is longer/),
    });
  });
});

test.each([
  ["inside a Markdown fence", (text) => `\`\`\`eml\n${text}\`\`\`\n`],
  ["with no-break spaces", (text) => text.replaceAll(" ", "\u00a0")],
])("a message %s is shown like a clean one", async (_, paste) => {
  const text = `${sample("invoice.eml")}`;
  const [pasted, clean] = await Promise.all(
    [paste(text), text].map((input) => postwire(["mime", "show"], { input })),
  );
  expect(pasted).toMatchObject({ status: 0, stdout: clean.stdout, stderr: "" });
});

test("--json writes text whose escapes would not fit the heap", async () => {
  const input = `\n${"\x7f".repeat(6e6)}${"😀".repeat(2e4)}`;
  const env = { NODE_OPTIONS: "--max-old-space-size=48" };
  const { status, stdout } = await postwire(["mime", "show", "--json"], {
    input: `Subject: a\n${input}`,
    env,
  });
  expect([status, JSON.parse(stdout).text === input.slice(1)]).toEqual([0, true]);
});

describe("mime extract", () => {
  test("saves each attachment and prints its path, and a second run overwrites nothing", async () => {
    const cwd = testFolder();
    const extract = () =>
      postwire(["mime", "extract", "--output-dir", "a/b", samplePath("invoice.eml")], { cwd });
    expect(await extract()).toMatchObject({ status: 0, stdout: "a/b/attachment.gif\na/b/März.pdf\n" });
    expect((await extract()).stdout).toBe("a/b/attachment-2.gif\na/b/März-2.pdf\n");
    expect(readFileSync(join(cwd, "a/b/März.pdf"), "utf8")).toBe("%PDF-1.7\n%%EOF\n");
  });

  test("no name leaves the folder, which is the current one by default", async () => {
    const cwd = testFolder();
    const input = multipart("mixed", [
      named("../up"),
      named(join(cwd, "sub/abs")),
      named("C:\\x\\win"),
      named("a\r\nb"),
    ]);
    expect(await postwire(["mime", "extract"], { cwd, input })).toMatchObject({
      status: 0,
      stdout: "up\nabs\nwin\na b\n",
    });
    expect(readdirSync(cwd).sort()).toEqual(["a b", "abs", "up", "win"]);
  });

  test("a message with no attachments says so, and makes no folder", async () => {
    const cwd = testFolder();
    const result = await postwire(["mime", "extract", "--output-dir", "out"], {
      cwd,
      input: "Subject: a\n\nb",
    });
    expect(result).toMatchObject({ status: 0, stdout: "", stderr: "The message has no attachments.\n" });
    expect(existsSync(join(cwd, "out"))).toBe(false);
  });

  test("what was saved before a limit is still listed", async () => {
    const input = multipart("mixed", [named("one"), named("two")]);
    const result = await postwire(["mime", "extract", "--max-parts", "1"], { cwd: testFolder(), input });
    expect(result).toMatchObject({
      status: 65,
      stdout: "one\n",
      stderr: expect.stringContaining("--max-parts"),
    });
  });

  test("a folder that cannot be made is a disk error", async () => {
    const cwd = testFolder();
    writeFileSync(join(cwd, "file"), "");
    const result = await postwire(["mime", "extract", "--output-dir", "file/x"], { cwd, input: named("a") });
    expect(result).toMatchObject({
      status: 74,
      stderr: "postwire: Cannot save a in file/x: not a directory.\n",
    });
  });
});

test.each([
  [["show", "absent.eml"], 66, "no such file"],
  [["show", "."], 66, "directory"],
  [["show"], 65, "empty"],
  [["show", "--max-size", "100", samplePath("invoice.eml")], 65, "Raise --max-size"],
  [["show", "--max-header-size", "100", samplePath("invoice.eml")], 65, "raise --max-header-size"],
  [["show", "--max-depth", "2", samplePath("invoice.eml")], 65, "Raise --max-depth"],
  [["show", "--output-dir", "x"], 64, "for mime extract only"],
  [["print"], 64, "show or extract"],
])("mime %j exits with %i", async (args, status, words) => {
  expect(await postwire(["mime", ...args])).toMatchObject({
    status,
    stdout: "",
    stderr: expect.stringContaining(words),
  });
});

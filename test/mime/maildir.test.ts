import { mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { currentPathOf } from "../../packages/cli/src/mime/maildir.ts";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { sample } from "./reading.js";
import { file, tnef, winmail } from "./wrappers.js";

const FROM_LINE = "From a@x.test Tue Mar  3 09:30:00 2026\n";

/** A folder that holds the Maildir "Mail". */
function withMaildir() {
  const cwd = testFolder();
  const files = {
    "cur/1700000000.M9.host:2,S": sample("invoice.eml"),
    "new/1700000000.M10.host": `${FROM_LINE}Subject: =?utf-8?q?a=09=1B?=\nAuto-Submitted: auto-replied\n\n${FROM_LINE}`,
    "cur/1700000001.M1.host:2,": `Subject: Wrapped\n${winmail(tnef(file("b.pdf", "b")))}`,
    "cur/.hidden": "Subject: No\n\n",
    "tmp/1700000002.M1.host": "Subject: No\n\n",
    ".Sent/cur/1700000003.M1.host": "Subject: No\n\n",
  };
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, "Mail", name)), { recursive: true });
    writeFileSync(join(cwd, "Mail", name), content);
  }
  return { cwd, mime: (line) => postwire(["mime", ...line.split(" "), "Mail"], { cwd }) };
}
const linesOf = ({ stdout }) =>
  stdout
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

test("mime list gives a line for each message of a Maildir, in the order of delivery", async () => {
  expect(await withMaildir().mime("list --unwrap")).toMatchObject({
    status: 0,
    stderr: "",
    stdout: [
      "2026-03-03T08:30:00Z\tCafé Billing <billing@example.com>\tRechnung für März\tpersonal\t(image/gif), März.pdf\n",
      "\t\ta \\x1b\tauto-reply\t\n",
      "\t\tWrapped\tpersonal\tb.pdf\n",
    ].join(""),
  });
});

test("mime list --json gives the recipients of a bounce in an mbox", async () => {
  const input = `${FROM_LINE}Subject: a\n\n${sample("bounce.eml")}`;
  expect(linesOf(await postwire(["mime", "list", "--json"], { input }))).toMatchObject([
    { number: 1, subject: "a", kind: "personal" },
    { number: 2, kind: "bounce", recipients: [{ permanent: true }] },
  ]);
});

test("a message that is past a limit or cannot be opened is named, and the others are shown", async () => {
  const { cwd, mime } = withMaildir();
  symlinkSync("nowhere", join(cwd, "Mail/new/1"));
  const result = await mime("show --json --max-parts 1");
  expect(linesOf(result).map(({ subject }) => subject)).toEqual(["a\t\x1b", "Wrapped"]);
  expect(result).toMatchObject({
    status: 65,
    stderr: expect.stringMatching(/Mail\/new\/1: Cannot read.*M9\.host:2,S: The message has more/s),
  });
});

test.each([
  ["--type application/pdf", ["März.pdf"]],
  ["--type Application/PDF --unwrap", ["März.pdf", "b.pdf"]],
  ["--type image/* --type */ms-tnef", ["attachment.gif", "winmail.dat"]],
])("mime extract %s saves %j", async (flags, names) => {
  const { cwd, mime } = withMaildir();
  expect(await mime(`extract --output-dir out ${flags}`)).toMatchObject({ status: 0, stderr: "" });
  expect(readdirSync(join(cwd, "out")).sort()).toEqual(names);
});

test.each([
  ["extract --type audio/*", 0, "None of the 3 messages has an attachment of type audio/*.\n"],
  ["extract --type pdf", 64, "--type takes a type such as"],
  ["list --type a/b", 64, "--type is for mime extract only"],
])("mime %s says why it does nothing", async (line, status, words) => {
  expect(await withMaildir().mime(line)).toMatchObject({
    status,
    stdout: "",
    stderr: expect.stringContaining(words),
  });
});

test("an empty Maildir is no fault", async () => {
  const cwd = testFolder();
  mkdirSync(join(cwd, "cur"));
  expect(await postwire(["mime", "list", "."], { cwd })).toMatchObject({
    status: 0,
    stderr: ". has no messages.\n",
  });
});

test("a message that a mail program has moved since it was listed is found again", () => {
  const listed = join(withMaildir().cwd, "Mail/new/1700000000.M10.host");
  renameSync(listed, `${listed.replace("/new/", "/cur/")}:2,S`);
  expect(readFileSync(currentPathOf(listed), "utf8")).toContain("auto-replied");
});

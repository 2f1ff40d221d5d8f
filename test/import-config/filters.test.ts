import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { convertFile } from "../../packages/cli/src/import-config/convert-file.ts";
import { letter } from "../support/mail.js";
import { run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

const MESSAGE = letter("hello");

/** Converts a file, and passes a message through its filter. Gives the output, "dropped" or "refused". */
async function outcomeOf(text, env) {
  const path = join(testFolder(), "rc");
  writeFileSync(path, text);
  const { filter, "filter-drop": drop } = (await convertFile(path, undefined)).accounts[0].keys;
  const { status, stdout } = await run("sh", ["-c", filter], { input: MESSAGE, env });
  return status === 0 ? stdout : status === drop ? "dropped" : "refused";
}

describe("mpop's filter", () => {
  const outcome = (command, env) => outcomeOf(`host h\ndelivery mbox /m\nfilter ${command}\n`, env);

  test.each([
    ["echo chatter", MESSAGE],
    ["exit 1", "dropped"],
    ["exit 2", "refused"],
    ["! grep -q Subject", "dropped"],
    ["! grep -q Body", MESSAGE],
    [`test %S -eq ${MESSAGE.length} && test '%F' = MAILER-DAEMON`, MESSAGE],
  ])("%s", async (command, expected) => {
    expect(await outcome(command)).toBe(expected);
  });

  test("a failure of the script around it does not drop the message", async () => {
    expect(await outcome("true", { TMPDIR: "/dev/null/absent" })).toBe("refused");
  });
});

describe("getmail's filters", () => {
  const section =
    (type) =>
    (name, script, more = "") =>
      `[filter-${name}]\ntype = Filter_${type}\npath = /bin/sh\narguments = ("-c", ${JSON.stringify(script)})\n${more}\n`;
  const [external, classifier] = ["external", "classifier"].map(section);
  const START =
    "[retriever]\ntype = SimplePOP3SSLRetriever\nserver = h\n[destination]\ntype = Mboxrd\npath = /m\n";

  test.each([
    ["both usual statuses drop", external("a", "exit 100"), "dropped"],
    ["one status of its own drops", external("a", "exit 3", "exitcodes_drop = (3,)"), "dropped"],
    ["99 drops only if it is listed", external("a", "exit 99", "exitcodes_drop = (3, 4)"), "refused"],
    [
      "0 may be the status that drops",
      external("a", "cat", "exitcodes_keep = (1,)\nexitcodes_drop = (0,)"),
      "dropped",
    ],
    ["another status may keep", external("a", "cat; exit 1", "exitcodes_keep = (0, 1)"), MESSAGE],
    [
      "they run in the order of their names",
      external("b", "echo B: 2; cat") + external("a", "echo A: 1; cat"),
      `B: 2\nA: 1\n${MESSAGE}`,
    ],
    ["a failure of the first is not hidden", external("a", "cat; exit 1") + external("b", "cat"), "refused"],
    [
      "each line of a verdict becomes a header",
      classifier("a", "echo ' 0.3/5.0 '; echo; printf ham"),
      `X-getmail-filter-classifier: 0.3/5.0\nX-getmail-filter-classifier: ham\n${MESSAGE}`,
    ],
    ["a silent classifier changes nothing", classifier("a", "true"), MESSAGE],
    [
      "a verdict does not disguise output that is no message",
      external("a", "echo 0.3/5.0") + classifier("b", "echo ham"),
      "refused",
    ],
  ])("%s", async (_, sections, expected) => {
    expect(await outcomeOf(START + sections)).toBe(expected);
  });
});

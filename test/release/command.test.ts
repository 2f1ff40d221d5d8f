// command-8b1e569/ lists the flags, configuration keys and error codes of that commit. It never changes.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseArguments } from "../../packages/cli/src/arguments.ts";
import { COMMANDS } from "../../packages/cli/src/command-table.ts";
import { vocabularyOf } from "../../packages/cli/src/completion/vocabulary.ts";
import { exitStatusOf } from "../../packages/cli/src/failure.ts";
import { readConfig } from "../../packages/cli/src/fetch/config.ts";
import { readConfig as readServices } from "../../packages/cli/src/supervise/config.ts";
import { readSiteFile } from "../../packages/cli/src/web/site-file.ts";
import { startFakePop3 } from "../support/fake-pop3.js";
import { freePorts, postwire, ROOT } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { PACKAGES } from "./project.js";

const released = (name) =>
  JSON.parse(readFileSync(join(import.meta.dirname, "command-8b1e569", `${name}.json`), "utf8"));

describe("flags", async () => {
  const vocabulary = await vocabularyOf(COMMANDS);

  test.each(Object.entries(released("flags")))(
    "postwire %s keeps its own",
    (words, { actions = [], flags }) => {
      const [name, action] = words.split(" ");
      const command = vocabulary.find((each) => each.name === name);
      const [, table] = command.flags.find(([pattern]) => pattern === action || pattern === "*");
      expect(command.actions).toEqual(expect.arrayContaining(actions));

      // Each is listed as "--delete", "--limit VALUE" or "--match VALUE...", and a short one follows its long one.
      let long;
      for (const usage of flags) {
        const [flag, value] = usage.split(" ");
        if (flag.startsWith("--")) long = flag.slice(2);
        const args = value ? [flag, "1", flag, "2"] : [flag];
        const { values, operands } = parseArguments(args, table);
        expect(operands, usage).toEqual([]);
        if (value === "VALUE...") expect(values[long], usage).toEqual(["1", "2"]);
        else expect([values[long]].flat().at(-1), usage).toBe(value ? "2" : true);
      }
    },
  );

  test.each(["--version", "-V", "--help", "-h", "help"])("postwire %s works", async (flag) => {
    expect(await postwire([flag])).toMatchObject({ status: 0, stdout: expect.stringContaining("postwire ") });
  });
});

describe.each([
  ["accounts", readConfig],
  ["site", readSiteFile],
  ["services", readServices],
])("a file of %s", (kind, read) => {
  test.each(Object.entries(released("keys")[kind]))("keeps the keys under %j", async (heading, keys) => {
    const file = join(testFolder(), "config.toml");
    const isUnknown = async (key) => {
      writeFileSync(file, `${heading}\n${key} = 1\n`);
      const { message = "" } = await read(file).catch((error) => error);
      return message.includes(`There is no key "${key}"`);
    };
    const unknown = [];
    for (const key of [...keys, "never-a-key"]) if (await isUnknown(key)) unknown.push(key);
    expect(unknown).toEqual(["never-a-key"]);
  });
});

test("every code of an error or warning is still given somewhere", () => {
  // The built code has no types or comments. A code that is only compared with is not given.
  const built = PACKAGES.flatMap(({ name }) => {
    const folder = join(ROOT, "packages", name.replace("@postwire/", ""), "dist");
    return readdirSync(folder)
      .filter((file) => file.endsWith(".js"))
      .map((file) => readFileSync(join(folder, file), "utf8"));
  });
  const given = new Set(built.join("").match(/(?<=(?<![=!]== |case )")[A-Z][A-Z\d_]+(?=")/g));
  expect(released("codes").filter((code) => !given.has(code))).toEqual([]);
});

describe("exit status", () => {
  const fetchFrom = async (
    on,
    { flags = ["--tls", "none"], to = testFolder(), password = "secret" } = {},
  ) => {
    const { account } = await startFakePop3({ on });
    return postwire(["fetch", account.url, "--maildir", to, ...flags], {
      env: { POSTWIRE_PASSWORD: password },
    });
  };
  const nowhere = async () => `pop3s://me@127.0.0.1:${await freePorts(1)}`;
  const fileWith = (text) => {
    const file = join(testFolder(), "file");
    writeFileSync(file, text);
    return file;
  };

  test.each([
    [0, "success", () => fetchFrom({})],
    [
      1,
      "an account that is not well",
      async () => postwire(["status", await nowhere(), "--maildir", testFolder()]),
    ],
    [64, "an unknown flag", () => postwire(["fetch", "--never-a-flag"])],
    [65, "broken data", () => postwire(["qp", "decode"], { input: "=ZZ" })],
    [66, "a missing file", () => postwire(["qp", "decode", join(testFolder(), "absent")])],
    [
      69,
      "a closed port",
      async () =>
        postwire(["fetch", await nowhere(), "--maildir", testFolder()], {
          env: { POSTWIRE_PASSWORD: "secret" },
        }),
    ],
    [74, "a Maildir that cannot be made", () => fetchFrom({}, { to: join(fileWith(""), "Mail") })],
    [75, "a busy mailbox", () => fetchFrom({ PASS: "-ERR [IN-USE] busy\r\n" })],
    [76, "a server without STLS", () => fetchFrom({}, { flags: [] })],
    [77, "a wrong password", () => fetchFrom({ PASS: "-ERR [AUTH] no\r\n" })],
    [
      78,
      "a mistake in the configuration",
      () => postwire(["fetch", "--config", fileWith("never-a-key = 1\n")]),
    ],
  ])("%i is for %s", async (status, _, runCommand) => {
    expect(await runCommand()).toMatchObject({ status });
  });

  test("70 is for a fault in Postwire", () => {
    expect(exitStatusOf(new TypeError("undefined is not a function"))).toBe(70);
  });
});

import { closeSync, openSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encode } from "@postwire/armor";
import { describe, expect, test } from "vitest";
import { postwire } from "../support/processes.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { testFolder } from "../support/test-folder.js";
import { randomBytes } from "./arbitraries.js";

const DATA = randomBytes(300_000);
const CHAIN = `${encode("one", { label: "KEY" })}text\n${encode("two", { label: "PGP MESSAGE" })}`;
const WRONG_SUM = "-----BEGIN PGP MESSAGE-----\n\nZm9v\n=AAAA\n-----END PGP MESSAGE-----\n";

test.each([
  ["base64 encode", "a".repeat(58), `${"YWFh".repeat(19)}\r\nYQ==`],
  ["base64 encode --lf", "a".repeat(58), `${"YWFh".repeat(19)}\nYQ==`],
  ["base64 encode --no-wrap", "a".repeat(58), `${"YWFh".repeat(19)}YQ==`],
  ["base64 encode --url", "???>>>a", "Pz8_Pj4-YQ"],
  ["base64 decode --url", "Pz8_Pj4-YQ\n", "???>>>a"],
  ["base64 decode", Buffer.from("\ufeffYQ==\r\n", "utf16le"), "a"],
  ["base64 decode --lenient", "Y*Q", "a"],
  ["qp encode", "é\n", "=C3=A9\r\n"],
  ["qp encode --lf -", "F!\r\n", "=46=21\n"],
  ["qp encode --minimal --binary", "F!\n", "F!=0A"],
  ["qp decode", "=C3=\r\n=A9", "é"],
  ["qp decode --lenient", "x=c;y", "x=c;y"],
  [
    "armor encode --label X --header A:b --crlf",
    "foo",
    "-----BEGIN X-----\r\nA: b\r\n\r\nZm9v\r\n-----END X-----\r\n",
  ],
  ["armor encode --label X --kind openpgp --no-checksum", "", "-----BEGIN X-----\n\n-----END X-----\n"],
  ["armor decode", CHAIN, "onetwo"],
  ["armor decode --label KEY", CHAIN, "one"],
  ["armor decode --label KEY --kind plain", CHAIN, "b25l\n"],
  ["armor decode --no-checksum", WRONG_SUM, "foo"],
  ["armor list", CHAIN, "KEY\tbase64\t3 bytes\nPGP MESSAGE\topenpgp\t3 bytes\tchecksum ok\n"],
  ["armor list", WRONG_SUM, "PGP MESSAGE\topenpgp\t3 bytes\tchecksum wrong\n"],
  ["armor list", "-----BEGIN \x1b[2J-----\n-----END \x1b[2J-----", "\\x1b[2J\tbase64\t0 bytes\n"],
])("postwire %s writes what it should (%#)", async (line, input, stdout) => {
  expect(await postwire(line.split(" "), { input })).toMatchObject({ status: 0, stdout, stderr: "" });
});

test.each([
  ["base64 decode", "Pz8_", 65, /offset 3.*\n.*--url/],
  ["base64 decode", "YQ", 65, /ends inside.*\nAdd --lenient/],
  ["base64 decode --lf", "", 64, /--lf does not go with base64 decode/],
  ["armor split", "text", 65, /no BEGIN line/],
  ["armor split", WRONG_SUM, 65, /the checksum/],
  ["armor split", "-----BEGIN \x1b-----\n-----END \x1b-----", 65, /A label is/],
  ["qp decode", "x=c;y", 65, /offset 1.*\nAdd --lenient/],
  ["qp decode", " ".repeat(2 ** 21), 65, /blanks in a row/],
  ["qp decode --binary", "", 64, /--binary does not go with qp decode/],
  ["qp", "", 64, /encode or decode/],
  ["qp encode no-such-file", "", 66, /no-such-file/],
  ["armor decode", CHAIN.replace("b25l", "b2*l"), 65, /line 2: "\*"/],
  ["armor decode", WRONG_SUM, 65, /line 4: the checksum.*\n.*--no-checksum/],
  ["armor decode --label CERTIFICATE", CHAIN, 65, /no block labelled CERTIFICATE/],
  ["armor list", "-----BEGIN X-----\n", 65, /line 1: BEGIN X has no END/],
  ["armor list", "text", 0, /no BEGIN line/],
  ["armor encode", "", 64, /needs --label/],
  ["armor encode --label A\nB", "", 64, /A label is/],
  ["armor encode --label X --header A", "", 64, /with a colon/],
  ["armor list --label X --kind pem", "", 64, /plain, base64 or openpgp/],
])("postwire %j says what is wrong (%#)", async (line, input, status, message) => {
  const result = await postwire(line.split(" "), { input });
  expect(result.status).toBe(status);
  expect(result.stderr).toMatch(message);
  expect(result.stderr.trimEnd().split("\n").length).toBeLessThanOrEqual(2);
});

describe.each([
  ["base64", []],
  ["qp", ["--binary"]],
  ["armor", ["--label", "PGP MESSAGE"]],
])("postwire %s", (name, flags) => {
  test("gives a file back, and the same output in a runtime without WebAssembly", async () => {
    const folder = makeFolder();
    try {
      const path = join(folder, "data");
      writeFileSync(path, DATA);
      const env = { NODE_OPTIONS: "--jitless" };
      const fast = await postwire([name, "encode", ...flags, path]);
      const slow = await postwire([name, "encode", ...flags, path], { env });
      expect(slow.bytes.equals(fast.bytes)).toBe(true);
      for (const options of [{}, { env }]) {
        const decoded = await postwire([name, "decode"], { input: fast.bytes, ...options });
        expect(decoded.status).toBe(0);
        expect(decoded.bytes.equals(DATA)).toBe(true);
      }
    } finally {
      removeFolder(folder);
    }
  });
});

test.each([
  ["inside a Markdown fence", (text) => `\`\`\`pem\n${text}\`\`\`\n`],
  ["with no-break spaces", (text) => text.replaceAll(" ", "\u00a0").replaceAll("\n", "\u00a0\n")],
  ["on one line", (text) => text.replaceAll("\n", " ")],
])("armor decode reads a block %s", async (_, paste) => {
  const input = paste("-----BEGIN PUBLIC KEY-----\nb25l\ndHdv\n-----END PUBLIC KEY-----\n");
  expect(await postwire(["armor", "decode"], { input })).toMatchObject({ status: 0, stdout: "onetwo" });
});

describe("armor split", () => {
  const FILES = {
    "001-certificate.pem": String(encode("one", { label: "CERTIFICATE" })),
    "002-rsa-private-key.pem": String(
      encode("two", { label: "RSA PRIVATE KEY", headers: [["Proc-Type", "4,ENCRYPTED"]] }),
    ),
    "003-pgp-signed-message.asc": `-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n- -a\nb\n${encode("s", { label: "PGP SIGNATURE" })}`,
    "004-pgp-message.asc": String(encode("m", { label: "PGP MESSAGE", checksum: false })),
    "005-a.pem": String(encode("", { label: "../a" })),
  };
  const input = Object.values(FILES).join("text between\n");
  const filesIn = (folder) =>
    Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));

  test("saves each block, a signed text with its signature, and a key for its owner alone", async () => {
    const folder = join(testFolder(), "new");
    const paths = Object.keys(FILES).map((name) => join(folder, name));
    expect(await postwire(["armor", "split", "--output-dir", folder], { input })).toMatchObject({
      status: 0,
      stdout: `${paths.join("\n")}\n`,
    });
    expect(filesIn(folder)).toEqual(FILES);
    expect(statSync(paths[1]).mode & 0o777).toBe(0o600);
  });

  test("overwrites nothing, and keeps what was whole before a fault", async () => {
    const cwd = testFolder();
    writeFileSync(join(cwd, "001-certificate.pem"), "mine");
    const cut = `${FILES["001-certificate.pem"]}-----BEGIN CERTIFICATE-----\nb25l\n`;
    expect(await postwire(["armor", "split"], { input: cut, cwd })).toMatchObject({
      status: 65,
      stdout: "002-certificate.pem\n",
    });
    expect(filesIn(cwd)).toEqual({
      "001-certificate.pem": "mine",
      "002-certificate.pem": FILES["001-certificate.pem"],
    });
    expect(
      await postwire(["armor", "split", "--output-dir", "001-certificate.pem"], { input, cwd }),
    ).toMatchObject({ status: 74 });
  });
});

test("a directory on standard input is not taken for empty input", async () => {
  const input = openSync(testFolder());
  const running = postwire(["base64", "encode"], { stdio: [input] });
  closeSync(input);
  expect(await running).toMatchObject({ status: 66, stderr: expect.stringContaining("standard input") });
});

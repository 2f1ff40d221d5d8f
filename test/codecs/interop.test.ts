import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { createReadStream, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as armor from "@postwire/armor";
import * as base64 from "@postwire/base64";
import * as qp from "@postwire/quoted-printable";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { run } from "../support/processes.js";
import { corpus, lacking, missing } from "../support/requirements.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { randomBytes } from "./arbitraries.js";

const DATA = randomBytes(100_001);
const TEXT = Buffer.from(`From: a=b \n\t\n${"Größe 日本語 [x]\t".repeat(3000)}\n${"F".repeat(200)}\nlast \n`);
const folder = makeFolder();
afterAll(() => removeFolder(folder));

/** A program's output as Latin-1, which compares far faster than a Buffer. */
async function output(program, args, input) {
  const { status, bytes, stderr } = await run(program, args, { input, cwd: folder });
  expect(status, stderr).toBe(0);
  return bytes.toString("latin1");
}
const latin1 = (bytes) => bytes.toString("latin1");
const bytesOf = (text) => Buffer.from(text, "latin1");

// Every Debian has a perl, but its modules are a package of their own.
const hasPerlModules = spawnSync("perl", ["-MMIME::QuotedPrint", "-e1"]).status === 0;

describe.skipIf(lacking(hasPerlModules, "Perl's MIME modules", "sudo apt-get install perl"))("Perl", () => {
  const perl = (call, input) =>
    output("perl", ["-MMIME::QuotedPrint", "-MMIME::Base64", "-0777", "-ne", `print ${call}`], input);

  test.each([true, false])("reads our quoted-printable, with minimal %s", async (minimal) => {
    expect(await perl("decode_qp($_)", qp.encode(TEXT, { minimal }))).toBe(latin1(TEXT));
    expect(await perl("decode_qp($_)", qp.encode(DATA, { minimal, binary: true }))).toBe(latin1(DATA));
  });

  test("writes quoted-printable that we read", async () => {
    expect(latin1(qp.decode(await perl("encode_qp($_)", TEXT)))).toBe(latin1(TEXT));
    expect(latin1(qp.decode(await perl('encode_qp($_, "\\r\\n", 1)', DATA)))).toBe(latin1(DATA));
  });

  test("writes the Base64 that we write, and a last line end", async () => {
    const theirs = await perl("encode_base64($_)", DATA);
    expect(theirs).toBe(`${base64.encode(DATA, { crlf: false })}\n`);
    expect(latin1(base64.decode(theirs))).toBe(latin1(DATA));
  });
});

describe.skipIf(missing("gpg", "gnupg"))("GnuPG", () => {
  const gpg = (args, input) => output("gpg", ["--homedir", folder, "--batch", "--quiet", ...args], input);
  beforeAll(async () => {
    await run("chmod", ["700", folder]);
    await gpg(["--passphrase", "", "--quick-generate-key", "signer@example.com", "ed25519"]);
  });
  afterAll(() => run("gpgconf", ["--homedir", folder, "--kill", "all"]));

  test.each([1, 2, 3, 48, DATA.length])("and we read each other's armor of %d bytes", async (length) => {
    const data = DATA.subarray(0, length);
    const options = { label: "PGP MESSAGE", headers: { Comment: "é", Version: "" }, crlf: length === 48 };
    expect(await gpg(["--dearmor"], armor.encode(data, options))).toBe(latin1(data));
    const [block] = armor.decode(await gpg(["--enarmor"], data));
    expect(latin1(block.data)).toBe(latin1(data));
    expect(block.checksum.computed).toBe(block.checksum.stated);
  });

  test("verifies its cleartext signature once we have taken it apart, and put it together again", async () => {
    const text = "From here\n- a list\n-----BEGIN PGP SIGNATURE-----\n\nthe end";
    const [message, signature] = armor.decode(await gpg(["--clearsign"], `${text}\n`));
    expect(message.data.toString()).toBe(text);
    writeFileSync(join(folder, "text.sig"), signature.data);
    await gpg(["--verify", "text.sig", "-"], message.data);
    const again = Buffer.concat([message, signature].map((block) => armor.encode(block.data, block)));
    expect(await gpg(["--decrypt"], again)).toBe(`${text}\n`);
  });

  test("writes text without dash-escapes that we leave alone", async () => {
    const [message] = armor.decode(await gpg(["--clearsign", "--not-dash-escaped"], "- a\n"));
    expect(message.data.toString()).toBe("- a");
  });
});

describe.skipIf(missing("openssl"))("OpenSSL", () => {
  const newKey = () =>
    output("openssl", ["genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256"]);

  test("writes the PEM that we write, and we read the DER in it", async () => {
    const pem = await output("openssl", ["pkey", "-pubout"], await newKey());
    const der = await output("openssl", ["pkey", "-pubin", "-outform", "DER"], pem);
    expect(latin1(armor.decode(pem)[0].data)).toBe(der);
    expect(latin1(armor.encode(bytesOf(der), { label: "PUBLIC KEY" }))).toBe(pem);
  });

  test("decrypts a key whose RFC 1421 headers we have read and written", async () => {
    const key = await newKey();
    const [block] = armor.decode(await output("openssl", ["ec", "-aes128", "-passout", "pass:sample"], key));
    expect(block.headers.map(([name]) => name)).toEqual(["Proc-Type", "DEK-Info"]);
    const again = armor.encode(block.data, { ...block, crlf: true });
    expect(await output("openssl", ["pkey", "-passin", "pass:sample"], again)).toBe(key);
  });
});

describe.skipIf(missing("ssh-keygen", "openssh-client"))("OpenSSH", () => {
  const keygen = (...args) => output("ssh-keygen", args);
  const read = (name) => readFileSync(join(folder, name), "latin1");
  beforeAll(() => keygen("-q", "-t", "ed25519", "-N", "", "-C", "sample", "-f", "key"));

  test("reads its private key once we have read and written it", async () => {
    const [block] = armor.decode(read("key"));
    writeFileSync(join(folder, "again"), armor.encode(block.data, block), { mode: 0o600 });
    expect(await keygen("-y", "-f", "again")).toBe(read("key.pub"));
  });

  test("and we read each other's RFC 4716, with a continued header", async () => {
    const [type, blob] = read("key.pub").split(" ");
    const [block] = armor.decode(await keygen("-e", "-f", "key.pub"));
    expect(block.data.toString("base64")).toBe(blob);
    const headers = { Comment: "a long note: ".repeat(12).trim() };
    writeFileSync(join(folder, "ssh2"), armor.encode(block.data, { ...block, headers }));
    expect(await keygen("-i", "-f", "ssh2")).toBe(`${type} ${blob}\n`);
  });
});

const root = corpus("armor");
describe.skipIf(!root)("the armor corpus", () => {
  const summary = ({ label, checksum }, data) => ({
    label,
    hasChecksum: checksum !== undefined,
    length: data.length,
    sha256: createHash("sha256").update(data).digest("hex"),
  });

  test.each(["cpython-pem", "openpgp-interop"])("%s gives its blocks, whole and streamed", async (set) => {
    const entries = JSON.parse(readFileSync(join(root, set, "expected.json"), "utf8"));
    expect(entries.length).toBeGreaterThan(20);
    for (const { file, blocks } of entries) {
      const path = join(root, set, file);
      const whole = armor.decode(readFileSync(path), { verifyChecksum: true });
      expect(
        whole.map((block) => summary(block, block.data)),
        file,
      ).toMatchObject(blocks);
      const streamed = [];
      for await (const block of armor.blocks(createReadStream(path, { highWaterMark: 333 }))) {
        streamed.push(summary(block, await block.body.bytes()));
      }
      expect(streamed, file).toMatchObject(blocks);
    }
  });

  test.each([
    ["badcert.pem", 17],
    ["badkey.pem", 2],
  ])("%s is refused at line %d", (file, line) => {
    const input = readFileSync(join(root, "cpython-pem", file));
    expect(() => armor.decode(input)).toThrow(expect.objectContaining({ code: "ARMOR_BAD_BASE64", line }));
  });
});

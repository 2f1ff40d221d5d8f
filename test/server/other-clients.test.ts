import { execFileSync, spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { startGsasl } from "../support/gsasl.js";
import { lineReader } from "../support/lines.js";
import { testServer } from "../support/pop3-dialogue.js";
import { run } from "../support/processes.js";
import { lacking, missing, which } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";

const BODY = `.\n..two dots\nGrüße\n${"a line of some length\n".repeat(5000)}the end\n`;
const messages = [1, 2].map((n) => `From: sender@example.com\nSubject: number ${n}\n\n${BODY}`);
const TOKEN_MECHANISMS = ["XOAUTH2", "OAUTHBEARER"];

async function setUp(options) {
  const folder = testFolder();
  const server = await testServer({
    users: { alice: { password: "secret", token: "secret" } },
    messages,
    ...options,
  });
  const caFile = join(folder, "ca.pem");
  writeFileSync(caFile, server.ca);
  return { server, folder, caFile, out: join(folder, "out") };
}

function expectMoved(server, out, method, tls = "over") {
  expect(readFileSync(out, "utf8").split(BODY)).toHaveLength(3);
  expect(server.messages("alice")).toEqual([]);
  expect(server.logged[0]).toBe(`alice logged in with ${method}, ${tls} TLS.`);
}

describe.skipIf(missing("mpop"))("mpop", () => {
  async function fetchWith(method, tls) {
    const { server, folder, caFile, out } = await setUp();
    const { status, stderr } = await run("mpop", [
      ...["--host=127.0.0.1", `--port=${tls === "implicit" ? server.tlsPort : server.port}`, "--user=alice"],
      ...[`--tls=${tls === "none" ? "off" : "on"}`, `--tls-starttls=${tls === "starttls" ? "on" : "off"}`],
      ...[`--tls-trust-file=${caFile}`, `--auth=${method.toLowerCase()}`, "--passwordeval=echo secret"],
      ...["--keep=off", `--delivery=mbox,${out}`, `--uidls-file=${folder}/uidls`],
    ]);
    expect([status, stderr], server.logged.join()).toEqual([0, ""]);
    expectMoved(server, out, method, tls === "none" ? "without" : "over");
  }

  test.each([
    ...["USER", "APOP", "PLAIN", "LOGIN", "CRAM-MD5", "DIGEST-MD5", ...TOKEN_MECHANISMS].map((method) => [
      method,
      "starttls",
    ]),
    ["PLAIN", "implicit"],
    // Under TLS, an mpop that has channel binding gives up on plain SCRAM before it sends anything.
    ["SCRAM-SHA-256", "none"],
    ["SCRAM-SHA-1", "none"],
  ])("fetches and deletes with %s, TLS %s", fetchWith);

  const cannotBind =
    !which("mpop") ||
    lacking(
      execFileSync(which("mpop"), ["--version"]).includes("scram-sha-256-plus"),
      "an mpop with SCRAM-SHA-256-PLUS",
      "run .ci/unpack-mpop DIR, and put DIR/bin first on PATH",
    );

  test.skipIf(cannotBind).each([
    ["SCRAM-SHA-256-PLUS", "starttls"],
    ["SCRAM-SHA-256-PLUS", "implicit"],
    ["SCRAM-SHA-1-PLUS", "starttls"],
  ])("binds its login to the TLS session with %s, TLS %s", fetchWith);
});

describe.skipIf(missing("gsasl") || missing("openssl"))("GNU SASL over OpenSSL's command", () => {
  test("logs in with SCRAM-SHA-256-PLUS, bound to the TLS session", async () => {
    const { server, caFile } = await setUp();
    const tls = spawn("openssl", [
      ...["s_client", "-connect", `127.0.0.1:${server.tlsPort}`, "-CAfile", caFile, "-verify_return_error"],
      ...["-crlf", "-nocommands", "-keymatexport", "EXPORTER-Channel-Binding", "-keymatexportlen", "32"],
    ]);
    onTestFinished(() => tls.kill());
    const nextLine = lineReader(tls.stdout);
    async function next(pattern) {
      for (;;) {
        const found = pattern.exec((await nextLine()) ?? expect.fail("openssl has quit"));
        if (found) return found[1];
      }
    }
    const client = await startGsasl("client", "SCRAM-SHA-256-PLUS", ["-a", "alice", "-p", "secret"]);
    client.write(Buffer.from(await next(/Keying material: (\w+)/), "hex"));
    await next(/^\+OK/);
    for (const prefix of ["AUTH SCRAM-SHA-256-PLUS ", ""]) {
      tls.stdin.write(`${prefix}${(await client.read()).toString("base64")}\n`);
      client.write(Buffer.from(await next(/^(?:\+|-ERR) (.*)/), "base64"));
    }
    tls.stdin.write("\n");
    expect(await next(/^(\+OK|-ERR)/)).toBe("+OK");
    expect(await client.verdict()).toContain("server trusted");
  });
});

describe.skipIf(missing("fetchmail"))("fetchmail", () => {
  test.each([
    ["USER", "proto pop3 auth password", "sslproto tls1.2+"],
    ["CRAM-MD5", "proto pop3", "ssl"],
    ["APOP", "proto apop", "ssl"],
  ])("fetches and deletes with %s", async (method, protocol, tls) => {
    const { server, folder, caFile, out } = await setUp();
    const port = tls === "ssl" ? server.tlsPort : server.port;
    const account = `user alice password secret ${tls} sslcertck sslcertfile "${caFile}" sslcommonname localhost`;
    const poll = `poll 127.0.0.1 service ${port} ${protocol} uidl ${account} mda "cat >> ${out}"\n`;
    writeFileSync(join(folder, "rc"), poll, { mode: 0o600 });
    const { status, stderr } = await run(
      "fetchmail",
      ["-f", join(folder, "rc"), "--nosyslog", "--pidfile", join(folder, "pid")],
      {
        env: { HOME: folder },
      },
    );
    expect(status, stderr).toBe(0);
    expectMoved(server, out, method);
  });
});

describe.skipIf(missing("curl"))("curl", () => {
  const ways = [
    ...["PLAIN", "LOGIN", "CRAM-MD5", "DIGEST-MD5", ...TOKEN_MECHANISMS].flatMap((method) => [
      [method, "--sasl-ir"],
      [method, "--no-sasl-ir"],
    ]),
    ["APOP", "--no-sasl-ir"],
    ["USER", "--no-sasl-ir"],
  ];
  test.each(ways)("gets a message over STLS with %s %s", async (method, flag) => {
    const { server, caFile } = await setUp({ mechanisms: [method] });
    const login = TOKEN_MECHANISMS.includes(method)
      ? ["-u", "alice:", "--oauth2-bearer", "secret"]
      : ["-u", "alice:secret"];
    const url = `pop3://127.0.0.1:${server.port}/2`;
    const { stdout, stderr } = await run("curl", [
      "-sS",
      "--ssl-reqd",
      "--cacert",
      caFile,
      flag,
      ...login,
      url,
    ]);
    expect(stderr).toBe("");
    expect(stdout === messages[1].replaceAll("\n", "\r\n")).toBe(true);
    expect(server.logged[0]).toBe(`alice logged in with ${method}, over TLS.`);
  });

  test("lists over implicit TLS with its own choice of login, and is refused a wrong password", async () => {
    const { server, caFile } = await setUp({ messages: ["a", "bb"] });
    const list = (login) =>
      run("curl", ["-sS", "--cacert", caFile, "-u", login, `pop3s://localhost:${server.tlsPort}`]);
    expect((await list("alice:secret")).stdout).toBe("1 3\r\n2 4\r\n");
    expect((await list("alice:wrong")).status).toBe(67);
  });
});

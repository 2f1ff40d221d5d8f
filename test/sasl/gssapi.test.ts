import { chmodSync, cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Pop3Client } from "@postwire/pop3";
import { createClient, createServer } from "@postwire/sasl";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { noDovecot, startDovecot } from "../support/dovecot.js";
import { startGsasl } from "../support/gsasl.js";
import { noKdc, REALM, startKdc } from "../support/kdc.js";
import { run } from "../support/processes.js";
import { lacking, missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const coded = (code) => expect.objectContaining({ code });
const params = { service: "pop", host: "localhost" };

const absent =
  lacking(
    existsSync(join(root, "node_modules/kerberos")),
    "the kerberos package",
    ".ci/link-kerberos FOLDER",
  ) ||
  noKdc() ||
  noDovecot() ||
  missing("/usr/lib/dovecot/modules/auth/libmech_gssapi.so", "dovecot-gssapi");

describe.skipIf(absent)("GSSAPI with a real KDC", () => {
  let kdc: Awaited<ReturnType<typeof startKdc>>;
  let dovecot: Awaited<ReturnType<typeof startDovecot>>;

  beforeAll(async () => {
    kdc = await startKdc("alice");
    for (const [name, value] of Object.entries(kdc.env)) vi.stubEnv(name, value);
    // Dovecot's login check runs as a user of its own.
    chmodSync(kdc.keytab, 0o644);
    dovecot = await startDovecot({
      extra: `
import_environment = $import_environment KRB5_CONFIG=${kdc.env.KRB5_CONFIG} KRB5RCACHETYPE=none
auth_mechanisms = gssapi
auth_gssapi_hostname = localhost
auth_krb5_keytab = ${kdc.keytab}
`,
    });
    dovecot.mailbox(["Subject: hello\n\n"], "alice");
  });

  afterAll(async () => {
    await Promise.all([dovecot?.stop(), kdc?.stop()]);
    vi.unstubAllEnvs();
  });

  async function connect() {
    const client = await Pop3Client.connect({ host: "localhost", port: dovecot.tlsPort, ca: dovecot.ca });
    onTestFinished(() => client.close());
    return client;
  }

  test("a client with a ticket and no password logs in to Dovecot, and reports as whom", async () => {
    const client = await connect();
    await client.login({ user: "alice" });
    expect(client.gssapi).toMatchObject({
      principal: `alice@${REALM}`,
      target: "pop@localhost",
      mutual: true,
    });
    expect((await client.stat()).count).toBe(1);
  });

  test("the ticket opens no other user's mailbox", async () => {
    await expect((await connect()).login({ user: "bob", mechanism: "GSSAPI" })).rejects.toMatchObject({
      kind: "login",
    });
  });

  test("a service that the realm lacks is named in the error", async () => {
    const client = createClient("GSSAPI", { params: { ...params, service: "imap" } });
    await expect(client.step(null)).rejects.toMatchObject({
      code: "SASL_GSSAPI_FAILED",
      message: expect.stringContaining("imap@localhost"),
    });
  });

  test("without a ticket, the error says to run kinit", async () => {
    vi.stubEnv("KRB5CCNAME", `FILE:${testFolder()}/none`);
    onTestFinished(() => void vi.stubEnv("KRB5CCNAME", kdc.env.KRB5CCNAME));
    await expect(createClient("GSSAPI", { params }).step(null)).rejects.toThrow("kinit");
  });

  test("a server without the service's key is not believed", async () => {
    for (const [end, code] of [
      [(client) => client.finish(), "SASL_SERVER_UNPROVED"],
      [(client) => client.step(Buffer.from("forged")), "SASL_GSSAPI_FAILED"],
      [(client) => client.step(Buffer.alloc(0)), "SASL_MALFORMED"],
    ]) {
      const client = createClient("GSSAPI", { params });
      await client.step(null);
      await expect(end(client)).rejects.toEqual(coded(code));
    }
  });

  test("an exchange cannot be stashed", () => {
    expect(() => createClient("GSSAPI", { params }).stash()).toThrow(coded("SASL_UNSUPPORTED"));
  });

  test.skipIf(missing("gsasl"))("GNU SASL's server sees our principal and authorization name", async () => {
    const server = await startGsasl("server", "GSSAPI", ["--service=pop", "--hostname=localhost"]);
    const client = createClient("GSSAPI", { authz: "shared", params });
    while (client.state === "continue") server.write(await client.step(await server.read()));
    server.confirm();
    expect(await server.verdict()).toMatch(new RegExp(`shared.*alice@${REALM}.*client trusted`, "s"));
  });
});

test("GSSAPI has no server side, and says so", () => {
  expect(() => createServer("GSSAPI", { lookup: () => undefined })).toThrow(coded("SASL_UNSUPPORTED"));
});

test("without the kerberos package the rest works, and GSSAPI says what to install", async () => {
  const folder = testFolder();
  for (const part of ["channel/dist", "channel/package.json", "sasl/dist", "sasl/package.json"]) {
    cpSync(join(root, "packages", part), join(folder, "node_modules/@postwire", part), { recursive: true });
  }
  const script = `
    const { createClient } = require("@postwire/sasl");
    console.log(createClient("SCRAM-SHA-256", { user: "u", credentials: { password: "p" } }).state);
    try { createClient("GSSAPI"); } catch (error) { console.log(error.code, error.message); }`;
  const { stdout } = await run(process.execPath, ["-e", script], { cwd: folder, env: { NODE_PATH: "" } });
  expect(stdout).toMatch(/^continue\nSASL_GSSAPI_UNAVAILABLE .*npm install kerberos \(with -g, .*\)\n$/s);
});

import { createHmac } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Pop3Client } from "@postwire/pop3";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { noDovecot, PASSWORD, startDovecot } from "../support/dovecot.js";

const WITH_PASSWORD = ["PLAIN", "LOGIN", "CRAM-MD5", "DIGEST-MD5", "SCRAM-SHA-1", "SCRAM-SHA-256"];
const WITH_TOKEN = ["XOAUTH2", "OAUTHBEARER"];
const SIGNING_KEY = "a key for signing test tokens";

/** A JWT as long as Microsoft's, which Dovecot checks by itself. */
function tokenFor(user, key = SIGNING_KEY) {
  const now = Math.floor(Date.now() / 1000);
  const parts = [
    { alg: "HS256", typ: "JWT" },
    { sub: user, iat: now - 60, nbf: now - 60, exp: now + 600, padding: "x".repeat(1600) },
  ];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  return `${signed}.${createHmac("sha256", key).update(signed).digest("base64url")}`;
}

async function connect(dovecot, options) {
  const client = await Pop3Client.connect({
    host: "localhost",
    port: dovecot.port,
    tls: "starttls",
    ca: dovecot.ca,
    ...options,
  });
  onTestFinished(() => client.close());
  return client;
}

describe.skipIf(noDovecot())("Dovecot", () => {
  let dovecot: Awaited<ReturnType<typeof startDovecot>>;

  beforeAll(async () => {
    dovecot = await startDovecot({
      extra(folder) {
        mkdirSync(join(folder, "keys/default/HS256"), { recursive: true });
        writeFileSync(
          join(folder, "keys/default/HS256/default"),
          Buffer.from(SIGNING_KEY).toString("base64"),
        );
        writeFileSync(
          join(folder, "oauth2.conf"),
          `introspection_mode = local\nusername_attribute = sub\nlocal_validation_key_dict = fs:posix:prefix=${folder}/keys/\n`,
        );
        writeFileSync(join(folder, "masters"), "admin:{PLAIN}admin-password\n");
        return `
auth_mechanisms = $auth_mechanisms xoauth2 oauthbearer
auth_username_chars =
passdb {
  driver = oauth2
  mechanisms = xoauth2 oauthbearer
  args = ${folder}/oauth2.conf
}
passdb {
  driver = passwd-file
  master = yes
  args = ${folder}/masters
}
`;
      },
    });
  });
  afterAll(() => dovecot?.stop());

  test("offers no mechanism that goes untested here", async () => {
    expect((await connect(dovecot)).capabilities.get("SASL").toSorted()).toEqual(
      [...WITH_PASSWORD, ...WITH_TOKEN].sort(),
    );
  });

  test.each([...WITH_PASSWORD, "APOP", "USER", ...WITH_TOKEN])(
    "lets our client in by %s",
    async (mechanism) => {
      const { user } = dovecot.mailbox(["Subject: hello\n\n"], `${mechanism.toLowerCase()}@example.com`);
      const client = await connect(dovecot);
      await client.login({ user, mechanism, password: PASSWORD, token: tokenFor(user) });
      expect((await client.stat()).count).toBe(1);
    },
  );

  test("refuses a wrong secret by every mechanism, and the connection stays usable", async () => {
    const attempts = [...WITH_PASSWORD, "APOP", "USER", ...WITH_TOKEN].map(async (mechanism) => {
      const { user } = dovecot.mailbox();
      const client = await connect(dovecot);
      const error = await client
        .login({ user, mechanism, password: "wrong", token: tokenFor(user, "wrong") })
        .catch((error) => error);
      expect(error, mechanism).toMatchObject({ kind: "login", connectionUsable: true });
      if (WITH_TOKEN.includes(mechanism)) expect(error.message).toContain('"status"');
      await client.quit();
    });
    await Promise.all(attempts);
  });

  test.each(["PLAIN", "DIGEST-MD5", "SCRAM-SHA-256"])(
    "opens another's mailbox for a master user by %s",
    async (mechanism) => {
      const { user } = dovecot.mailbox(["a", "b"]);
      const client = await connect(dovecot);
      await client.login({ user: "admin", password: "admin-password", authz: user, mechanism });
      expect((await client.stat()).count).toBe(2);
    },
  );

  test.each(WITH_PASSWORD)("takes a name that is not ASCII by %s", async (mechanism) => {
    const { user } = dovecot.mailbox(["a"], `rené-${mechanism.toLowerCase()}`);
    const client = await connect(dovecot);
    await client.login({ user, password: PASSWORD, mechanism, params: { latin1: "none" } });
    expect((await client.stat()).count).toBe(1);
  });
});

describe.skipIf(noDovecot())("Dovecot with client certificates", () => {
  test("lets in the holder of one by EXTERNAL, and not the holder of another authority's", async () => {
    const [trusted, other] = [await makeAuthority(), await makeAuthority()];
    const dovecot = await startDovecot({
      extra(folder) {
        writeFileSync(join(folder, "clients.pem"), trusted.ca);
        return `
auth_mechanisms = external
ssl_ca = <${folder}/clients.pem
ssl_verify_client_cert = yes
ssl_require_crl = no
auth_ssl_username_from_cert = yes
passdb {
  driver = static
  args = nopassword=y
}
`;
      },
    });
    onTestFinished(() => dovecot.stop());
    dovecot.mailbox(["a"], "alice");
    const client = await connect(dovecot, await trusted.issue(["alice"]));
    await client.login({ user: "alice" });
    expect((await client.stat()).count).toBe(1);

    const stranger = await connect(dovecot, await other.issue(["alice"]));
    await expect(stranger.login({ user: "alice", mechanism: "EXTERNAL" })).rejects.toMatchObject({
      kind: "login",
    });
  });
});

import { createClient, createServer, scramCredential } from "@postwire/sasl";
import { describe, expect, test } from "vitest";
import { startGsasl } from "../support/gsasl.js";
import { run } from "../support/processes.js";
import { missing } from "../support/requirements.js";

const SHARED = [
  "PLAIN",
  "LOGIN",
  "CRAM-MD5",
  "DIGEST-MD5",
  "SCRAM-SHA-1",
  "SCRAM-SHA-1-PLUS",
  "SCRAM-SHA-256",
  "SCRAM-SHA-256-PLUS",
];
const EXPORTER = Buffer.alloc(32, 5);
const params = { service: "pop", host: "localhost", realm: "example.com", latin1: "password" };

function setUp(mechanism, user, password) {
  const plus = mechanism.endsWith("-PLUS");
  // With a host name, gsasl expects a TLS connection of its own and does not ask for the binding.
  const place = plus ? [] : ["--no-cb", "--service=pop", "--hostname=localhost", "--realm=example.com"];
  return {
    plus,
    channelBinding: plus ? { "tls-exporter": EXPORTER } : undefined,
    args: [
      "-a",
      user,
      "-p",
      password,
      "--quality-of-protection=qop-auth",
      "--iteration-count=4096",
      ...place,
    ],
  };
}

async function theirClient(mechanism, { user, password, known = { password }, extra = [] }) {
  const { plus, channelBinding, args } = setUp(mechanism, user, password);
  const lookup = (name) => (name === user ? known : undefined);
  const server = createServer(mechanism, { lookup, params: { ...params, identity: user }, channelBinding });
  const client = await startGsasl("client", mechanism, [...args, ...extra]);
  if (plus) client.write(EXPORTER);
  while (server.state === "continue") {
    const challenge = await server.step(await client.read());
    if (challenge) client.write(challenge);
  }
  return { server, verdict: await client.verdict() };
}

async function theirServer(mechanism, { user, password, known = password }) {
  const { plus, channelBinding, args } = setUp(mechanism, user, known);
  const client = createClient(mechanism, { user, credentials: { password }, params, channelBinding });
  const server = await startGsasl("server", mechanism, args);
  for (let turn = 0; client.state === "continue"; turn++) {
    const challenge = await server.read();
    if (!challenge) break;
    server.write(await client.step(challenge));
    if (plus && turn === 0) server.write(EXPORTER);
  }
  return { client, verdict: await server.verdict() };
}

describe.skipIf(missing("gsasl"))("GNU SASL", () => {
  describe.each(SHARED)("%s", (mechanism) => {
    const logins = [
      { user: "alice", password: "correct horse" },
      { user: "rené", password: "pässwörd" },
      { user: "a=b,c", password: "пароль" },
    ];

    test.each(logins)("its client and our server accept each other: $user", async (login) => {
      const { server, verdict } = await theirClient(mechanism, login);
      expect([server.state, server.user]).toEqual(["ok", login.user]);
      expect(verdict).toContain("server trusted");
    });

    test.each(logins)("our client and its server accept each other: $user", async (login) => {
      const { client, verdict } = await theirServer(mechanism, login);
      expect(verdict).toContain("client trusted");
      await client.finish();
    });

    test("both servers refuse a wrong password", async () => {
      const login = { user: "alice", password: "wrong" };
      expect((await theirClient(mechanism, { ...login, known: { password: "right" } })).server.state).toBe(
        "failed",
      );
      expect((await theirServer(mechanism, { ...login, known: "right" })).verdict).toContain(
        "Error authenticating user",
      );
    });
  });

  test.each(["EXTERNAL", "PLAIN", "DIGEST-MD5", "SCRAM-SHA-256"])(
    "its %s client's authorization name arrives",
    async (mechanism) => {
      const { server } = await theirClient(mechanism, {
        user: "alice",
        password: "pw",
        extra: ["-z", "shared"],
      });
      expect([server.user, server.authz]).toEqual(["alice", "shared"]);
    },
  );

  test("it derives the same stored SCRAM keys", async () => {
    const { value, params } = await scramCredential("SCRAM-SHA-256", "pencil");
    const { stdout } = await run("gsasl", [
      "-k",
      "-m",
      "SCRAM-SHA-256",
      "-p",
      "pencil",
      "--iteration-count=4096",
      `--salt=${params.salt}`,
    ]);
    expect(stdout.trim()).toBe(`{SCRAM-SHA-256}4096,${params.salt},${value.replace(":", ",")}`);
  });
});

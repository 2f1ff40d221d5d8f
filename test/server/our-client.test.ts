import { once } from "node:events";
import { connect } from "node:tls";
import { Pop3Client } from "@postwire/pop3";
import { createClient, listMechanisms } from "@postwire/sasl";
import { Connection } from "@postwire/transport";
import { expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { testServer } from "../support/pop3-dialogue.js";

const authority = await makeAuthority();
const [ours, alices] = [await authority.issue(), await authority.issue(["alice"])];
const secrets = { password: "pässword", token: "t".repeat(3000) };
const METHODS = [...listMechanisms().flatMap(({ name, server }) => (server ? name : [])), "APOP", "USER"];

async function connected(serverOptions, clientOptions) {
  const server = await testServer({
    users: { alice: secrets },
    ...ours,
    clientCa: authority.ca,
    ...serverOptions,
  });
  const client = await Pop3Client.connect({
    host: server.host,
    port: server.port,
    tls: "starttls",
    ca: authority.ca,
    ...clientOptions,
  });
  onTestFinished(() => client.close());
  return { server, client };
}

test.each(METHODS)("our client logs in by %s, when forced and when it is all there is", async (method) => {
  for (const [mechanisms, mechanism] of [
    [undefined, method],
    [[method], undefined],
  ]) {
    const { server, client } = await connected({ mechanisms }, alices);
    await client.login({ user: "alice", mechanism, ...(method !== "EXTERNAL" && secrets) });
    expect(server.logged).toEqual([`alice logged in with ${method}, over TLS.`]);
  }
});

test("left to itself, it binds the login to the TLS session", async () => {
  const { server, client } = await connected();
  await client.login({ user: "alice", password: secrets.password });
  expect(server.logged[0]).toContain("SCRAM-SHA-512-PLUS");
});

test.each([
  ["שלום123", ["SCRAM-SHA-256", "PLAIN"]],
  ["a\tb", ["SCRAM-SHA-256-PLUS", "PLAIN"]],
  ["pässword", ["DIGEST-MD5", "PLAIN"]],
])("it passes over a method that may not take the password %j", async (password, mechanisms) => {
  const { server, client } = await connected({ users: { alice: password }, mechanisms });
  await client.login({ user: "alice", password });
  expect(server.logged[0]).toContain("with PLAIN");
});

test("an authorization name is never dropped, unless it is the user's own", async () => {
  const { client } = await connected({ mechanisms: ["LOGIN"] });
  const logIn = (options) => client.login({ user: "alice", ...secrets, ...options });
  await expect(logIn({ authz: "bob" })).rejects.toThrow("a way to log in as another user");
  await expect(logIn({ authz: "bob", mechanism: "LOGIN" })).rejects.toThrow("LOGIN cannot carry");
  await logIn({ authz: "alice" });
  expect(client.state).toBe("transaction");
});

test.each([
  ["tls-exporter", "TLSv1.3"],
  ["tls-unique", "TLSv1.2"],
  ["tls-server-end-point", "TLSv1.3"],
])("both ends agree on %s in %s", async (binding, maxVersion) => {
  const server = await testServer();
  const socket = connect({ host: server.host, port: server.tlsPort, ca: server.ca, maxVersion });
  await once(socket, "secureConnect");
  const client = await Pop3Client.open(new Connection(socket));
  onTestFinished(() => client.close());
  const { channelBinding } = client.tls;
  const session = createClient("SCRAM-SHA-256-PLUS", {
    user: "alice",
    credentials: { password: "secret" },
    channelBinding,
    params: { binding },
  });
  await client.auth(session);
  expect([client.state, session.channelBinding.type]).toEqual(["transaction", binding]);
});

test("pipelined messages of any bytes arrive as they are, in the size that was listed", async () => {
  const alphabet = [".", "\r\n", "\r\n.", "\r", "\0", "\xff", "text"];
  const messages = Array.from({ length: 200 }, (_, index) => {
    const pieces = Array.from(
      { length: index === 7 ? 300_000 : index },
      (_, at) => alphabet[(at * at + index * at + index) % alphabet.length],
    );
    return Buffer.from(`${pieces.join("")}\r\n`, "latin1");
  });
  const { client } = await connected({ messages });
  await client.login({ user: "alice", ...secrets });
  const bodies = await Promise.all(messages.map((_, index) => client.retr(index + 1).bytes()));
  expect(bodies.filter((body, index) => !body.equals(messages[index]))).toEqual([]);
  expect([...(await client.list()).values()].map(({ size }) => size)).toEqual(
    messages.map(({ length }) => length),
  );
});

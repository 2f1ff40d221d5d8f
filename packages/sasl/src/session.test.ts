import { expect, test } from "vitest";
import { converse } from "../../../test/support/sasl-exchange.js";
import { createClient, createServer, findMechanism, registerMechanism, resumeServer } from "./index.ts";

const coded = (code) => expect.objectContaining({ code });
const credentials = { password: "secret" };
const lookup = () => credentials;

test("an unknown parameter is an error only when critical", () => {
  const client = (params) => () => createClient("DIGEST-MD5", { user: "u", credentials, params });
  expect(client({ colour: "red", realm: { value: "r", critical: true } })).not.toThrow();
  expect(client({ colour: { value: "red", critical: true } })).toThrow(coded("SASL_UNKNOWN_PARAMETER"));
  const params = [{ name: "colour", value: "red", critical: true }];
  expect(() => createServer("PLAIN", { lookup, params })).toThrow(coded("SASL_UNKNOWN_PARAMETER"));
});

test.each([
  ["NTLM", { user: "u", credentials }, "SASL_UNKNOWN_MECHANISM"],
  ["XOAUTH2", { user: "u", credentials }, "SASL_NO_CREDENTIALS"],
  ["PLAIN", { user: "u", credentials: [] }, "SASL_NO_CREDENTIALS"],
  ["PLAIN", { user: "u", credentials: "secret" }, "INVALID_ARGUMENT"],
  ["PLAIN", { user: "u\0admin", credentials }, "INVALID_ARGUMENT"],
  ["PLAIN", { user: "u", credentials: { password: "a\0b" } }, "INVALID_ARGUMENT"],
  ["XOAUTH2", { user: "u\x01auth=x", credentials: { token: "t" } }, "INVALID_ARGUMENT"],
  ["OAUTHBEARER", { user: "u", credentials: { token: "t\x01host=x" } }, "INVALID_ARGUMENT"],
  ["SCRAM-SHA-1", { user: "u", credentials: { password: "\x07" } }, "SASL_PROHIBITED_TEXT"],
])("a %s client with %j is refused before it sends", (name, options, code) => {
  expect(() => createClient(name, options)).toThrow(coded(code));
});

test.each(
  [
    ["PLAIN", "", "SASL_MALFORMED"],
    ["PLAIN", "\0\0secret", "SASL_MALFORMED"],
    ["PLAIN", "\0u\0secret\0", "SASL_MALFORMED"],
    ["PLAIN", "\0u\0\xff", "SASL_MALFORMED"],
    ["PLAIN", "x".repeat(65_537), "TOO_LARGE"],
    ["CRAM-MD5", `u ${"0".repeat(32)}`, "SASL_MALFORMED"],
    ["SCRAM-SHA-1", "n,,n=a=b,r=x", "SASL_MALFORMED"],
    ["XOAUTH2", "user=a\x01user=b\x01auth=Bearer t\x01\x01", "SASL_MALFORMED"],
  ].map(([name, message, code]) => ({ name, message, code })),
)("a $name server fails on $message", async ({ name, message, code }) => {
  const server = createServer(name, { lookup });
  await expect(server.step(Buffer.from(message, "latin1"))).rejects.toEqual(coded(code));
  expect(server).toMatchObject({ state: "failed", error: coded(code) });
});

test("no message differs from an empty one", async () => {
  const server = createServer("EXTERNAL", { lookup, params: { identity: "alice" } });
  expect([await server.step(null), server.state]).toEqual([Buffer.alloc(0), "continue"]);
  expect([await server.step(Buffer.alloc(0)), server.state]).toEqual([null, "ok"]);
});

test("EXTERNAL believes no name that the client merely states", async () => {
  const server = createServer("EXTERNAL", { lookup });
  await server.step(Buffer.from("admin"));
  expect(server.state).toBe("failed");
});

test.each([
  ["XOAUTH2", ""],
  ["OAUTHBEARER", "\x01"],
])("%s ends a refusal, and reports its reason without the token", async (name, reply) => {
  const client = createClient(name, { user: "u", credentials: { token: "t0ken" } });
  await client.step(null);
  expect(String(await client.step(Buffer.from('{"status":"401","hint":"t0ken expired"}\n')))).toBe(reply);
  expect([client.prop("error"), client.prop("status")]).toEqual([
    '{"status":"401","hint":"*** expired"}',
    "401",
  ]);
  await expect(client.finish()).rejects.toEqual(coded("SASL_REFUSED"));
});

test("steps cannot overlap", async () => {
  const server = createServer("PLAIN", { lookup });
  const first = server.step(Buffer.from("\0u\0wrong"));
  await expect(server.step(Buffer.from("\0u\0secret"))).rejects.toEqual(coded("SASL_WRONG_STATE"));
  await first;
  expect(server.state).toBe("failed");
});

test("a registered mechanism is found by name, and stashed like any other", async () => {
  const echo = {
    ...{ name: "X-ECHO", clientFirst: "no", serverFinal: false, authz: false, exposesSecret: false },
    client: ({ user }, challenge) => ({ send: `${challenge} ${user}`, state: "ok" }),
    server(exchange, response) {
      exchange.memory.word ??= `word${exchange.turn}`;
      if (exchange.turn === 0) return { send: exchange.memory.word, state: "continue" };
      const [word, user] = String(response).split(" ");
      exchange.user = user;
      return { state: word === exchange.memory.word ? "ok" : "failed" };
    },
  };
  registerMechanism(echo);
  const sessions = {
    client: createClient("x-echo", { user: "u" }),
    server: createServer("X-ECHO", { lookup }),
  };
  await converse(sessions, () => {
    sessions.server = resumeServer("X-ECHO", sessions.server.stash(), { lookup });
  });
  expect([findMechanism("x-Echo"), sessions.server.user]).toEqual([echo, "u"]);
  for (const name of ["PLAIN", "A B", "lower"]) {
    expect(() => registerMechanism({ ...echo, name })).toThrow(coded("INVALID_ARGUMENT"));
  }
});

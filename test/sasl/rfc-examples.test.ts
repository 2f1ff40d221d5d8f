import { createClient, createServer, saslprep } from "@postwire/sasl";
import { expect, test } from "vitest";
import { converse } from "../support/sasl-exchange.js";

const TOKEN = "vF9dft4qmTc2Nvb3RlckBhbHRhdmlzdGEuY29tCg==";

const digest = (service, nonce, cnonce, response, rspauth) => ({
  source: `RFC 2831 §4, ${service}`,
  mechanism: "DIGEST-MD5",
  client: {
    user: "chris",
    credentials: { password: "secret" },
    params: { service, host: "elwood.innosoft.com", cnonce },
  },
  server: { realm: "elwood.innosoft.com", service, host: "elwood.innosoft.com", nonce },
  messages: [
    null,
    `realm="elwood.innosoft.com",nonce="${nonce}",qop="auth",algorithm=md5-sess,charset=utf-8`,
    `charset=utf-8,username="chris",realm="elwood.innosoft.com",nonce="${nonce}",nc=00000001,cnonce="${cnonce}",digest-uri="${service}/elwood.innosoft.com",response=${response},qop=auth`,
    `rspauth=${rspauth}`,
    "",
  ],
});

const EXAMPLES = [
  {
    source: "RFC 4616 §4",
    mechanism: "PLAIN",
    client: { user: "tim", credentials: { password: "tanstaaftanstaaf" } },
    messages: ["\0tim\0tanstaaftanstaaf", null],
  },
  {
    source: "RFC 4616 §4, acting as another",
    mechanism: "PLAIN",
    client: { user: "Kurt", authz: "Ursel", credentials: { password: "xipj3plmq" } },
    messages: ["Ursel\0Kurt\0xipj3plmq", null],
  },
  {
    source: "RFC 4422 §A.2",
    mechanism: "EXTERNAL",
    client: { user: "fred", authz: "fred@example.com", credentials: { type: "certificate", value: "" } },
    server: { identity: "fred" },
    messages: ["fred@example.com", null],
  },
  {
    source: "RFC 2195 §2",
    mechanism: "CRAM-MD5",
    client: { user: "tim", credentials: { password: "tanstaaftanstaaf" } },
    server: { challenge: "<1896.697170952@postoffice.reston.mci.net>" },
    messages: [
      null,
      "<1896.697170952@postoffice.reston.mci.net>",
      "tim b913a602c7eda7a495b4e6e7334d3890",
      null,
    ],
  },
  digest(
    "imap",
    "OA6MG9tEQGm2hh",
    "OA6MHXh6VqTrRk",
    "d388dad90d4bbd760a152321f2143af7",
    "ea40f60335c427b5527b84dbabcdfffd",
  ),
  digest(
    "acap",
    "OA9BSXrbuRhWay",
    "OA9BSuZWMSpW8m",
    "6084c6db3fede7352c551284490fd0fc",
    "2f0b3d7c3c2e486600ef710726aa2eae",
  ),
  {
    source: "RFC 5802 §5",
    mechanism: "SCRAM-SHA-1",
    client: {
      user: "user",
      credentials: { password: "pencil" },
      params: { nonce: "fyko+d2lbbFgONRv9qkxdawL" },
    },
    server: { nonce: "3rfcNHYJY1ZVvWVs7j", salt: "QSXCR+Q6sek8bf92" },
    messages: [
      "n,,n=user,r=fyko+d2lbbFgONRv9qkxdawL",
      "r=fyko+d2lbbFgONRv9qkxdawL3rfcNHYJY1ZVvWVs7j,s=QSXCR+Q6sek8bf92,i=4096",
      "c=biws,r=fyko+d2lbbFgONRv9qkxdawL3rfcNHYJY1ZVvWVs7j,p=v0X8v3Bz2T0CJGbJQyF0X+HI4Ts=",
      "v=rmF9pqV8S7suAoZWja4dJRkFsKQ=",
      "",
    ],
  },
  {
    source: "RFC 7677 §3",
    mechanism: "SCRAM-SHA-256",
    client: { user: "user", credentials: { password: "pencil" }, params: { nonce: "rOprNGfwEbeRWgbNEkqO" } },
    server: { nonce: "%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0", salt: "W22ZaJ0SNY7soEsUEjb6gQ==" },
    messages: [
      "n,,n=user,r=rOprNGfwEbeRWgbNEkqO",
      "r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0,s=W22ZaJ0SNY7soEsUEjb6gQ==,i=4096",
      "c=biws,r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0,p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=",
      "v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=",
      "",
    ],
  },
  {
    source: "RFC 7628 §4.1",
    mechanism: "OAUTHBEARER",
    client: {
      user: "user@example.com",
      credentials: { token: TOKEN },
      params: { host: "server.example.com", port: 143 },
    },
    messages: [
      `n,a=user@example.com,\x01host=server.example.com\x01port=143\x01auth=Bearer ${TOKEN}\x01\x01`,
      null,
    ],
  },
];

test.each(EXAMPLES)("$mechanism says what $source says, on both sides", async (example) => {
  const { user, authz, credentials } = example.client;
  const client = createClient(example.mechanism, example.client);
  const server = createServer(example.mechanism, { lookup: () => credentials, params: example.server });
  expect(await converse({ client, server })).toEqual(example.messages);
  expect([client.state, server.state, server.user, server.authz]).toEqual(["ok", "ok", user, authz]);
});

test("OAUTHBEARER answers an empty token with its scope, as in RFC 7628 §4.3", async () => {
  const params = {
    scope: "example_scope",
    "openid-configuration": "https://example.com/.well-known/openid-configuration",
  };
  const server = createServer("OAUTHBEARER", { lookup: () => ({ token: TOKEN }), params });
  const reason = await server.step(
    Buffer.from("n,a=user@example.com,\x01host=server.example.com\x01port=143\x01auth=\x01\x01"),
  );
  expect(JSON.parse(String(reason))).toEqual({ status: "invalid_token", ...params });
  expect(await server.step(Buffer.of(1))).toBeNull();
  expect(server.state).toBe("failed");
});

test("SASLprep gives the results of RFC 4013 §3", () => {
  expect(["I\u00adX", "user", "USER", "\u00aa", "\u2168"].map(saslprep)).toEqual([
    "IX",
    "user",
    "USER",
    "a",
    "IX",
  ]);
  for (const text of ["\u0007", "\u0627\u0031"]) {
    expect(() => saslprep(text)).toThrow(expect.objectContaining({ code: "SASL_PROHIBITED_TEXT" }));
  }
});

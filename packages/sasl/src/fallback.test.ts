import { expect, test } from "vitest";
import { tryLogins } from "./index.ts";

const tls = { channelBinding: { "tls-exporter": Buffer.alloc(32) } };
const [PLUS, SCRAM] = ["SCRAM-SHA-256-PLUS", "SCRAM-SHA-256"];
const mechanisms = [PLUS, "SCRAM-SHA-1-PLUS", SCRAM, "SCRAM-SHA-1", "CRAM-MD5", "PLAIN", "LOGIN", "XOAUTH2"];
const commands = [
  { name: "APOP", exposesSecret: false, offered: true },
  { name: "USER", exposesSecret: true, offered: true },
];

/** Refuses every attempt, with the failures in turn and then the last one again. */
async function attempts({ offer, login, verified = true, failures = ["unclear"] }) {
  const tried = [];
  const attempt = async (choice) => {
    tried.push(choice);
    throw { failure: failures[tried.length - 1] ?? failures.at(-1), method: choice.method };
  };
  const error = await tryLogins(
    { peer: "host", service: "test", mechanisms, commands, tls, ...offer },
    { user: "me", password: "secret", ...login },
    { verified, attempt, failureOf: ({ failure }) => failure },
  ).catch((thrown) => thrown);
  return { tried, methods: tried.map(({ method }) => method), error };
}

const plainText = { offer: { tls: undefined }, login: { allowPlaintext: true }, verified: false };

test.each([
  ["unclear refusals", {}, [PLUS, SCRAM, "PLAIN"]],
  ["a refusal that is final", { failures: ["unclear", "final"] }, [PLUS, SCRAM]],
  ["a named mechanism", { login: { mechanism: PLUS } }, [PLUS]],
  [
    "a named mechanism that is not understood",
    { login: { mechanism: "PLAIN" }, failures: ["not-understood"] },
    ["PLAIN"],
  ],
  ["a token beside the password", { login: { token: "t" } }, ["XOAUTH2"]],
  ["TLS that nobody verified", { verified: false }, [PLUS]],
  ["no TLS", plainText, [SCRAM]],
  ["no channel binding", { offer: { tls: { channelBinding: {} } } }, [SCRAM, "PLAIN"]],
  ["no PLAIN", { offer: { mechanisms: [PLUS] } }, [PLUS, "USER"]],
  ["a preference", { login: { prefer: "scram-sha-1" } }, ["SCRAM-SHA-1", "PLAIN"]],
  ["a preference for the weakest", { login: { prefer: "USER" } }, ["USER"]],
  ["a preference that is not offered", { login: { prefer: "DIGEST-MD5" } }, [PLUS, SCRAM, "PLAIN"]],
  [
    "a preference that needs TLS",
    { ...plainText, login: { allowPlaintext: true, prefer: "PLAIN" } },
    [SCRAM],
  ],
  ["nothing understood", { failures: ["not-understood"] }, [PLUS, SCRAM, "USER"]],
  [
    "only the last not understood",
    { failures: ["unclear", "unclear", "not-understood"] },
    [PLUS, SCRAM, "PLAIN"],
  ],
  ["SCRAM not understood without TLS", { ...plainText, failures: ["not-understood"] }, [SCRAM]],
  [
    "PLAIN not understood without TLS",
    {
      ...plainText,
      offer: { tls: undefined, mechanisms: ["PLAIN"], commands: commands.slice(1) },
      failures: ["not-understood"],
    },
    ["PLAIN", "USER"],
  ],
])("with %s, the attempts are bounded", async (_name, setting, expected) => {
  const { methods, error } = await attempts(setting);
  expect([methods, error.method]).toEqual([expected, expected.at(-1)]);
});

test("SCRAM after a refused -PLUS does not claim that the server hid its binding", async () => {
  const { tried } = await attempts({});
  expect(String(await tried[1].session.step(null))).toMatch(/^n,,/);
});

test("a server that hangs up after a refusal is reported for the refusal", async () => {
  expect((await attempts({ failures: ["unclear", "hung-up"] })).error.method).toBe(PLUS);
});

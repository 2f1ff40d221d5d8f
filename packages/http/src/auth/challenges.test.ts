import { expect, test } from "vitest";
import { parseChallenges } from "./challenges.ts";

test.each([
  ["Basic", [["basic", {}]]],
  ['BASIC Realm = "a, \\"b\\""', [["basic", { realm: 'a, "b"' }]]],
  [
    "Negotiate, NTLM abc==, Basic realm=x",
    [
      ["negotiate", {}],
      ["ntlm", {}, "abc=="],
      ["basic", { realm: "x" }],
    ],
  ],
  [
    'Basic realm="Digest nonce=x",, Digest nonce=a/b==,stale=TRUE',
    [
      ["basic", { realm: "Digest nonce=x" }],
      ["digest", { nonce: "a/b==", stale: "TRUE" }],
    ],
  ],
  ['Digest realm="", nonce="n" qop="auth"', [["digest", { realm: "", nonce: "n", qop: "auth" }]]],
  ['realm="alone"', []],
])("%s", (header, expected) => {
  const found = parseChallenges([header]).map(({ scheme, params, token }) => [
    scheme,
    Object.fromEntries(params),
    ...(token ? [token] : []),
  ]);
  expect(found).toEqual(expected);
});

import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { parseChallenges } from "./challenges.ts";
import { digestWith } from "./digest.ts";

const md5 = (text) => createHash("md5").update(text).digest("hex");

function answer(challenge, { cnonce = "c", password = "p", user = "u", ...request } = {}) {
  const sign = digestWith(() => cnonce).answer(parseChallenges([challenge])[0], { user, password });
  const header = sign?.({ method: "GET", target: "/dir/index.html", body: new Uint8Array(), ...request });
  return header && Object.fromEntries(parseChallenges([header])[0].params);
}

test.each([
  ["MD5", "8ca523f5e9506fed4657c9700eebdbec"],
  ["SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"],
])("%s gives the response of RFC 7616 §3.9.1", (algorithm, response) => {
  const challenge = `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", opaque="o"`;
  const login = {
    user: "Mufasa",
    password: "Circle of Life",
    cnonce: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ",
  };
  expect(answer(challenge, login)).toMatchObject({
    response,
    algorithm,
    qop: "auth",
    nc: "00000001",
    opaque: "o",
  });
});

const [STORED, REQUEST] = [md5("u:r:p"), md5("GET:/dir/index.html")];

test.each([
  ["", md5(`${STORED}:n:${REQUEST}`)],
  ["qop=auth, algorithm=MD5-sess", md5(`${md5(`${STORED}:n:c`)}:n:00000001:c:auth:${REQUEST}`)],
  ["qop=auth-int", md5(`${STORED}:n:00000001:c:auth-int:${md5(`GET:/dir/index.html:${md5("")}`)}`)],
  ["qop=other", undefined],
  ["algorithm=SHA-3", undefined],
])("the response to a challenge with %j follows the RFC's formula", (more, response) => {
  expect(answer(`Digest realm=r, nonce=n, ${more}`)?.response).toBe(response);
});

test("a user name is quoted, or hashed where the server asks", () => {
  expect(answer("Digest realm=r, nonce=n", { user: 'a"\\b' }).username).toBe('a"\\b');
  expect(answer("Digest realm=r, nonce=n, userhash=true").username).toBe(md5("u:r"));
});

test("auth-int cannot cover a body that is not in memory", () => {
  expect(() => answer("Digest nonce=n, qop=auth-int", { body: undefined })).toThrow(/in memory/);
});

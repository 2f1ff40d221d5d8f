// Google's JWT bearer grant, as its documents describe it. Google is not contacted.
import { generateKeyPairSync, verify } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fetchMail, oauthOptions } from "@postwire/mailfetch";
import { expect, test } from "vitest";
import { startFakePop3 } from "../support/fake-pop3.js";
import { basket, letters, listed, memoryLedger, readMaildir } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { startScripted } from "./provider.js";

const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const pem = privateKey.export({ type: "pkcs8", format: "pem" });
const EMAIL = "fetcher@project.iam.example";

async function setUp(reply = [200, { access_token: "granted", expires_in: 3600 }]) {
  const endpoint = await startScripted(() => reply);
  const AUTH = ({ line }) =>
    atob(line.split(" ")[2]).includes("Bearer granted") ? "+OK\r\n" : "-ERR [AUTH]\r\n";
  const server = await startFakePop3({
    messages: listed(letters(1)),
    capabilities: ["SASL XOAUTH2"],
    on: { AUTH },
  });
  const file = join(testFolder(), "key.json");
  const key = {
    client_email: EMAIL,
    private_key: pem,
    private_key_id: "k1",
    token_uri: `${endpoint.url}/token`,
  };
  writeFileSync(file, `\ufeff${JSON.stringify(key, null, 2).replaceAll("\n", "\r\n")}`);
  return { endpoint, url: server.url, file };
}

test("a service account signs a request to act as the mailbox's user, and sends no more", async () => {
  const { endpoint, url, file } = await setUp();
  const config = join(file, "../config.toml");
  const oauth = '[accounts.a.oauth]\nprovider = "google"\nservice-account-file = "key.json"\n';
  writeFileSync(config, `[accounts.a]\nurl = "${url}"\ntls = "none"\nmaildir = "Mail"\n${oauth}`);
  expect(await postwire(["fetch", "--config", config])).toMatchObject({ status: 0 });
  expect(readMaildir(join(file, "../Mail"))).toEqual(letters(1));

  const [{ form }] = endpoint.requests;
  expect(form).toEqual({
    grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer",
    assertion: expect.any(String),
  });
  const parts = form.assertion.split(".");
  const [header, claims, signature] = parts.map((part) => Buffer.from(part, "base64url"));
  expect(verify("sha256", Buffer.from(parts.slice(0, 2).join(".")), publicKey, signature)).toBe(true);
  expect(JSON.parse(header)).toEqual({ alg: "RS256", typ: "JWT", kid: "k1" });
  const { iat, exp, ...rest } = JSON.parse(claims);
  expect(rest).toEqual({
    iss: EMAIL,
    sub: "me",
    scope: "https://mail.google.com/",
    aud: `${endpoint.url}/token`,
  });
  expect([iat <= Date.now() / 1000, exp > Date.now() / 1000, exp - iat <= 3600]).toEqual([true, true, true]);
});

test("a service account without delegation is told what it lacks", async () => {
  const error_description = "Client is unauthorized to retrieve access tokens using this method.";
  const { url, file } = await setUp([401, { error: "unauthorized_client", error_description }]);
  const oauth = oauthOptions({ serviceAccountFile: file }, url);
  await expect(
    fetchMail({ url, tls: "none", oauth, to: basket(), ledger: memoryLedger() }),
  ).rejects.toMatchObject({
    code: "OAUTH_REFUSED",
    advice: expect.stringContaining("domain-wide delegation"),
  });
});

test.each([pem, '{"installed":{"client_id":"app"}}', JSON.stringify({ private_key: pem })])(
  "a file that is no service account's key is named, and not quoted (%#)",
  (content) => {
    const serviceAccountFile = join(testFolder(), "key.json");
    writeFileSync(serviceAccountFile, content);
    expect(() => oauthOptions({ serviceAccountFile }, "imaps://me@mail.invalid")).toThrow(
      `${serviceAccountFile} is not JSON with a client_email and an RSA private_key.`,
    );
  },
);

// What Google and Microsoft are documented to do and oidc-provider does not. Neither of them is contacted.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as channel from "@postwire/channel";
import { oauthOptions, signIn } from "@postwire/mailfetch";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { findCredentials } from "../../packages/cli/src/account/credentials.ts";
import { readConfig } from "../../packages/cli/src/fetch/config.ts";
import { chooseFlow } from "../../packages/cli/src/login/flow.ts";
import { accessTokens } from "../../packages/mailfetch/src/oauth/access-tokens.ts";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { startScripted } from "./provider.js";

const POP3 = "pop3s://me@example.com@mail.invalid";
const TOKENS = [200, { access_token: "access", refresh_token: "refresh", expires_in: 3600 }];
const OFFER = {
  device_code: "device-secret",
  user_code: "ABCD",
  verification_uri: "https://id.invalid/device",
};

function configWith(lines) {
  const path = join(testFolder(), "config.toml");
  writeFileSync(
    path,
    `[accounts.a]\nurl = "${POP3}"\nmaildir = "Mail"\n[accounts.a.oauth]\nclient-id = "app"\n${lines}\n`,
  );
  return path;
}

const tableOf = async (lines) =>
  (await readConfig(configWith(`refresh-token-file = "token"\n${lines}`))).get("a").oauth;

const clientOf = ({ url }) => ({
  tokenUrl: `${url}/token`,
  clientId: "app",
  refreshTokenFile: join(testFolder(), "token"),
});

/** The address that a person would be shown. The sign-in stops there, before anything is sent. */
async function addressFor(table) {
  const stop = new AbortController();
  const options = { ...oauthOptions(table, POP3), ...chooseFlow("a", table, false), signal: stop.signal };
  const error = await signIn({ ...options, onPrompt: ({ url }) => stop.abort(new URL(url)) }).catch(
    (thrown) => thrown,
  );
  expect(error.code).toBe("ABORTED");
  const { origin, pathname, searchParams } = error.cause;
  return { endpoint: origin + pathname, ...Object.fromEntries(searchParams) };
}

describe("a provider fills in the table", () => {
  test("google", async () => {
    const table = await tableOf('provider = "Google"');
    expect(await addressFor(table)).toMatchObject({
      endpoint: "https://accounts.google.com/o/oauth2/v2/auth",
      redirect_uri: expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+\/$/),
      scope: "https://mail.google.com/",
      access_type: "offline",
      prompt: "consent",
    });
    expect((await findCredentials(POP3, { oauth: table }, false)).oauth).toMatchObject({
      tokenUrl: "https://oauth2.googleapis.com/token",
      scope: "https://mail.google.com/",
    });
    expect(() => chooseFlow("a", table, true)).toThrow(
      "Google allows no mail in the device flow. Leave out --device",
    );
  });

  test("microsoft, with its tenant and the scope of the account's protocol", async () => {
    const table = await tableOf('provider = "microsoft"\ntenant = "example.com"');
    const base = "https://login.microsoftonline.com/example.com/oauth2/v2.0";
    const address = await addressFor(table);
    expect(address).toMatchObject({
      endpoint: `${base}/authorize`,
      redirect_uri: expect.stringMatching(/^http:\/\/localhost:\d+\/$/),
      scope: "https://outlook.office.com/POP.AccessAsUser.All offline_access",
    });
    expect(address.prompt).toBeUndefined();
    expect(table).toMatchObject({ tokenUrl: `${base}/token`, deviceUrl: `${base}/devicecode` });
    const scopeOf = (changes) => oauthOptions({ ...table, ...changes }, "imaps://me@mail.invalid").scope;
    expect([scopeOf({}), scopeOf({ scope: "mine" }), scopeOf({ refreshTokenFile: undefined })]).toEqual([
      "https://outlook.office.com/IMAP.AccessAsUser.All offline_access",
      "mine offline_access",
      "https://outlook.office365.com/.default",
    ]);
    expect((await tableOf('provider = "microsoft"')).tokenUrl).toContain("/common/");
  });

  test("the table's own keys go first, and so does the query of its authorize-url", async () => {
    const table = await tableOf(
      'provider = "google"\nauthorize-url = "https://id.invalid/a?prompt=login&state=x"',
    );
    expect(await addressFor(table)).toMatchObject({
      endpoint: "https://id.invalid/a",
      prompt: "login",
      state: expect.stringMatching(/^[\w-]{43}$/),
    });
  });

  test.each([
    ['provider = "yahoo"', 'line 6: provider takes "google" or "microsoft"'],
    ['provider = "google"\ntenant = "x"', "line 7: tenant goes with"],
    ['provider = "microsoft"\ntenant = "a/b"', "line 7: tenant takes"],
    ['provider = "google"', "needs a refresh-token-file"],
    ['authorize-url = "id.invalid"', "line 6: authorize-url must be a whole URL"],
  ])("%j is a mistake", async (lines, said) => {
    await expect(readConfig(configWith(lines))).rejects.toThrow(said);
  });
});

describe("the device flow", () => {
  /** Runs the flow on a clock that jumps over each wait. Gives the seconds between the requests, and the error. */
  async function poll(offer, replies) {
    const endpoint = await startScripted((path) =>
      path === "/device" ? [200, { ...OFFER, ...offer }] : replies.shift(),
    );
    vi.useFakeTimers({ toFake: ["Date"] });
    const spy = vi
      .spyOn(channel, "pauseOrThrow")
      .mockImplementation(async (time) => void vi.setSystemTime(Date.now() + time));
    onTestFinished(() => void [spy.mockRestore(), vi.useRealTimers()]);
    const prompts = [];
    const options = {
      ...clientOf(endpoint),
      deviceUrl: `${endpoint.url}/device`,
      onPrompt: (each) => prompts.push(each),
    };
    const error = await signIn(options).catch((thrown) => thrown);
    const times = endpoint.requests.map(({ at }) => at / 1000);
    return { error, prompts, gaps: times.slice(1).map((time, index) => Math.round(time - times[index])) };
  }
  const [pending, slowDown] = ["authorization_pending", "slow_down"].map((error) => [400, { error }]);

  test("polls every 5 seconds, and 5 more after each slow_down", async () => {
    expect(await poll({}, [pending, slowDown, pending, slowDown, TOKENS])).toEqual({
      error: undefined,
      prompts: [{ url: OFFER.verification_uri, userCode: "ABCD" }],
      gaps: [5, 5, 10, 10, 15],
    });
  });

  test("keeps the provider's interval, until the code runs out", async () => {
    const result = await poll({ interval: "2", expires_in: 7 }, Array(9).fill(pending));
    expect(result).toMatchObject({ error: { code: "TIMEOUT" }, gaps: [2, 2, 2] });
  });

  test.each(["authorization_declined", "bad_verification_code", "expired_token"])(
    "ends at %s",
    async (error) => {
      const refusal = [400, { error, error_description: "about device-secret" }];
      expect(await poll({}, [pending, refusal, TOKENS])).toMatchObject({
        error: { code: "OAUTH_REFUSED", message: expect.stringContaining(`${error}: about ***`) },
        gaps: [5, 5],
      });
    },
  );

  test("login-hint names the person who signs in for a shared mailbox, as it does for the browser", async () => {
    const { url, requests } = await startScripted((path) =>
      path === "/device" ? [200, { ...OFFER, interval: 0.01 }] : [400, { error: "access_denied" }],
    );
    const lines = `token-url = "${url}/token"\ndevice-url = "${url}/device"\nlogin-hint = "pat@example.org"`;
    const config = configWith(`${lines}\nrefresh-token-file = "token"`);
    const { stderr } = await postwire(["login", "a", "--device", "--config", config]);
    expect([stderr, requests[0].form.login_hint]).toEqual([
      expect.stringContaining("sign in as pat@example.org"),
      "pat@example.org",
    ]);
    const table = await tableOf(`${lines}\nauthorize-url = "${url}/auth"`);
    expect(await addressFor(table)).toMatchObject({ login_hint: "pat@example.org" });
    expect((await findCredentials(POP3, { oauth: table }, false)).user).toBe("me@example.com");
  });

  test("when a tenant blocks it, the command shows the reason and suggests the redirect", async () => {
    const blocked = {
      error: "invalid_grant",
      error_description: "AADSTS530035: Access has been blocked by security defaults.",
    };
    const { url } = await startScripted((path) =>
      path === "/device" ? [200, { ...OFFER, interval: 0.01 }] : [400, blocked],
    );
    const config = configWith(
      `token-url = "${url}/token"\ndevice-url = "${url}/device"\nrefresh-token-file = "token"`,
    );
    expect(await postwire(["login", "a", "--device", "--config", config])).toMatchObject({
      status: 77,
      stderr: expect.stringMatching(/id\.invalid\/device\n.*is ABCD\n.*AADSTS530035.*leave out --device/s),
    });
  });
});

test.each([
  ["invalid_client", "AADSTS7000218: A secret is missing.", "not registered as public"],
  ["invalid_client", "AADSTS700025: The client is public.", "take the client secret out"],
  ["invalid_request", "AADSTS50194: Not a multi-tenant application.", "Name that tenant"],
  ["invalid_grant", "AADSTS65001: No consent.", "An administrator"],
])("%s with %j is shown and explained", async (error, text, advice) => {
  const endpoint = await startScripted(() => [400, { error, error_description: `${text}\r\nTrace ID: 1` }]);
  const options = { ...clientOf(endpoint), clientSecret: "s3cret", deviceUrl: endpoint.url, onPrompt() {} };
  const [cause, remedy] = (await signIn(options).catch((thrown) => thrown)).message.split("\n");
  expect([cause, remedy]).toEqual([expect.stringContaining(text), expect.stringContaining(advice)]);
});

test("nobody is sent to sign in where the token could not be saved, or would travel in the clear", async () => {
  const onPrompt = vi.fn();
  const options = {
    ...clientOf({ url: "https://id.invalid" }),
    authorizeUrl: "https://id.invalid/auth",
    onPrompt,
  };
  const codeWith = (changes) => signIn({ ...options, ...changes }).catch(({ code }) => code);
  expect(await codeWith({ refreshTokenFile: testFolder() })).toBe("DISK");
  expect(await codeWith({ authorizeUrl: "http://id.invalid/auth" })).toBe("OAUTH_INSECURE");
  expect(await codeWith({ redirectUrl: "http://app.invalid/" })).toBe("OAUTH_INSECURE");
  expect(await codeWith({ loginhint: "me" })).toBe("INVALID_ARGUMENT");
  expect(onPrompt).not.toHaveBeenCalled();
});

describe("a refresh", () => {
  async function setUp(answer) {
    const endpoint = await startScripted(answer);
    const client = clientOf(endpoint);
    writeFileSync(client.refreshTokenFile, "first");
    return { client, sent: () => endpoint.requests.map(({ form }) => form.refresh_token) };
  }

  test("does not send an ended token again, and takes up a new one from the file", async () => {
    const { client, sent } = await setUp((_, form) =>
      form.refresh_token === "first" ? [400, { error: "invalid_grant" }] : TOKENS,
    );
    const token = accessTokens(client, undefined);
    for (const _ of [1, 2])
      await expect(token()).rejects.toMatchObject({ code: "OAUTH_REFUSED", kind: "login" });
    writeFileSync(client.refreshTokenFile, "second");
    expect([await token(), sent()]).toEqual(["access", ["first", "second"]]);
  });

  test("that is under way when the signal fires still saves the rotated token", async () => {
    const stop = new AbortController();
    const { client } = await setUp(() => stop.abort() ?? TOKENS);
    await accessTokens(client, stop.signal)();
    expect(readFileSync(client.refreshTokenFile, "utf8")).toBe("refresh\n");
  });
});

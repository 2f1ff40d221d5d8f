import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { PostwireError } from "@postwire/channel";
import { createClient, createServer, listMechanisms, resumeClient, resumeServer } from "@postwire/sasl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { converse } from "../support/sasl-exchange.js";

const SECRETS = [{ token: "s3cret-token" }, { password: "s3cret pässword" }];
const WRONG = [{ token: "wrong" }, { password: "wrong" }];
const BINDING = { "tls-exporter": Buffer.alloc(32, 7) };
const lookup = async (user) => (user === "a,b=c@example.com" ? SECRETS : undefined);
const coded = (code) => expect.objectContaining({ code });

describe.each(listMechanisms().filter(({ server }) => server))("$name", (mechanism) => {
  function pair({ user = "a,b=c@example.com", credentials = SECRETS, authz, find = lookup } = {}) {
    const channelBinding = mechanism.bindsChannel ? BINDING : undefined;
    const params = { iterations: 1, minIterations: 1, identity: user };
    return {
      client: createClient(mechanism.name.toLowerCase(), {
        user,
        authz,
        credentials,
        params,
        channelBinding,
      }),
      server: createServer(mechanism, { lookup: find, params, channelBinding }),
    };
  }

  test("logs in, and describes itself truly", async () => {
    const sessions = pair();
    const transcript = await converse(sessions);
    expect([sessions.client.state, sessions.server.state]).toEqual(["ok", "ok"]);
    expect(sessions.server.user).toBe("a,b=c@example.com");
    expect(transcript[0] !== null).toBe(mechanism.clientFirst === "required");
    expect(transcript.at(-1) !== null).toBe(mechanism.serverFinal);
    expect(transcript.join().includes("s3cret")).toBe(mechanism.exposesSecret);
  });

  test("logs in where the protocol has no initial response", async () => {
    const { client, server } = pair();
    for (let challenge = await server.step(null); challenge; )
      challenge = await server.step(await client.step(challenge));
    await client.finish();
    expect([client.state, server.state]).toEqual(["ok", "ok"]);
  });

  test.each([
    ["an unknown user", { user: "nobody" }],
    ...(mechanism.name === "EXTERNAL" ? [] : [["a wrong secret", { credentials: WRONG }]]),
  ])("refuses %s, and names nobody", async (_, options) => {
    const sessions = pair(options);
    await converse(sessions);
    expect(sessions.server).toMatchObject({ state: "failed", user: undefined, error: coded("SASL_REFUSED") });
    await expect(sessions.server.step(Buffer.alloc(0))).rejects.toEqual(coded("SASL_WRONG_STATE"));
  });

  test("carries an authorization name to lookup, or refuses to drop it", async () => {
    if (!mechanism.authz) return expect(() => pair({ authz: "shäred" })).toThrow(coded("SASL_UNSUPPORTED"));
    const asked = [];
    const sessions = pair({ authz: "shäred", find: (user, authz) => asked.push(authz ?? user) && SECRETS });
    await converse(sessions);
    expect([sessions.server.state, asked]).toEqual(["ok", ["shäred"]]);
  });

  test("can be stashed and resumed before every message", async () => {
    const sessions = pair();
    await converse(sessions, () => {
      sessions.client = resumeClient(mechanism.name, sessions.client.stash());
      sessions.server = resumeServer(mechanism.name, sessions.server.stash(), { lookup });
    });
    expect([sessions.client.state, sessions.server.user]).toEqual(["ok", "a,b=c@example.com"]);
  });

  test("shows no secret when inspected", async () => {
    const sessions = pair();
    await converse(sessions);
    expect(
      inspect(sessions, { depth: null, showHidden: true, getters: true }) + JSON.stringify(sessions),
    ).not.toContain("s3cret");
  });

  test("fails with lookup's own error", async () => {
    const sessions = pair({ find: () => Promise.reject(new Error("database down")) });
    await expect(converse(sessions)).rejects.toThrow("database down");
    expect(sessions.server.state).toBe("failed");
  });

  test("takes a damaged message without a crash, and quotes no secret", async () => {
    const damage = fc.record({
      turn: fc.nat(3),
      at: fc.nat(200),
      cut: fc.nat(40),
      bytes: fc.uint8Array({ maxLength: 3 }),
    });
    await fc.assert(
      fc.asyncProperty(damage, async ({ turn, at, cut, bytes }) => {
        const sessions = pair();
        let message = await sessions.client.step(null);
        for (let count = 0; count < 5 && (message || count === 0); count++) {
          const session = count % 2 ? sessions.client : sessions.server;
          if (message && count === turn) {
            const start = at % (message.length + 1);
            message = Buffer.concat([message.subarray(0, start), bytes, message.subarray(start + cut)]);
          }
          message = await session.step(message).catch((error) => {
            expect(error).toBeInstanceOf(PostwireError);
            expect(error.message).not.toContain("s3cret");
            expect(session.state).toBe("failed");
            count = 5;
          });
        }
      }),
      { numRuns: 60 },
    );
  });
});

test.each(["PLAIN", "LOGIN"])("%s never accepts an empty password", async (name) => {
  const credentials = { password: "" };
  const server = createServer(name, { lookup: () => credentials });
  await converse({ client: createClient(name, { user: "alice", credentials }), server });
  expect(server.error).toEqual(coded("SASL_REFUSED"));
});

test.each(["XOAUTH2", "OAUTHBEARER"])("%s masks a token that the server's refusal repeats", async (name) => {
  const client = createClient(name, { user: "alice", credentials: { token: "s3cret/token" } });
  await client.step(null);
  await client.step(Buffer.from(String.raw`{"status":"bad s3cret\/token"}`));
  expect([client.prop("status"), client.prop("error")]).toEqual(["bad ***", '{"status":"bad ***"}']);
});

test("XOAUTH2 needs a user name", () => {
  expect(() => createClient("XOAUTH2", { credentials: SECRETS })).toThrow(coded("INVALID_ARGUMENT"));
});

describe("a stash", () => {
  const stash = createClient("PLAIN", { user: "alice", credentials: SECRETS }).stash();

  test.each([
    ["cut short", stash.slice(0, -20), "damaged"],
    ["garbled", stash.replace("e", "f"), "damaged"],
    ["from a later release", stash.replace("sasl.1.", "sasl.2."), "format 2"],
    ["something else", "{}", "not one"],
  ])("that is %s is refused", (_, text, reason) => {
    expect(() => resumeClient("PLAIN", text)).toThrow(coded("SASL_BAD_STASH"));
    expect(() => resumeClient("PLAIN", text)).toThrow(reason);
  });

  test("is for one mechanism and one side", () => {
    expect(() => resumeClient("LOGIN", stash)).toThrow(coded("SASL_BAD_STASH"));
    expect(() => resumeServer("PLAIN", stash, { lookup })).toThrow(coded("SASL_BAD_STASH"));
  });

  // Never regenerate this file. A new format gets a file of its own.
  const fixtures = JSON.parse(readFileSync(new URL("fixtures/stash-1.json", import.meta.url), "utf8"));
  test.each(fixtures)(
    "in format 1 resumes: a $mechanism $side",
    async ({ mechanism, side, stash, input, output, state }) => {
      const session =
        side === "client"
          ? resumeClient(mechanism, stash)
          : resumeServer(mechanism, stash, { lookup: () => ({ password: "pencil" }) });
      expect((await session.step(Buffer.from(input)))?.toString() ?? null).toBe(output);
      expect(session.state).toBe(state);
    },
  );
});

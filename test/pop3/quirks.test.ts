import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { Pop3Client } from "@postwire/pop3";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { listing, startFakePop3 } from "../support/fake-pop3.js";
import { letters, listed } from "../support/mail.js";
import { until } from "../support/waiting.js";
import { steadyClock } from "./steady-clock.js";

const LOGIN = { user: "me", password: "secret", allowPlaintext: true };
const BIG = { uid: "big", body: `${"x".repeat(998)}\r\n`.repeat(30_000) };

async function connect(script, options) {
  const server = await startFakePop3(script);
  const client = await Pop3Client.connect({ host: "127.0.0.1", port: server.port, tls: "none", ...options });
  onTestFinished(() => client.close());
  return { server, client };
}

async function loggedIn(script, options) {
  const session = await connect({ messages: listed(letters(3)), ...script }, options);
  await session.client.login(LOGIN);
  return session;
}

describe("replies", () => {
  test("a dot after a bare LF shifts no later reply", async () => {
    const body = "a\n.\nb\n.\r\n\0\xff\r\n";
    const { client } = await loggedIn({
      messages: [
        { uid: "1", body },
        { uid: "2", body: "" },
      ],
    });
    const [first, second, stat] = await Promise.all([
      client.retr(1).bytes(),
      client.retr(2).text(),
      client.stat(),
    ]);
    expect([first.toString("latin1"), second, stat.count]).toEqual([body, "", 2]);
  });

  test("wrong and negative sizes are only hints", async () => {
    const messages = [{ uid: "1", body: "whole\r\n", size: 2 }];
    const { client } = await loggedIn({ messages, on: { STAT: "+OK 1 -2147 extra words\r\n" } });
    expect(await client.stat()).toEqual({ count: 1, size: 0, ext: "extra words" });
    expect(await client.retr(1).text()).toBe("whole\r\n");
  });

  test.each([
    ["closes", ({ socket }) => void socket.end("+OK\r\nhalf a mess"), "CUT_OFF"],
    ["closes before the last line end", ({ socket }) => void socket.end("+OK\r\nall\r\n.\r"), "CUT_OFF"],
    ["goes silent", "+OK\r\nhalf a mess", "TIMEOUT"],
  ])("a server that %s in mid-message gives an error, not a message", async (_name, RETR, code) => {
    steadyClock();
    const { client } = await loggedIn({ on: { RETR, NOOP: "" } }, { timeout: { idle: 400 } });
    const [body, next] = [client.retr(1), client.noop()];
    await expect(next).rejects.toMatchObject({ code });
    await expect(body.bytes()).rejects.toMatchObject({ code, connectionUsable: false });
    expect(client.state).toBe("closed");
  });

  test("silence between commands is no timeout", async () => {
    steadyClock();
    const { client } = await loggedIn({}, { timeout: { idle: 300 } });
    vi.advanceTimersByTime(500);
    expect((await client.stat()).count).toBe(3);
  });

  test.each([
    ["maxLineBytes", { UIDL: `+OK ${"x".repeat(70_000)}` }],
    ["maxListingBytes", { UIDL: `+OK\r\n${"1 x\r\n".repeat(1000)}` }],
  ])("an endless reply is refused at %s", async (option, on) => {
    const { client } = await loggedIn({ on }, { maxListingBytes: 1000 });
    await expect(client.uidl()).rejects.toMatchObject({
      code: "TOO_LARGE",
      message: expect.stringContaining(option),
    });
  });

  test("a listing that names a number twice is refused", async () => {
    const { client } = await loggedIn({ on: { UIDL: listing(["1 a", "1 b"]) } });
    await expect(client.uidl()).rejects.toMatchObject({ code: "POP3_BAD_REPLY", connectionUsable: true });
  });

  test("after -ERR the connection goes on, and the error has the text and the response code", async () => {
    const { client } = await loggedIn({ on: { DELE: "-ERR [sys/temp/disk] \x1b[2Jlater\r\n" } });
    const error = await client.dele(1).catch((thrown) => thrown);
    expect(error).toMatchObject({
      code: "POP3_REFUSED",
      responseCode: "SYS/TEMP/DISK",
      kind: "temporary",
      connectionUsable: true,
    });
    expect(error.serverText).toBe("[sys/temp/disk] \x1b[2Jlater");
    expect(error.message).not.toContain("\x1b");
    await expect(client.retr(9).bytes()).rejects.toMatchObject({ serverText: "no such message" });
    expect((await client.stat()).count).toBe(3);
  });

  test("an aborted signal ends what is waiting", async () => {
    const controller = new AbortController();
    const { client } = await loggedIn(
      { on: { NOOP: () => controller.abort() } },
      { signal: controller.signal },
    );
    await expect(client.noop()).rejects.toMatchObject({ code: "ABORTED", connectionUsable: false });
  });

  test("a command of the wrong state, or with a bad number, is not sent", async () => {
    const { client, server } = await connect();
    await expect(client.stat()).rejects.toMatchObject({ code: "POP3_WRONG_STATE" });
    await client.login(LOGIN);
    await expect(client.retr("1\r\nDELE 1").bytes()).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
    await expect(client.dele(0)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
    await client.quit();
    await expect(client.noop()).rejects.toMatchObject({ code: "POP3_CLOSED" });
    expect(server.lines).toEqual(["CAPA", "USER me", "PASS secret", "CAPA", "QUIT"]);
  });
});

describe("capabilities", () => {
  test("without CAPA, USER, UIDL and TOP are still tried", async () => {
    const { client } = await loggedIn({ on: { CAPA: "-ERR\r\n" } });
    expect(client.capabilities.size).toBe(0);
    expect((await client.uidl()).get(2)).toBe("u2");
    expect(await client.top(1).text()).toContain("Subject: 1");
  });

  test("PIPELINING that shows only after the login is used", async () => {
    const PASS = ({ server, usual }) => server.capabilities.push("pipelining") && usual();
    const { client, server } = await loggedIn({ capabilities: ["USER"], on: { PASS } });
    await Promise.all([client.noop(), client.stat()]);
    expect(server.packets.at(-1)).toEqual(["NOOP", "STAT"]);
  });

  test.each([
    ["is not offered", { capabilities: ["USER"] }, {}],
    ["is turned off", {}, { pipelining: false }],
  ])("where pipelining %s, commands go one at a time", async (_name, script, options) => {
    const { client, server } = await loggedIn(script, options);
    await Promise.all([1, 2, 3].map((number) => client.retr(number).bytes()));
    expect(server.packets.slice(-3)).toEqual([["RETR 1"], ["RETR 2"], ["RETR 3"]]);
  });

  test("UTF8 is sent only where it is offered", async () => {
    const without = await connect({}, { utf8: true });
    await expect(without.client.utf8()).rejects.toMatchObject({ code: "POP3_UNSUPPORTED" });
    const offering = await connect({ capabilities: ["UTF8 USER"], on: { UTF8: "+OK\r\n" } }, { utf8: true });
    expect([without.server.sent("UTF8"), offering.server.sent("UTF8")]).toEqual([[], ["UTF8"]]);
  });
});

describe("flow", () => {
  test("a server that stops reading while its output is full causes no deadlock, and what is in flight is bounded", async () => {
    let mostAhead = 0;
    let received = 0;
    const RETR = ({ socket, server, usual }) => {
      mostAhead = Math.max(mostAhead, server.lines.length - received);
      if (!socket.write(usual()) && !socket.isPaused()) socket.pause().once("drain", () => socket.resume());
    };
    const { client } = await loggedIn({
      messages: [{ uid: "1", body: `${"x".repeat(3000)}\r\n` }],
      on: { RETR },
    });
    await Promise.all(
      Array.from({ length: 5000 }, () =>
        client
          .retr(1)
          .bytes()
          .then(() => received++),
      ),
    );
    expect(received).toBe(5000);
    expect(mostAhead).toBeLessThan(1100);
  });

  test("a body that is being read slows the server", async () => {
    let sending;
    const RETR = ({ socket, usual }) => {
      sending = socket;
      return usual();
    };
    const { client } = await loggedIn({ messages: [BIG], on: { RETR } });
    const body = client.retr(1);
    const first = await body.read();
    await sleep(300);
    expect(sending.writableLength).toBeGreaterThan(0);
    expect(first.length + (await body.bytes()).length).toBe(BIG.body.length);
  });

  test("a body that nobody reads is held up to maxUnreadBytes, then dropped", async () => {
    const { client } = await loggedIn(
      { messages: [BIG, { uid: "2", body: "small\r\n" }] },
      { maxUnreadBytes: 1000 },
    );
    const [big, small] = [client.retr(1), client.retr(2)];
    await client.quit();
    await expect(big.read()).rejects.toMatchObject({
      code: "POP3_BODY_DROPPED",
      message: expect.stringContaining("maxUnreadBytes"),
    });
    expect(await small.text()).toBe("small\r\n");
  });

  test("with waitForReader, later replies wait and nothing is dropped", async () => {
    const { client } = await loggedIn({}, { maxUnreadBytes: 1 });
    const body = client.retr(1, { waitForReader: true });
    const later = vi.fn();
    const noop = client.noop().then(later);
    await sleep(100);
    expect(later).not.toHaveBeenCalled();
    expect(await body.text()).toContain("Body of 1");
    await noop;
  });

  test.each([
    ["closed", (body) => body.close()],
    ["abandoned half read", () => {}],
  ])("a body that is %s does not hold up later commands", async (_name, leave) => {
    steadyClock();
    const { client } = await loggedIn({ messages: [BIG] }, { timeout: { idle: 1000 } });
    const body = client.retr(1);
    await body.read();
    await leave(body);
    expect((await client.stat()).count).toBe(1);
  });

  test("QUIT is not sent behind a message that is cut off", async () => {
    const { client, server } = await loggedIn({
      on: { RETR: ({ socket }) => void socket.end("+OK\r\nhalf") },
    });
    const results = await Promise.allSettled([client.retr(1).bytes(), client.dele(1), client.quit()]);
    expect(results.map(({ status }) => status)).toEqual(["rejected", "rejected", "rejected"]);
    expect(server.sent("QUIT")).toEqual([]);
  });
});

describe("STLS", () => {
  test("bytes between +OK and the handshake are an error", async () => {
    const script = { capabilities: ["STLS"], on: { STLS: "+OK\r\n+OK injected\r\n" } };
    await expect(connect(script, { tls: "starttls" })).rejects.toMatchObject({ code: "TLS_INJECTION" });
  });

  test.each([
    ["not listed", {}],
    ["refused", { on: { CAPA: "-ERR\r\n" } }],
  ])("where it is %s, what was called behind it is never sent", async (_name, script) => {
    const { client, server } = await connect(script);
    const results = await Promise.allSettled([client.stls(), client.user("me"), client.pass("secret")]);
    expect(results.map(({ reason }) => reason.code)).toEqual(Array(3).fill("POP3_NO_STLS"));
    expect(server.lines.join()).not.toMatch(/USER|PASS/);
  });

  test("a mistyped tls option does not mean plain text", async () => {
    await expect(connect({}, { tls: "startls" })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });
});

describe("login", () => {
  test("a password goes in the clear only with allowPlaintext", async () => {
    const { client, server } = await connect({ capabilities: ["USER", "SASL PLAIN LOGIN"] });
    for (const mechanism of [undefined, "plain", "USER"]) {
      await expect(client.login({ user: "me", password: "secret", mechanism })).rejects.toMatchObject({
        code: "POP3_PLAINTEXT",
      });
    }
    expect(server.lines).toEqual(["CAPA"]);
  });

  test.each([
    ["SASL PLAIN CRAM-MD5 SCRAM-SHA-1 SCRAM-SHA-256 SCRAM-SHA-256-PLUS", /^AUTH SCRAM-SHA-256 /],
    ["SASL LOGIN PLAIN CRAM-MD5", /^AUTH CRAM-MD5$/],
    ["SASL NTLM GSSAPI LOGIN PLAIN", /^AUTH PLAIN /],
    ["SASL XOAUTH2", /^USER me$/],
  ])("given %s, the strongest is tried, and only that", async (offer, expected) => {
    const refusal = "-ERR [AUTH] no\r\n";
    const { client, server } = await connect({
      capabilities: ["USER", offer],
      on: { AUTH: refusal, USER: refusal },
    });
    await expect(client.login(LOGIN)).rejects.toMatchObject({
      code: "POP3_LOGIN_REFUSED",
      kind: "login",
      responseCode: "AUTH",
    });
    expect(server.lines).toEqual(["CAPA", expect.stringMatching(expected)]);
  });

  test("DIGEST-MD5 is passed over for a password with accents", async () => {
    const { client, server } = await connect({ capabilities: ["SASL DIGEST-MD5 CRAM-MD5"] });
    await expect(client.login({ user: "me", password: "pässword" })).rejects.toThrow();
    expect(server.sent("AUTH")).toEqual(["AUTH CRAM-MD5"]);
  });

  test("a long first response goes on its own line", async () => {
    const token = "t".repeat(2500);
    const { client, server } = await connect({
      capabilities: ["SASL XOAUTH2"],
      on: { AUTH: "+ \r\n", OTHER: "+OK\r\n" },
    });
    await client.login({ user: "me", token, allowPlaintext: true });
    expect(server.lines.slice(1, 3)).toEqual([
      "AUTH XOAUTH2",
      btoa(`user=me\x01auth=Bearer ${token}\x01\x01`),
    ]);
  });

  test("a JSON challenge to a bad token is answered, and its reason reported", async () => {
    const on = { AUTH: `+ ${btoa('{"status":"401","scope":"mail"}')}\r\n`, OTHER: "-ERR [AUTH] bad\r\n" };
    const { client, server } = await connect({ capabilities: ["SASL XOAUTH2"], on });
    await expect(client.login({ user: "me", token: "stale", allowPlaintext: true })).rejects.toThrow(
      /bad.*401/,
    );
    expect(server.lines.at(-1)).toBe("");
  });

  test("+OK before SCRAM's server proof fails the login and ends the connection", async () => {
    const AUTH = ({ line }) =>
      `+ ${btoa(`r=${atob(line.split(" ")[2]).split("r=")[1]}more,s=c2FsdA==,i=4096`)}\r\n`;
    const { client } = await connect({
      capabilities: ["SASL SCRAM-SHA-256"],
      on: { AUTH, OTHER: "+OK\r\n" },
    });
    await expect(client.login(LOGIN)).rejects.toMatchObject({
      code: expect.stringMatching(/^SASL_/),
      connectionUsable: false,
    });
    expect(client.state).toBe("closed");
  });

  test("a challenge that cannot be answered cancels the exchange", async () => {
    const { client, server } = await connect({
      capabilities: ["SASL SCRAM-SHA-256"],
      on: { AUTH: "+ !!\r\n" },
    });
    await expect(client.login(LOGIN)).rejects.toMatchObject({
      code: "POP3_BAD_REPLY",
      connectionUsable: true,
    });
    expect(server.lines.at(-1)).toBe("*");
  });

  test("APOP gives the digest of RFC 1939's example", async () => {
    const on = { GREETING: "+OK ready <1896.697170952@dbc.mtview.ca.us>\r\n", APOP: "+OK\r\n" };
    const { client, server } = await connect({ on });
    await client.login({ user: "me", password: "tanstaaf" });
    expect(server.sent("APOP")).toEqual(["APOP me c4c9334bac560ecc979e58001b3e22fb"]);
  });

  test.each(["<no-at-sign>", "<\xe9\x80@host>", "<a b@host>", "<@>"])(
    "APOP is not used with the timestamp %s",
    async (timestamp) => {
      const { client, server } = await connect({ on: { GREETING: `+OK ${timestamp}\r\n` } });
      await expect(client.apop("me", "secret")).rejects.toMatchObject({ code: "POP3_NO_MECHANISM" });
      await client.login(LOGIN);
      expect(server.sent("APOP")).toEqual([]);
    },
  );

  test.each([{ user: "me\r\nDELE 1" }, { password: "a\nb" }, { password: "a\rb" }])(
    "%j is refused before anything is sent",
    async (bad) => {
      const { client, server } = await connect();
      await expect(client.login({ ...LOGIN, ...bad })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
      await client.quit();
      expect(server.lines).toEqual(["CAPA", "QUIT"]);
    },
  );

  test.each(["USER", "PLAIN"])(
    "with %s, no secret shows in a trace, an error or inspect, even if the server repeats it",
    async (mechanism) => {
      const trace = [];
      const echo = ({ line }) => `-ERR cannot do ${line}\r\n`;
      const script = { capabilities: ["SASL PLAIN"], on: { PASS: echo, AUTH: echo } };
      const { client } = await connect(script, { trace: (line) => trace.push(line) });
      const error = await client
        .login({ ...LOGIN, password: "hunter2", mechanism })
        .catch((thrown) => thrown);
      const shown = inspect([trace, error, client], { depth: 9, showHidden: true });
      expect(shown).toMatch(/C: (PASS|AUTH PLAIN) \*\*\*/);
      expect(shown).not.toContain("hunter2");
      expect(shown).not.toContain(btoa("\0me\0hunter2"));
    },
  );
});

describe("a server's limit", () => {
  test.each([
    ["[SYS/TEMP] Maximum number of connections from user+IP exceeded", "connections"],
    ["[AUTH] Too many simultaneous connections", "connections"],
    ["[LOGIN-DELAY] wait", "rate"],
    ["[IN-USE] locked", undefined],
  ])("is named for %s", async (text, limit) => {
    await expect(loggedIn({ on: { PASS: `-ERR ${text}\r\n` } })).rejects.toMatchObject({
      kind: "temporary",
      limit,
    });
  });

  test("on the rate lets nothing but QUIT follow", async () => {
    const on = { RETR: "-ERR Request is throttled. Suggested Backoff Time: 300000 milliseconds\r\n" };
    const { client, server } = await loggedIn({ on }, { pipelining: false });
    const [first, second] = await Promise.allSettled([client.retr(1).bytes(), client.retr(2).bytes()]);
    expect([first.reason, second.reason]).toMatchObject(
      Array(2).fill({ limit: "rate", retryAfter: 300_000 }),
    );
    await expect(client.noop()).rejects.toBe(first.reason);
    await client.quit();
    expect(server.lines.slice(-2)).toEqual(["RETR 1", "QUIT"]);
  });
});

describe("round trips", () => {
  test("commands that are called with the login leave with the CAPA that follows it", async () => {
    const { client, server } = await connect();
    await Promise.all([client.login(LOGIN), client.uidl(), client.list()]);
    expect(server.packets.at(-1)).toEqual(["CAPA", "UIDL", "LIST"]);
  });

  test("QUIT need not be answered, unless a deletion depends on it", async () => {
    const silent = await loggedIn({ on: { QUIT: () => {} } });
    await silent.client.quit({ wait: false });
    await until(() => silent.server.sent("QUIT").length === 1);
    const { client } = await loggedIn({ on: { QUIT: "-ERR not deleted\r\n" } });
    await client.dele(1);
    await expect(client.quit({ wait: false })).rejects.toMatchObject({ code: "POP3_REFUSED" });
  });
});

import { createHash } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { startServer } from "@postwire/pop3-server";
import { createClient, scramCredential } from "@postwire/sasl";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { dialogue, testServer } from "../support/pop3-dialogue.js";

const messages = ["Subject: one\n\n.dot\nend", "Subject: two\r\n\r\n.\r\n", ""];
const base64 = (text) => Buffer.from(text).toString("base64");
const saslLine = async (peer) => (await peer.listing("CAPA")).find((line) => line.startsWith("SASL"));

async function loggedIn(options) {
  const server = await testServer({ messages, ...options });
  const peer = await dialogue(server.port);
  expect(await peer.logIn()).toMatch(/^\+OK/);
  return { server, peer };
}

describe("a mailbox", () => {
  test("is sent whole and in order to a client that sends everything and closes", async () => {
    const { peer } = await loggedIn();
    peer.socket.end(
      "stat\r\nLIST\nRETR 1\r\nTOP 2 0\r\nRETR 3\r\nDELE 2\r\nSTAT\r\nRSET\r\nLIST 2\r\nNOOP\r\nQUIT\r\nNOOP\r\n",
    );
    expect((await peer.rest()).split("\r\n")).toEqual([
      ...["+OK 3 46", "+OK", "1 27", "2 19", "3 0", "."],
      ...["+OK 27 octets", "Subject: one", "", "..dot", "end", "."],
      ...["+OK", "Subject: two", "", ".", "+OK 0 octets", "."],
      ...["+OK It will be deleted at QUIT.", "+OK 2 27", "+OK", "+OK 2 19", "+OK", "+OK Goodbye.", ""],
    ]);
  });

  test("answers a bad command with -ERR and goes on", async () => {
    const { peer } = await loggedIn();
    await peer.say("DELE 2");
    const bad = [
      "",
      "XYZZY",
      "constructor",
      "RETR",
      "RETR 0",
      "RETR 4",
      "RETR 2",
      "DELE 2",
      "RETR 1e0",
      "RETR -1",
    ];
    for (const command of [
      ...bad,
      "TOP 1",
      "TOP 1 -1",
      "LIST 1 1",
      "STAT 1",
      "USER alice",
      "AUTH PLAIN",
      "STLS",
      "QUIT now",
    ]) {
      expect(await peer.say(command), command).toMatch(/^-ERR /);
    }
    expect(await peer.listing("LIST")).toEqual(["1 27", "3 0"]);
  });

  test("loses mail only at QUIT, and the rest keeps its UIDs", async () => {
    const { server, peer } = await loggedIn({ messages: ["a", "same", "same"] });
    const uids = (await peer.listing("UIDL")).map((line) => line.slice(2));
    expect(new Set(uids).size).toBe(3);
    peer.socket.end("DELE 2\r\n");
    await peer.rest();
    expect(server.messages("alice")).toHaveLength(3);

    const second = await dialogue(server.port);
    await second.logIn();
    await second.say("DELE 1");
    server.add("alice", { content: "late", uid: "my uid" });
    expect(await second.say("STAT")).toBe("+OK 2 12");
    await second.say("QUIT");

    const third = await dialogue(server.port);
    await third.logIn();
    expect(await third.listing("UIDL")).toEqual([`1 ${uids[1]}`, `2 ${uids[2]}`, "3 my uid"]);
  });

  test("is locked for one session, while other users have their own", async () => {
    const { server, peer } = await loggedIn({ users: { alice: "secret", bob: "b" } });
    const [second, bob] = [await dialogue(server.port), await dialogue(server.port)];
    expect(await second.logIn()).toMatch(/^-ERR \[IN-USE\]/);
    expect(await second.say("STAT")).toMatch(/^-ERR/);
    await bob.logIn("bob", "b");
    await peer.say("DELE 1");
    await peer.say("QUIT");
    expect(await second.logIn()).toMatch(/^\+OK/);
    expect([await second.say("STAT"), await bob.say("STAT")]).toEqual(["+OK 2 19", "+OK 3 46"]);
  });
});

describe("logging in", () => {
  test("tells an unknown user and a wrong password nothing different", async () => {
    const server = await testServer();
    const peer = await dialogue(server.port);
    const refusals = [
      await peer.logIn("alice", "wrong"),
      await peer.logIn("nobody", "secret"),
      await peer.logIn("__proto__", ""),
      await peer.say(`AUTH PLAIN ${base64("bob\0alice\0secret")}`),
      await peer.say(
        `APOP nobody ${createHash("md5")
          .update(`${/<.*>/.exec(peer.greeting)}undefined`)
          .digest("hex")}`,
      ),
    ];
    expect(new Set(refusals)).toEqual(new Set(["-ERR [AUTH] The user name or the secret is wrong."]));
    expect(await peer.say("PASS secret")).toBe("-ERR Send USER first.");
    expect(server.logged.join()).not.toContain("nobody");
  });

  test("survives a cancelled, garbled or malformed AUTH", async () => {
    const peer = await dialogue(
      (await testServer({ users: [{ name: "alice", password: " two words " }] })).port,
    );
    for (const response of ["*", "not base64!", base64("junk")]) {
      expect(await peer.say("AUTH plain")).toBe("+ ");
      expect(await peer.say(response)).toMatch(/^-ERR/);
    }
    expect(await peer.say("AUTH SCRAM-SHA-256-PLUS")).toBe("-ERR That mechanism is not offered.");
    expect(await peer.logIn("alice", " two words ")).toMatch(/^\+OK/);
  });

  test("takes a password however it is given", async () => {
    const stored = await scramCredential("SCRAM-SHA-1", "secret");
    for (const credentials of [[{ password: "secret" }], { password: "secret" }, stored]) {
      const { peer } = await loggedIn({
        users: new Map([["alice", { credentials }]]),
        messages: new Map([["alice", ["a"]]]),
      });
      expect(await peer.say("STAT")).toBe("+OK 1 3");
    }
  });

  test("offers only what can work", async () => {
    const offer = async (options) => saslLine(await dialogue((await testServer(options)).port));
    expect(await offer()).toBe(
      "SASL SCRAM-SHA-512 SCRAM-SHA-256 SCRAM-SHA-1 DIGEST-MD5 CRAM-MD5 PLAIN LOGIN",
    );
    expect(await offer({ users: { a: { token: "t" } } })).toBe("SASL OAUTHBEARER XOAUTH2");
    const credentials = [await scramCredential("SCRAM-SHA-256", "secret")];
    expect(await offer({ users: { a: { credentials } } })).toBe("SASL SCRAM-SHA-256 PLAIN LOGIN");

    const peer = await dialogue((await testServer({ mechanisms: ["login"] })).port);
    expect([await peer.listing("AUTH"), await peer.say("USER alice")]).toEqual([
      ["LOGIN"],
      "-ERR USER is not offered.",
    ]);
    expect(peer.greeting).not.toContain("<");
  });
});

describe("TLS", () => {
  test("can be required, and brings the -PLUS mechanisms", async () => {
    const server = await testServer({ requireTls: true });
    const peer = await dialogue(server.port);
    expect(await saslLine(peer)).toBeUndefined();
    for (const command of [
      "USER alice",
      `AUTH PLAIN ${base64("\0alice\0secret")}`,
      `APOP alice ${"0".repeat(32)}`,
    ]) {
      expect(await peer.say(command)).toBe("-ERR [AUTH] Send STLS first.");
    }
    await peer.startTls({ ca: server.ca });
    expect(await saslLine(peer)).toContain("SCRAM-SHA-256-PLUS");
    expect(await peer.say("STLS")).toMatch(/^-ERR/);
    expect(await peer.logIn()).toMatch(/^\+OK/);
  });

  test("takes over nothing that was said in the clear", async () => {
    const server = await testServer();
    const peer = await dialogue(server.port);
    await peer.say("USER alice");
    await peer.startTls({ ca: server.ca });
    expect(await peer.say("PASS secret")).toBe("-ERR Send USER first.");

    const hasty = await dialogue(server.port);
    expect(await hasty.say("STLS\r\nUSER alice")).toMatch(/^-ERR .*forged/);
    expect(await hasty.rest()).toBe("");
  });

  test.each([
    [undefined, /^-ERR \[AUTH\] The client saw no -PLUS/],
    [["SCRAM-SHA-256"], /^\+ /],
  ])("a client that saw no -PLUS is refused only if one was offered: %j", async (mechanisms, reply) => {
    const server = await testServer({ mechanisms });
    const peer = await dialogue(server.port);
    await peer.startTls({ ca: server.ca });
    const channelBinding = { "tls-exporter": Buffer.alloc(32) };
    const client = createClient("SCRAM-SHA-256", {
      user: "alice",
      credentials: { password: "secret" },
      channelBinding,
    });
    expect(await peer.say(`AUTH SCRAM-SHA-256 ${base64(await client.step(null))}`)).toMatch(reply);
  });

  test("EXTERNAL takes only a certificate of clientCa, for a user who exists", async () => {
    const [ours, other] = [await makeAuthority(), await makeAuthority()];
    const server = await testServer({ clientCa: ours.ca });
    for (const [authority, name, reply] of [
      [other, "alice", /not offered/],
      [ours, "bob", /^-ERR \[AUTH\]/],
      [ours, "alice", /^\+OK/],
    ]) {
      const peer = await dialogue(server.port);
      await peer.startTls({ ca: server.ca, ...(await authority.issue([name])) });
      expect(await peer.say("AUTH EXTERNAL =")).toMatch(reply);
    }
  });

  test("a failed or silent handshake costs only its own connection", async () => {
    const server = await testServer({ timeout: { connect: 50 } });
    const [plain, silent] = [connect(server.tlsPort, server.host), connect(server.tlsPort, server.host)];
    plain.write("USER alice\r\n");
    await Promise.all(
      [plain, silent].map(
        (socket) => new Promise((done) => socket.on("error", done).on("close", done).resume()),
      ),
    );
    expect(await (await dialogue(server.port)).logIn()).toMatch(/^\+OK/);
  });
});

describe("limits", () => {
  test("an endless line is refused, and the client is told why", async () => {
    const { server, peer } = await loggedIn();
    await peer.say("DELE 1");
    peer.socket.write("x".repeat(300_000));
    expect(await peer.rest()).toBe("-ERR A line is longer than 16384 bytes (maxLineBytes).\r\n");
    expect(server.messages("alice")).toHaveLength(3);
  });

  /** Stops the clock, so that a slow machine cannot pass for a silent client. */
  async function withStoppedClock(options) {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => void vi.useRealTimers());
    const { server, peer } = await loggedIn(options);
    const droppedAfter = (time) =>
      vi.waitFor(
        () => {
          vi.advanceTimersByTime(time);
          expect(server.logged.at(-1)).toContain("timeout.idle");
        },
        { timeout: 20_000 },
      );
    return { server, peer, droppedAfter };
  }

  test("a client that is silent for ten minutes is dropped without a reply, and frees its mailbox", async () => {
    const { server, peer, droppedAfter } = await withStoppedClock();
    vi.advanceTimersByTime(599_000);
    expect(await peer.say("NOOP")).toBe("+OK");
    await droppedAfter(600_000);
    expect(await peer.rest()).toBe("");
    expect(await (await dialogue(server.port)).logIn()).toMatch(/^\+OK/);
  });

  test("a client that stops reading is dropped too", async () => {
    const { peer, droppedAfter } = await withStoppedClock({
      messages: [Buffer.alloc(1 << 20, "line of text\n")],
      timeout: { idle: 500 },
    });
    expect(await peer.say("RETR 1\r\n".repeat(200))).toMatch(/^\+OK/);
    await droppedAfter(500);
  });

  test("one client too many is told to come back", async () => {
    const { server, peer } = await loggedIn({ maxConnections: 1 });
    expect((await dialogue(server.port)).greeting).toMatch(/^-ERR \[SYS\/TEMP\].*maxConnections/);
    await peer.say("QUIT");
    expect((await dialogue(server.port)).greeting).toMatch(/^\+OK/);
  });

  test("closing drops every session, deletes nothing and frees the ports", async () => {
    const { server, peer } = await loggedIn();
    await peer.say("DELE 1");
    await once(
      connect(server.tlsPort, server.host).on("error", () => {}),
      "connect",
    );
    await server.close();
    expect([await peer.rest(), server.messages("alice").length]).toEqual(["", 3]);
    expect((await testServer({ port: server.port })).port).toBe(server.port);
  });
});

test("bad options are refused at the start, by name", async () => {
  const authority = await makeAuthority();
  const [one, two] = [await authority.issue(), await authority.issue()];
  for (const [options, reason] of [
    [{ users: {} }, "users must"],
    [{ users: { alice: 1234 } }, "password of alice"],
    [{ users: { alice: "" } }, "password of alice"],
    [{ users: [{ user: "a" }, { user: "a" }] }, "twice"],
    [{ mechanisms: "PLAIN" }, "mechanisms must"],
    [{ messages: { bob: [] } }, "bob, who is not in users"],
    [{ messages: [42] }, "A message is"],
    [{ messages: [{ content: "", uid: "a\r\nb" }] }, "A UID is"],
    [{ messages: ["a"], folder: "." }, "not both"],
    [{ mechanisms: ["GSSAPI"] }, "GSSAPI"],
    [{ port: 70_000 }, "port must"],
    [{ tlsPort: (await testServer()).port }, "in use"],
    [{ cert: one.cert }, "go together"],
    [{ cert: "cert.pem", key: one.key }, "no certificate"],
    [{ cert: one.cert, key: two.key }, "does not belong"],
  ]) {
    await expect(startServer({ users: { alice: "secret" }, ...options })).rejects.toThrow(reason);
  }
});

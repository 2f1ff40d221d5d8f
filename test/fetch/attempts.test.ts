import { copyFileSync, readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  DeliveryRefused,
  exec,
  fetchMail,
  imapFolder,
  maildir,
  post,
  route,
  store,
  waitAfterOutage,
} from "@postwire/mailfetch";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { startFakePop3 } from "../support/fake-pop3.js";
import { basket, ledgerPath, letter, letters, listed, readMaildir } from "../support/mail.js";
import { freePorts, postwire } from "../support/processes.js";
import { startReceiver } from "../support/receiver.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const named = (...subjects) => subjects.map((subject) => letter(subject));
const onlyFor = (answer) => (subject) => (subject.startsWith("bad") ? answer : 204);

async function setUp(mail, answer) {
  const [server, receiver] = [await startFakePop3({ messages: listed(mail) }), await startReceiver(answer)];
  const [state, failedTo] = [testFolder(), testFolder()];
  const options = { ...server.account, state, delete: true, to: post(receiver.url, { proxy: false }) };
  /** Gives the last run's report or error. */
  const fetch = async (more, runs = 1) => {
    const outcome = await fetchMail({ ...options, ...more }).catch((error) => error);
    return runs > 1 ? fetch(more, runs - 1) : outcome;
  };
  const watch = (more) => {
    const [stop, notices] = [new AbortController(), []];
    const watching = fetch({
      watch: 300_000,
      signal: stop.signal,
      onNotice: (text) => notices.push(text),
      ...more,
    });
    onTestFinished(() => stop.abort() ?? watching);
    return notices;
  };
  return { server, receiver, state, failedTo, fetch, watch, failed: () => readMaildir(failedTo) };
}

/** Polls a number of times, and sets the clock forward after each. */
async function pollSlowly(poll, times, interval = 11 * 60_000) {
  onTestFinished(() => vi.useRealTimers());
  for (let count = 0; count < times; count++) {
    await poll();
    vi.setSystemTime(Date.now() + interval);
  }
}

describe("a bad message", () => {
  test.each([422, 500, 404, "hang up"])(
    "that gets %s holds up no other, and goes to the failed mail",
    async (answer) => {
      const { server, receiver, failedTo, fetch, failed } = await setUp(
        named("bad", "a", "b"),
        onlyFor(answer),
      );
      expect(await fetch({ maxAttempts: 3, failedTo })).toMatchObject({
        delivered: 2,
        deleted: 2,
        refused: 1,
      });
      await fetch({ maxAttempts: 3, failedTo });
      expect(failed()).toEqual([]);
      expect(await fetch({ maxAttempts: 3, failedTo })).toMatchObject({
        delivered: 1,
        deleted: 1,
        refused: 0,
      });
      // A request whose connection breaks is sent twice more within its attempt.
      expect([receiver.triesOf("bad"), failed(), server.messages]).toEqual([
        answer === "hang up" ? 9 : 3,
        named("bad"),
        [],
      ]);
    },
  );

  test("that always gets 503 while other mail is taken is given up, and its first failure is not counted", async () => {
    const { receiver, failedTo, fetch, failed } = await setUp(named("bad", "a", "b"), onlyFor(503));
    await fetch({ maxAttempts: 2, failedTo }, 2);
    expect(failed()).toEqual([]);
    await fetch({ maxAttempts: 2, failedTo });
    expect([failed(), receiver.taken]).toEqual([named("bad"), ["a", "b"]]);
  });

  test.each([500, 503])("that gets %s is given up together with another such", async (status) => {
    const { failedTo, fetch, failed } = await setUp(named("bad1", "bad2", "a"), onlyFor(status));
    await fetch({ maxAttempts: 2, failedTo }, 4);
    expect(failed().sort()).toEqual(named("bad1", "bad2"));
  });

  describe("that always gets Retry-After", () => {
    const LATER = [429, { "retry-after": "1" }];

    test.each([[["bad"]], [["bad1", "bad2", "bad3"]]])(
      "lets the mail behind %j through, and is given up while other mail is taken",
      async (bad) => {
        const { server, receiver, failedTo, fetch, failed } = await setUp(named(...bad, "a"), onlyFor(LATER));
        await pollSlowly(() => fetch({ maxAttempts: 2, failedTo }), 20);
        expect([receiver.taken, failed()]).toEqual([["a"], []]);
        server.messages.push(...listed(named("b"), "v"));
        await pollSlowly(() => fetch({ maxAttempts: 2, failedTo }), 12);
        expect([receiver.taken, failed().sort(), server.messages]).toEqual([["a", "b"], named(...bad), []]);
      },
    );

    test("lets the mail behind it through where polls are days apart", async () => {
      const { receiver, fetch } = await setUp(named("bad", "a"), onlyFor(LATER));
      await pollSlowly(fetch, 3, 2 * 86_400_000);
      expect(receiver.taken).toEqual(["a"]);
    });

    test("lets the mail behind it through though the words of its refusal change", async () => {
      const { fetch } = await setUp(named("bad", "a"));
      const taken = basket();
      const deliver = async (mail) => {
        if (mail.uid !== "u1") return taken.deliver(mail);
        throw DeliveryRefused.blaming("destination", `Busy at ${Date.now()}.`, { retryAfter: 1000 });
      };
      await pollSlowly(() => fetch({ to: { deliver } }), 5, 4 * 60_000);
      expect(taken.texts).toEqual(named("a"));
    });

    test("is not given up where the mail that went first has used up a quota exactly", async () => {
      let left = 0;
      const { receiver, failedTo, fetch, failed } = await setUp(letters(3), () => (left-- > 0 ? 204 : LATER));
      const poll = () => fetch({ maxAttempts: 2, failedTo });
      await pollSlowly(poll, 2);
      left = 2;
      await pollSlowly(poll, 6);
      left = 2;
      await poll();
      expect([failed(), receiver.taken]).toEqual([[], ["2", "3", "1"]]);
    });

    test("is not blamed while no other mail gets through", async () => {
      const { receiver, failedTo, fetch, failed } = await setUp(letters(3), () => LATER);
      await pollSlowly(() => fetch({ maxAttempts: 1, failedTo }), 15);
      receiver.answer = () => 204;
      await fetch({ maxAttempts: 1, failedTo }, 2);
      expect([failed(), receiver.taken.sort()]).toEqual([[], ["1", "2", "3"]]);
    });

    test("is not blamed where other mail uses up a quota while it waits", async () => {
      let left = 0;
      const { receiver, failedTo, fetch, failed } = await setUp(letters(8), () => (left-- > 0 ? 204 : LATER));
      await pollSlowly(async () => {
        await fetch({ maxAttempts: 1, failedTo });
        left = 2;
        await fetch({ maxAttempts: 1, failedTo });
        left = 0;
        await fetch({ maxAttempts: 1, failedTo });
      }, 3);
      expect([failed(), receiver.taken.length]).toEqual([[], 6]);
    });

    test("counts no further once other mail gets that answer too", async () => {
      const { server, receiver, failedTo, fetch, failed } = await setUp(named("bad", "a"), onlyFor(LATER));
      await pollSlowly(() => fetch({ maxAttempts: 2, failedTo }), 3);
      expect(receiver.taken).toEqual(["a"]);
      receiver.answer = () => LATER;
      server.messages.push(...listed(named("b"), "v"));
      await pollSlowly(() => fetch({ maxAttempts: 2, failedTo }), 12);
      expect(failed()).toEqual([]);
    });
  });

  test("is known as the last of its poll too", async () => {
    const { failedTo, fetch, failed } = await setUp(named("a", "bad"), onlyFor(500));
    await fetch({ maxAttempts: 2, failedTo }, 2);
    expect(failed()).toEqual(named("bad"));
  });

  test("with nowhere to go is reported, and is tried again only under a higher limit", async () => {
    const { server, receiver, fetch } = await setUp(named("bad"), onlyFor(400));
    const onMessage = vi.fn();
    expect(await fetch({ maxAttempts: 2, onMessage }, 4)).toMatchObject({ refused: 1 });
    expect([receiver.triesOf("bad"), server.messages.length]).toEqual([2, 1]);
    expect(onMessage.mock.lastCall[0].reason).toMatch(/failed 2 times.*400.*not tried again/);
    receiver.answer = () => 204;
    expect(await fetch({ maxAttempts: 3 })).toMatchObject({ delivered: 1 });
  });

  test("stays on the server for as long as the failed mail cannot take it", async () => {
    const { server, fetch } = await setUp(named("bad", "a"), onlyFor(400));
    const refusing = { deliver: () => Promise.reject(new DeliveryRefused()) };
    await fetch({ maxAttempts: 1, failedTo: refusing }, 2);
    expect(server.messages).toHaveLength(1);
    const failedTo = basket();
    await fetch({ maxAttempts: 1, failedTo });
    expect([failedTo.texts.length, server.messages]).toEqual([1, []]);
  });

  test("is kept once where a route's copy and the failed mail are one Maildir", async () => {
    const { server, receiver, failedTo, fetch, failed } = await setUp(named("bad"), onlyFor(400));
    const to = route([{ to: maildir(failedTo), copy: true }], post(receiver.url, { proxy: false }));
    await fetch({ to, maxAttempts: 1, failedTo });
    expect([failed(), server.messages]).toEqual([named("bad"), []]);
  });

  test("leaves its count to no other mail with its UID and size", async () => {
    const { server, receiver, fetch } = await setUp(named("bad"), onlyFor(400));
    await fetch({ maxAttempts: 1 });
    server.messages = listed(named("new"));
    await fetch({ maxAttempts: 1 });
    expect(receiver.taken).toEqual(["new"]);
  });

  test("and four more in a row let later mail through, and come once the receiver takes them", async () => {
    const mail = named("bad1", "bad2", "bad3", "bad4", "bad5", "a");
    const { server, receiver, fetch } = await setUp(mail, onlyFor("hang up"));
    await fetch({}, 2);
    expect([receiver.taken, server.messages.length]).toEqual([["a"], 5]);
    receiver.answer = () => 204;
    expect(await fetch()).toMatchObject({ delivered: 5 });
  });

  test("that brings the receiver down each time lets later mail through by the third run", async () => {
    const { receiver, fetch } = await setUp(named("bad", "a"));
    receiver.answer = (subject) => (subject === "bad" ? (receiver.stop() ?? "hang up") : 204);
    for (const _ of [1, 2]) {
      await fetch();
      await receiver.start();
    }
    await fetch();
    expect(receiver.taken).toEqual(["a"]);
  });

  test.each([
    ["a command", () => exec("! grep -q 'Subject: bad'")],
    ["a function that refuses", () => failing(new DeliveryRefused())],
    ["a function that throws", () => failing(new Error("cannot parse"))],
  ])("is given up at %s, while a route's copy is made once", async (_name, make) => {
    const { server, failedTo, fetch, failed } = await setUp(named("bad", "a"));
    const archive = testFolder();
    await fetch({ to: route([{ to: maildir(archive), copy: true }], make()), maxAttempts: 2, failedTo }, 2);
    expect([failed(), readMaildir(archive), server.messages]).toEqual([named("bad"), named("bad", "a"), []]);
  });

  function failing(error) {
    return {
      deliver: async ({ body }) => ((await body.text()).includes("bad") ? Promise.reject(error) : undefined),
    };
  }

  test("is still counted from a ledger with failures of format 1", async () => {
    const { state, failedTo, fetch, failed } = await setUp(named("bad"));
    const to = { ...basket(), name: "sample" };
    await fetch({ to, limit: 0 });
    copyFileSync(new URL("failed-1.ledger", import.meta.url), ledgerPath(state));
    await fetch({ to, maxAttempts: 2, failedTo });
    expect([to.texts, failed()]).toEqual([[], named("bad")]);
  });

  test("is still known from a ledger in which its 503 was singled out", async () => {
    const { receiver, state, failedTo, fetch, failed } = await setUp(named("bad"), () => 503);
    const to = { ...post(receiver.url, { proxy: false }), name: "sample" };
    await fetch({ to, limit: 0 });
    copyFileSync(new URL("singled-out-1.ledger", import.meta.url), ledgerPath(state));
    await fetch({ to, maxAttempts: 1, failedTo });
    expect(failed()).toEqual(named("bad"));
  });

  test("is given up by the command's flags", async () => {
    const { server, receiver, state, failedTo, failed } = await setUp(named("bad"), onlyFor(422));
    const flags = [
      "--tls",
      "none",
      "--state",
      state,
      "--post",
      receiver.url,
      "--max-attempts",
      "2",
      "--failed-to",
      failedTo,
    ];
    for (const mail of [[], named("bad")]) {
      await postwire(["fetch", server.url, ...flags], { env: { POSTWIRE_PASSWORD: "secret" } });
      expect(failed()).toEqual(mail);
    }
  });
});

describe("an outage", () => {
  test.each([500, 503, 401, 404, "hang up", "closed"])(
    "with %s counts against no message",
    async (answer) => {
      const { receiver, failedTo, fetch, failed } = await setUp(letters(5), () => answer);
      if (answer === "closed") receiver.stop();
      await fetch({ maxAttempts: 1, failedTo }, 3);
      if (answer === "closed") await receiver.start();
      receiver.answer = () => 204;
      await fetch({ maxAttempts: 1, failedTo });
      expect([failed(), receiver.taken]).toEqual([[], ["1", "2", "3", "4", "5"]]);
    },
  );

  test.each([
    [503, 3],
    [[429, { "retry-after": "60" }], 1],
  ])(
    "with %j gets %i requests, and a single run reports all the mail as refused",
    async (answer, requests) => {
      const mail = named("a", "bad1", "bad2", "bad3", "bad4", "bad5");
      const { server, receiver, fetch } = await setUp(mail, onlyFor(answer));
      expect(await fetch()).toMatchObject({ delivered: 1, deleted: 1, refused: 5 });
      expect([receiver.requests.length, server.messages.length]).toEqual([1 + requests, 5]);
    },
  );

  test.each([500, 503, "hang up"])(
    "with %s counts no further against a message that has failed so before",
    async (answer) => {
      const { server, receiver, failedTo, fetch, failed } = await setUp(named("bad", "a"), onlyFor(answer));
      await fetch({ maxAttempts: 2, failedTo });
      receiver.answer = () => answer;
      server.messages.push(...listed(named("b"), "v"));
      await fetch({ maxAttempts: 2, failedTo }, 3);
      receiver.answer = () => 204;
      await fetch({ maxAttempts: 2, failedTo });
      expect([failed(), receiver.taken]).toEqual([[], ["a", "bad", "b"]]);
    },
  );

  test("with 503 that ends within a poll counts against no message", async () => {
    const { receiver, failedTo, fetch, failed } = await setUp(letters(3));
    receiver.answer = () => (receiver.requests.length <= 2 ? 503 : 204);
    await fetch({ maxAttempts: 1, failedTo }, 2);
    expect([failed(), receiver.taken]).toEqual([[], ["3", "1", "2"]]);
  });

  test.each([
    ["a webhook", (port) => post(`http://127.0.0.1:${port}/`, { proxy: false })],
    [
      "an IMAP folder",
      (port) => imapFolder(`imap://me@127.0.0.1:${port}`, { password: "secret", tls: "none" }),
    ],
  ])(
    "of a route to %s that cannot be reached fails the poll once the other mail is delivered",
    async (_name, make) => {
      const { server, fetch } = await setUp(named("a1", "b", "a2", "c"));
      const [[port], own, archive] = [await freePorts(1), basket(), testFolder()];
      const routes = [
        { match: "Subject: a", to: make(port), copy: true },
        { match: "Subject: a", to: maildir(archive) },
      ];
      for (const _ of [1, 2])
        expect(await fetch({ to: route(routes, own) })).toMatchObject({ kind: "unreachable" });
      expect([own.texts, readMaildir(archive), server.messages.length]).toEqual([
        named("b", "c"),
        named("a1", "a2"),
        2,
      ]);
    },
  );

  test("of one route holds up no other", async () => {
    const { receiver, fetch } = await setUp(named("a1", "a2", "b"), () => [503, { "retry-after": "60" }]);
    const to = route([{ match: "Subject: a", to: post(receiver.url, { proxy: false }) }], basket());
    expect(await fetch({ to })).toMatchObject({ delivered: 1, refused: 2 });
    expect(receiver.requests).toHaveLength(1);
  });

  test("that only one message ever meets, with Retry-After, lets later mail through in the end", async () => {
    const { receiver, fetch } = await setUp(named("bad", "a"), onlyFor([503, { "retry-after": "1" }]));
    await fetch({}, 3);
    expect(receiver.taken).toEqual([]);
    vi.setSystemTime(Date.now() + 11 * 60_000);
    onTestFinished(() => vi.useRealTimers());
    await fetch({}, 2);
    expect(receiver.taken).toEqual(["a"]);
  });

  test.each([503, 500])(
    "with %s that ends within a poll leaves no mail for the next interval",
    async (status) => {
      const { receiver, watch } = await setUp(letters(3));
      receiver.answer = () => (receiver.requests.length <= 2 ? status : 204);
      watch();
      await eventually(() => expect(receiver.taken).toEqual(["3", "1", "2"]));
    },
  );

  test.each([500, "closed"])(
    "with %s is tried again within seconds, whatever the interval",
    async (answer) => {
      const { receiver, watch } = await setUp(letters(1), () => answer);
      if (answer === "closed") receiver.stop();
      const notices = watch();
      await eventually(() => expect(notices[0]).toContain("Trying again in 1 s."));
      receiver.answer = () => 204;
      if (answer === "closed") await receiver.start();
      await eventually(() => expect(receiver.taken).toEqual(["1"]));
    },
  );

  test("with Retry-After gets no request before then", async () => {
    const { receiver, watch } = await setUp(letters(2));
    receiver.answer = () => (receiver.requests.length === 1 ? [429, { "retry-after": "2" }] : 204);
    watch({ watch: 10 });
    await eventually(() => expect(receiver.taken).toEqual(["1", "2"]));
    expect(receiver.requests[1].at - receiver.requests[0].at).toBeGreaterThan(1900);
  });

  test("has waits that double up to the interval", () => {
    const waits = [0, 1, 2, 3].map((earlier) => waitAfterOutage({ retryAfter: 0 }, earlier, 5000));
    expect(waits).toEqual([1000, 2000, 4000, 5000]);
  });

  test("shows in /healthz and /metrics under a plain --watch, and so does its end", async () => {
    const { server, receiver, state } = await setUp(letters(1), () => 500);
    const flags = ["--tls", "none", "--state", state, "--post", receiver.url, "--metrics", "127.0.0.1:0"];
    const env = { POSTWIRE_PASSWORD: "secret" };
    expect(await postwire(["fetch", server.url, ...flags], { env })).toMatchObject({ status: 64 });
    const watching = postwire(["fetch", server.url, ...flags, "--watch", "200ms"], { env });
    onTestFinished(() => void watching.child.kill("SIGKILL"));
    let said = "";
    watching.child.stderr.on("data", (chunk) => (said += chunk));
    const get = async (path) => {
      const response = await fetch(new URL(path, /http:\S+/.exec(said)[0]));
      return [response.status, await response.text()];
    };
    await eventually(async () => expect(await get("/healthz")).toEqual([503, "me@127.0.0.1: failing\n"]));
    receiver.answer = () => 204;
    await eventually(async () => expect(await get("/healthz")).toEqual([200, "ok\n"]));
    expect((await get("/metrics"))[1]).toContain('\npostwire_messages_total{outcome="delivered"} 1\n');
    watching.child.kill();
    expect(await watching).toMatchObject({ status: 0 });
  });
});

test("two routes to one URL each send their own headers", async () => {
  const { receiver, fetch } = await setUp(named("a", "b"));
  const hook = (tenant) => post(receiver.url, { proxy: false, headers: { tenant } });
  await fetch({ to: route([{ match: "Subject: a", to: hook("A") }], hook("B")) });
  expect(receiver.requests.map(({ headers }) => headers.tenant)).toEqual(["A", "B"]);
});

test("two routes to one URL each send the token of their own function", async () => {
  const { receiver, fetch } = await setUp(named("a", "b"));
  const hook = (token) => post(receiver.url, { proxy: false, token: () => token });
  await fetch({ to: route([{ match: "Subject: a", to: hook("A") }], hook("B")) });
  expect(receiver.requests.map(({ headers }) => headers.authorization)).toEqual(["Bearer A", "Bearer B"]);
});

test("a store that stays in use clears a draft that was young when it started", async () => {
  const [{ server, fetch }, folder] = [await setUp(named("a")), testFolder()];
  const to = store(`file://${folder}`);
  writeFileSync(join(folder, ".postwire-0123456789abcdef-1.part"), "half");
  await fetch({ to });
  vi.setSystemTime(Date.now() + 2 * 3_600_000);
  onTestFinished(() => vi.useRealTimers());
  server.messages = listed(named("b"), "v");
  await fetch({ to });
  expect(readdirSync(folder)).toEqual(Array(2).fill(expect.stringMatching(/\.eml$/)));
});

test("a store clears the old drafts of a killed run, and spares young ones and other programs' files", async () => {
  const { fetch } = await setUp(letters(1));
  const folder = testFolder();
  const stale = [".postwire-0123456789abcdef-1.part", ".postwire-0123456789abcdef-2-part"];
  const spared = [".other.part", ".postwire-0123456789abcdef-3-part"];
  for (const name of [...stale, ...spared]) writeFileSync(join(folder, name), "half");
  for (const name of [...stale, spared[0]]) utimesSync(join(folder, name), 1000, 1000);
  await fetch({ to: store(`file://${folder}`) });
  expect(readdirSync(folder).filter((name) => !name.endsWith(".eml"))).toEqual(spared);
});

import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { HttpCall } from "@postwire/http";
import { describe, expect, test, vi } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { freePorts } from "../support/processes.js";
import { reply, scripted, testPipeline } from "./scripted.js";

const ok = () => reply(200);
const redirecting = (location, status = 302, options = {}) =>
  scripted(({ target }) => (target === "/" ? reply(status, "moved", { Location: location }) : ok()), options);

describe("redirects", () => {
  test.each([
    ["GET", 301, undefined, "GET"],
    ["PUT", 302, undefined, "PUT body"],
    ["PUT", 308, undefined, "PUT body"],
    ["POST", 302, undefined, undefined],
    ["POST", 307, undefined, undefined],
    ["POST", 303, undefined, "GET"],
    ["POST", 302, "always", "GET"],
    ["POST", 307, "always", "POST body"],
    ["GET", 303, "never", undefined],
    ["GET", 300, "always", undefined],
    ["GET", 302, () => false, undefined],
    [
      "POST",
      307,
      (call, to, status) => `${call.method}${to.pathname}${status}` === "POST/next307",
      "POST body",
    ],
  ])("%s answered %i with redirect %s goes on as %s", async (method, status, redirect, next) => {
    const server = await redirecting("/next", status);
    const content = method === "GET" ? {} : { body: "body", headers: { "Content-Type": "text/plain" } };
    const call = await testPipeline().add(new HttpCall(method, server.url, { redirect, ...content }));
    const second = server.requests[1];
    expect(second && `${second.method} ${second.body}`.trim()).toBe(next);
    expect(second?.headers["content-type"]).toBe(second?.body ? "text/plain" : undefined);
    expect([call.outcome, call.effectiveUrl]).toEqual(
      next ? ["successful", `${server.url}/next`] : ["redirection", `${server.url}/`],
    );
  });

  test("secrets follow within an origin, and stay behind when it changes", async () => {
    const other = await scripted(() => reply(401, "", { "WWW-Authenticate": "Basic" }));
    const server = await scripted(({ target }) =>
      reply(302, "", { Location: target === "/" ? "/next" : other.url }),
    );
    const headers = { Cookie: "secret", "X-Api-Key": "secret", Host: "secret.example", Accept: "text/plain" };
    const pipeline = testPipeline({ headers: { "X-Base": "secret" } });
    await pipeline.get(server.url, { headers, auth: { token: "secret", user: "secret" } });
    await pipeline.get(server.url, {
      headers: { Authorization: "secret" },
      auth: () => ({ user: "secret" }),
    });
    expect(server.requests[1].headers).toMatchObject({ cookie: "secret", authorization: "Bearer secret" });
    expect(other.requests.map(({ fields }) => fields.map(([name]) => name).join(" "))).toEqual([
      "host connection accept user-agent accept-encoding",
      "host connection user-agent accept-encoding",
    ]);
    expect(other.requests[0].headers.host).toBe(`127.0.0.1:${other.port}`);
  });

  test("HTTPS to HTTP is not followed by default", async () => {
    const authority = await makeAuthority();
    const plain = await scripted(ok);
    const secure = await redirecting(plain.url, 303, { tls: await authority.issue() });
    const pipeline = testPipeline({ ca: authority.ca });
    expect([(await pipeline.get(secure.url)).status, plain.requests]).toEqual([303, []]);
    expect((await pipeline.get(secure.url, { redirect: "always" })).status).toBe(200);
  });

  test("a loop is an error after 10", async () => {
    const server = await redirecting("/");
    await expect(testPipeline().get(server.url)).rejects.toMatchObject({ code: "HTTP_TOO_MANY_REDIRECTS" });
    expect(server.requests).toHaveLength(11);
  });

  test.each([
    ["/caf\xc3\xa9", "/caf%C3%A9"],
    ["/caf%C3%A9", "/caf%C3%A9"],
    ["/voil\xc3\xa0", "/voil%C3%A0"],
    ["/caf\xe9", "/caf%E9"],
    ["a b?c#d", "/a%20b?c"],
    ["ftp://example.com/", undefined],
    ["http://[", undefined],
  ])("Location %j leads to %s", async (location, target) => {
    const server = await redirecting(location);
    await testPipeline().get(server.url);
    expect(server.requests[1]?.target).toBe(target);
  });

  test("a bare stream that is spent is not redirected as an empty body", async () => {
    const server = await redirecting("/next", 307);
    expect((await testPipeline().put(server.url, { body: Readable.from(["x"]) })).status).toBe(307);
  });
});

describe("retries", () => {
  const failing = (times, status, headers) => {
    const arrivals = [];
    const answer = () => (arrivals.push(performance.now()) <= times ? reply(status, "", headers) : ok());
    return scripted(answer).then((server) => ({
      ...server,
      gap: (nth) => arrivals[nth] - arrivals[nth - 1],
    }));
  };

  test.each([
    ["GET", 503, {}, 1],
    ["GET", 503, { retries: 2 }, 3],
    ["GET", 429, { retries: 1 }, 2],
    ["GET", 404, { retries: 2 }, 1],
    ["GET", 501, { retries: 2 }, 1],
    ["POST", 503, { retries: 2 }, 1],
    ["POST", 503, { retries: 2, reconnect: "always" }, 3],
  ])("%s answered %i with %j is sent %i times", async (method, status, options, times) => {
    const server = await failing(9, status);
    expect((await testPipeline({ retryDelay: 1 }).request(method, server.url, options)).status).toBe(status);
    expect(server.requests).toHaveLength(times);
  });

  test("the wait doubles, unless Retry-After names one", async () => {
    const [plain, asking] = await Promise.all([failing(3, 500), failing(1, 429, { "Retry-After": "0.3" })]);
    const pipeline = testPipeline({ retries: 3, retryDelay: 20 });
    expect(
      (await Promise.all([pipeline.get(plain.url), pipeline.get(asking.url)])).map(({ ok }) => ok),
    ).toEqual([true, true]);
    expect(plain.gap(3)).toBeGreaterThan(75);
    expect(asking.gap(1)).toBeGreaterThan(290);
  });

  test("the total timeout ends a wait", async () => {
    const server = await failing(1, 503, { "Retry-After": 50 });
    await expect(testPipeline().get(server.url, { retries: 1, timeout: { total: 100 } })).rejects.toThrow(
      /timeout.total/,
    );
  });

  test("a refused connection is retried too, and then reported", async () => {
    const [port] = await freePorts(1);
    const start = performance.now();
    const post = testPipeline().post(`http://127.0.0.1:${port}`, { retries: 2, retryDelay: 20 });
    await expect(post).rejects.toMatchObject({ code: "CONNECTION_REFUSED", kind: "unreachable" });
    expect(performance.now() - start).toBeGreaterThan(55);
  });
});

describe("authentication", () => {
  const auth = { user: "reader", password: "secret" };
  const challenging = (challenge) =>
    scripted(({ headers }) =>
      headers.authorization ? ok() : reply(401, "", { "WWW-Authenticate": challenge }),
    );
  const schemes = ({ requests }) => requests.map(({ headers }) => headers.authorization?.split(" ")[0]);

  test("the strongest Digest is preferred to Basic, and later calls reuse its nonce", async () => {
    const digest = (algorithm) =>
      `Digest realm="a, b", qop="auth,auth-int", algorithm=${algorithm}, nonce="n"`;
    const server = await challenging([
      `Basic realm="x", ${digest("MD5")}`,
      digest("SHA-256"),
      digest("SHA-3"),
    ]);
    const pipeline = testPipeline();
    for (const _ of [1, 2]) await pipeline.get(server.url, { auth: { ...auth } });
    expect(schemes(server)).toEqual([undefined, "Digest", "Digest"]);
    expect(server.requests[2].headers.authorization).toMatch(
      /realm="a, b".*algorithm=SHA-256.*qop=auth, nc=00000002/,
    );
  });

  test("what one call has learned is not lent to a call without those credentials", async () => {
    const server = await challenging("Basic");
    const pipeline = testPipeline();
    await pipeline.get(server.url.replace("//", "//reader:s%40cret@"));
    expect((await pipeline.get(server.url)).status).toBe(401);
    expect(server.requests[1].headers.authorization).toBe(`Basic ${btoa("reader:s@cret")}`);
  });

  test.each([
    [{ ...auth, scheme: "digest" }, [undefined]],
    [{ ...auth, scheme: "Basic" }, ["Basic"]],
    [{ ...auth, preemptive: true }, ["Basic"]],
    [{ token: "t" }, ["Bearer"]],
  ])("%j sends %j to a server that wants Basic", async (given, sent) => {
    const server = await challenging("Basic");
    await testPipeline().get(server.url, { auth: given });
    expect(schemes(server)).toEqual(sent);
  });

  test.each([
    ["Basic", 2],
    ['Digest nonce="n"', 2],
    ['Digest nonce="n", stale=true', 5],
  ])("a server that refuses every answer to %s is asked %i times", async (challenge, times) => {
    const server = await scripted(() => reply(401, "", { "WWW-Authenticate": challenge }));
    expect((await testPipeline().get(server.url, { auth })).status).toBe(401);
    expect(server.requests).toHaveLength(times);
  });

  test("a pipeline's credentials are for its origins only", async () => {
    const [mine, other] = await Promise.all([challenging("Basic"), challenging("Basic")]);
    const pipeline = testPipeline({ auth: { ...auth, origins: [`${mine.url}/`] } });
    expect([(await pipeline.get(mine.url)).status, (await pipeline.get(other.url)).status]).toEqual([
      200, 401,
    ]);
    expect(() => testPipeline({ auth })).toThrow(/origins/);
  });

  test("a function is asked with the origin and the realm, once", async () => {
    const server = await challenging('Bearer realm="files", Basic realm="files"');
    const ask = vi.fn(async () => auth);
    const pipeline = testPipeline({ auth: ask });
    for (const _ of [1, 2]) expect((await pipeline.get(server.url)).status).toBe(200);
    expect(ask.mock.calls).toEqual([[server.url, "files"]]);
  });

  test("calls that are challenged together never repeat a count for a nonce", async () => {
    const server = await challenging('Digest realm="files", qop="auth", nonce="n"');
    const pipeline = testPipeline();
    await Promise.all(Array.from({ length: 50 }, () => pipeline.get(server.url, { auth })));
    const counts = server.requests.flatMap(({ headers }) => headers.authorization?.match(/nc=\w+/) ?? []);
    expect([counts.length, new Set(counts).size]).toEqual([50, 50]);
  });

  test("calls that find a token expired together share one refresh", async () => {
    let valid = "first";
    const server = await scripted(({ headers }) =>
      headers.authorization === `Bearer ${valid}` ? ok() : reply(401, "", { "WWW-Authenticate": "Bearer" }),
    );
    const ask = vi.fn(() => sleep(10, { token: valid }));
    const pipeline = testPipeline({ auth: ask });
    for (valid of ["first", "second"]) {
      const responses = await Promise.all(Array.from({ length: 50 }, () => pipeline.get(server.url)));
      expect(responses.map(({ status }) => status)).toEqual(Array(50).fill(200));
    }
    expect(ask).toHaveBeenCalledTimes(2);
  });

  test("another scheme is one object", async () => {
    const server = await challenging("Basic, Echo abc=");
    const echo = {
      scheme: "Echo",
      answer:
        ({ token }, { user }) =>
        ({ target }) =>
          `Echo ${token}${user}${target}`,
    };
    await testPipeline({ authenticators: [echo] }).get(server.url, { auth });
    expect(server.requests[1].headers.authorization).toBe("Echo abc=reader/");
  });
});

describe.each([[undefined], ["Token realm=api"], ["Basic realm=api"]])(
  "a 401 with the challenge %j",
  (challenge) => {
    async function setUp(tokenOf) {
      const state = { valid: "1", asked: 0 };
      const server = await scripted(({ headers }) =>
        headers.authorization === `Bearer ${state.valid}`
          ? reply(200)
          : reply(401, "", { "WWW-Authenticate": challenge }),
      );
      const pipeline = testPipeline({ auth: () => ({ token: tokenOf(++state.asked) }) });
      const statuses = () => Promise.all([1, 2, 3].map(async () => (await pipeline.post(server.url)).status));
      return { state, statuses };
    }

    test("has the auth function asked for a token, once more when that expires", async () => {
      const { state, statuses } = await setUp(String);
      expect([await statuses(), await statuses(), state.asked]).toEqual([
        [200, 200, 200],
        [200, 200, 200],
        1,
      ]);
      state.valid = "2";
      expect([await statuses(), state.asked]).toEqual([[200, 200, 200], 2]);
    });

    test("is the result where the tokens are wrong", async () => {
      const { statuses } = await setUp((count) => `wrong-${count}`);
      expect(await statuses()).toEqual([401, 401, 401]);
    });
  },
);

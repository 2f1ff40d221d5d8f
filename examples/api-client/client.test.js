// node --test client.test.js
import { deepEqual, equal, ok, rejects } from "node:assert/strict";
import { test } from "node:test";
import { Tracker } from "./client.js";

/** A tracker whose server is a function. `answer` gets the requests that have the current token. */
function mocked(context, answer, options) {
  const server = { tokensGiven: 0, token: "none yet" };
  async function mock(request) {
    const url = new URL(request.url);
    if (url.pathname === "/v1/token") {
      if (new URLSearchParams(await request.text()).get("client_secret") !== "secret")
        return new Response(null, { status: 400 });
      server.token = `token-${++server.tokensGiven}`;
      return Response.json({ access_token: server.token });
    }
    return request.headers.get("authorization") === `Bearer ${server.token}`
      ? answer(url)
      : new Response(null, { status: 401 });
  }
  const tracker = new Tracker({
    baseUrl: "https://tracker.example/v1",
    clientId: "me",
    clientSecret: "secret",
    mock,
    ...options,
  });
  context.after(() => tracker.close());
  return { tracker, server };
}

test("a token that has expired is refreshed once for all calls", async (context) => {
  const { tracker, server } = mocked(context, ({ pathname }) => Response.json(pathname));
  await tracker.issue(1);
  server.token = "expired";
  deepEqual(await Promise.all([tracker.issue(2), tracker.issue(3)]), ["/v1/issues/2", "/v1/issues/3"]);
  equal(server.tokensGiven, 2);
});

test("a wrong secret is an error, and a missing issue is not", async (context) => {
  const missing = () => new Response(null, { status: 404 });
  equal(await mocked(context, missing).tracker.issue(1), undefined);
  await rejects(mocked(context, missing, { clientSecret: "wrong" }).tracker.issue(1), /answered 400/);
});

test("a list is read to its last page, across a network failure", async (context) => {
  let failures = 1;
  const { tracker } = mocked(context, ({ searchParams }) => {
    if (!searchParams.has("page")) return Response.json([1, 2], { headers: { link: "<?page=2>; rel=next" } });
    if (failures-- > 0) throw new Error("the network is down");
    return Response.json([3]);
  });
  const issues = [];
  for await (const issue of tracker.issues()) issues.push(issue);
  deepEqual(issues, [1, 2, 3]);
});

test("calls keep to the rate limit", async (context) => {
  const { tracker } = mocked(context, () => Response.json({}), { rateLimit: { calls: 2, per: 50 } });
  const start = performance.now();
  for (const number of [1, 2, 3]) await tracker.issue(number);
  // With the first 401 and the token, that is five requests.
  ok(performance.now() - start >= 100);
});

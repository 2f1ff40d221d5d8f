// Shows what bare Node does, and so why a stream's `push` is watched. When this fails, `#watchPushes` can go.
import { connect } from "node:http2";
import { expect, onTestFinished, test } from "vitest";
import { scriptedHttp2 } from "../../../../test/http/scripted-http2.js";

test("node:http2 ends a body that is reset with NO_ERROR as it ends a whole one", async () => {
  const server = await scriptedHttp2(({ target, head, data, reset }) => {
    head(200);
    data(Buffer.from("half"), target === "/whole");
    reset("NO_ERROR");
  });
  const session = connect(server.url);
  onTestFinished(() => session.destroy());
  const outcomeOf = async (path) => {
    const stream = session.request({ ":path": path });
    const seen = [];
    for (const event of ["data", "end", "error", "aborted"]) stream.on(event, () => seen.push(event));
    await new Promise((resolve) => stream.on("close", resolve));
    return [...seen, stream.rstCode];
  };
  expect([await outcomeOf("/cut"), await outcomeOf("/whole")]).toEqual([
    ["data", "end", 0],
    ["data", "end", 0],
  ]);
});

// Shows what a bare socket does, and so why its writes are wrapped. When this fails, `readOnAfterFailedWrite` can go.
import { once } from "node:events";
import { connect } from "node:net";
import { Worker } from "node:worker_threads";
import { expect, onTestFinished, test } from "vitest";
import { readOnAfterFailedWrite } from "./early-answer.ts";

/** In a thread of its own, so that it can answer and close while the client stands still. */
const SERVER = `
  const { parentPort, workerData: closed } = require("node:worker_threads");
  const server = require("node:net").createServer((socket) => {
    socket.on("close", () => Atomics.notify(closed.fill(1), 0));
    socket.once("data", () => socket.write("answer", () => socket.resetAndDestroy()));
  });
  server.listen(0, "127.0.0.1", () => parentPort.postMessage(server.address().port));`;

test.each([
  ["a bare socket loses", () => {}, ""],
  ["a wrapped one reads", readOnAfterFailedWrite, "answer"],
])("after a failed write, %s what had arrived", async (_name, prepare, expected) => {
  const closed = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(SERVER, { eval: true, workerData: closed });
  onTestFinished(() => worker.terminate());
  const socket = connect((await once(worker, "message"))[0], "127.0.0.1").on("error", () => {});
  await once(socket, "connect");
  prepare(socket);
  let read = "";
  socket.on("data", (chunk) => (read += chunk)).write("request");
  Atomics.wait(closed, 0, 0, 20_000);
  socket.write("more");
  await new Promise((resolve) => socket.on("close", resolve));
  expect(read).toBe(expected);
});

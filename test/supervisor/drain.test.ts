import { once } from "node:events";
import { connect } from "node:net";
import { onDrain } from "@postwire/supervisor";
import { WebSocket } from "undici";
import { expect, test } from "vitest";
import { startLoad } from "../support/http-load.js";
import { service, supervise } from "../support/supervisor.js";
import { eventually } from "../support/waiting.js";
import { superviseWithoutKill } from "./without-kill.js";

/** Answers requests from a pool that it ends when it leaves, and speaks enough of RFC 6455 to open and to close. */
const CHAT = `
import { hash } from "node:crypto";
import { createServer } from "node:http";
import { onDrain } from "@postwire/supervisor";
let pool = true;
onDrain(({ finished }) => finished.then(() => { pool = false; console.log("pool ended"); }));
const server = createServer((request, response) =>
  request.resume().on("end", () => response.writeHead(pool ? 200 : 500).end(String(process.pid))));
export default server.on("upgrade", ({ headers }, socket) => {
  const accept = hash("sha1", headers["sec-websocket-key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11", "base64");
  socket.write(["HTTP/1.1 101 Switching Protocols", "Upgrade: websocket", "Connection: Upgrade",
    "Sec-WebSocket-Accept: " + accept, "", ""].join("\\r\\n"));
  socket.on("data", () => socket.end()).on("close", onDrain(() => socket.write(Buffer.from("880203e9", "hex"))));
});`;

test("a rolling restart closes open WebSockets with 1001, and loses no request", async () => {
  const { target, admin, pids, stderr } = await supervise(service("chat", "workers = 2"), {
    "app.mjs": CHAT,
  });
  const sockets = Array.from({ length: 6 }, () => new WebSocket(`ws://127.0.0.1:${target.port}`));
  await Promise.all(sockets.map((socket) => once(socket, "open")));
  const closings = Promise.all(sockets.map((socket) => once(socket, "close")));
  const load = startLoad(target, { clients: 4 });
  await admin("restart");
  expect((await closings).map(([{ code, wasClean }]) => [code, wasClean])).toEqual(
    Array(6).fill([1001, true]),
  );
  const fresh = await pids();
  await eventually(() => expect(fresh.some((pid) => load.answers.has(String(pid)))).toBe(true));
  expect((await load.stop()).lost).toEqual([]);
  await eventually(() => expect(stderr().match(/pool ended/g)).toHaveLength(2));
});

test("a WebSocket that opens while its worker is leaving gets 1001 too", async () => {
  const app = `${CHAT}; onDrain(() => console.log("leaving"));`;
  const { target, admin, status, stderr } = await supervise(service("chat"), { "app.mjs": app });
  const socket = connect(target);
  socket.write("GET / HTTP/1.1\r\nHost: chat\r\n");
  await eventually(async () => expect((await status()).workers[0].jobs).toBe(1));
  const disabled = admin("disable");
  await eventually(() => expect(stderr()).toContain("leaving"));
  let received = "";
  socket.setEncoding("hex").on("data", (text) => {
    received += text;
  });
  socket.write("Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: a\r\n\r\n");
  await eventually(() => expect(received).toMatch(/0d0a0d0a880203e9$/));
  socket.write("!");
  await disabled;
});

test("listeners are awaited up to the drain timeout, and one that throws disturbs no other", async () => {
  const { admin, evaluate, read, stderr } = await superviseWithoutKill(
    service("site", 'drain-timeout = "4s"'),
    4000,
  );
  await evaluate(`
    onDrain(() => { throw new Error("no pool"); });
    onDrain(() => fs.appendFileSync("calls", "removed"))();
    onDrain(() => sleep(20).then(() => fs.appendFileSync("calls", "awaited")));
    onDrain(() => new Promise(() => {}));`);
  await admin("disable");
  expect(read("calls")).toBe("awaited");
  await eventually(() =>
    expect(stderr()).toMatch(/onDrain threw: Error: no pool.*onDrain running \(drain-timeout/s),
  );
});

test("outside a worker, onDrain does nothing, so the module also runs alone", () => {
  expect(onDrain(() => expect.unreachable())).toBeTypeOf("function");
});

// Each client as it comes, but for a limit of two connections, as a function that gives one body.
import { strict as assert } from "node:assert";
import { Agent as NodeAgent } from "node:http";
import { Pipeline } from "@postwire/http";
import axios from "axios";
import got from "got";
import { Agent, Pool, request } from "undici";

export const OURS = "Postwire";
export const BODY = Buffer.alloc(1024, "x");
const CONNECTIONS = 2;
const CALLERS = 64;

function dispatch(pool, path) {
  return new Promise((resolve, reject) => {
    const chunks = [];
    const handler = {
      onConnect() {},
      onHeaders: () => true,
      onData: (chunk) => chunks.push(chunk) > 0,
      onComplete: () => resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)),
      onError: reject,
    };
    pool.dispatch({ method: "GET", path, blocking: false }, handler);
  });
}

export function clientsFor(url) {
  const { origin, pathname } = new URL(url);
  const pipeline = new Pipeline({ connections: CONNECTIONS, proxy: false });
  const dispatcher = new Agent({ connections: CONNECTIONS });
  const pool = new Pool(origin, { connections: CONNECTIONS, pipelining: 8 });
  const agent = new NodeAgent({ keepAlive: true, maxSockets: CONNECTIONS });
  const clients = {
    [OURS]: async () => (await pipeline.get(url)).bytes(),
    "undici.request": async () => (await request(url, { dispatcher })).body.arrayBuffer(),
    "undici dispatch(), pipelining 8": () => dispatch(pool, pathname),
    got: () => got(url, { agent: { http: agent } }).buffer(),
    axios: async () =>
      (await axios.get(url, { httpAgent: agent, proxy: false, responseType: "arraybuffer" })).data,
    fetch: async () => (await fetch(url, { dispatcher })).arrayBuffer(),
  };
  return {
    /** Makes `calls` calls, from callers that each wait for one body before they ask for the next. */
    async run(name, calls) {
      let left = calls;
      const caller = async () => {
        while (left-- > 0) assert.equal((await clients[name]()).byteLength, BODY.length);
      };
      await Promise.all(Array.from({ length: CALLERS }, caller));
    },
    close: () => Promise.all([pipeline.close(), dispatcher.close(), pool.close(), agent.destroy()]),
  };
}

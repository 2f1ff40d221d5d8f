// The HTTP pipeline against other clients, with nginx as the server. Every client may have two connections.
import { strict as assert } from "node:assert";
import { statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { HttpCall, Pipeline } from "@postwire/http";
import { startNginx } from "../test/support/nginx.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { BODY, startClients } from "./http/clients.js";
import { peakRss, printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const GIGABYTE = 2 ** 30;
const MEDIUM_BYTES = 16_000_000;
const TRANSFER = fileURLToPath(new URL("http/transfer.js", import.meta.url));

/** `plan` gives each client's calls per round. The ratios are those of its first client to the others. */
async function compare(title, url, plan, { rounds = 5, ...options } = {}) {
  const clients = startClients(url, options);
  const contenders = Object.entries(plan).map(([name, calls]) => [name, () => clients.run(name, calls)]);
  const times = await race(Object.fromEntries(contenders), { rounds });
  await clients.close();
  const names = Object.keys(plan);
  const rate = (name) => (plan[name] / times[name]) * 1000;
  const rows = names.map((name) => ({
    Client: name,
    "Calls per second": Number(rate(name).toPrecision(3)),
    [`Ratio of ${names[0]}`]: (rate(names[0]) / rate(name)).toFixed(2),
  }));
  printTable(title, rows);
}

/** Runs `measure` with the URL of the same server 20 ms away. */
async function at20ms(url, measure) {
  const { port } = new URL(url);
  const link = await startSlowLink(port, 20);
  await measure(url.replace(port, link.port)).finally(link.stop);
}

async function speed({ url }) {
  const peers = (calls) => ({ got: calls, axios: calls, "Node's fetch": calls });
  await compare("HTTP/1.1 on loopback, 1 KB responses", `${url}/small`, {
    Postwire: 20_000,
    "undici dispatch(), pipelining 8": 20_000,
    "undici.request": 4000,
    ...peers(1000),
  });
  const slow = { Postwire: 320, "undici.request": 32, ...peers(32) };
  await at20ms(url, (far) =>
    compare("HTTP/1.1 at 20 ms, 1 KB responses", `${far}/small`, slow, { rounds: 3 }),
  );
}

async function tls({ tlsUrl, ca }) {
  const url = `${tlsUrl}/small`;
  await compare(
    "HTTP/1.1 over TLS, 1 KB responses",
    url,
    { Postwire: 10_000, "undici dispatch(), pipelining 8": 10_000 },
    { ca },
  );
  await compare(
    "fetch over TLS, 1 KB responses",
    url,
    { "pipeline.fetch": 2000, "Node's fetch": 1500 },
    { ca },
  );
}

async function http2({ tlsUrl, ca }) {
  const plan = (calls) => ({
    "Postwire, HTTP/2": calls,
    "undici.request, allowH2, pipelining 100": calls,
    "got, HTTP/2": calls / 4,
  });
  await compare("HTTP/2 on loopback, 1 KB responses", `${tlsUrl}/small`, plan(3000), { ca });
  await at20ms(tlsUrl, async (far) => {
    await compare("HTTP/2 at 20 ms, 1 KB responses, 100 callers", `${far}/small`, plan(2000), {
      ca,
      callers: 100,
      rounds: 3,
    });
    const both = { "Postwire, HTTP/2": 2, Postwire: 2 };
    await compare("HTTP/2 at 20 ms, 16 MB responses", `${far}/medium`, both, {
      ca,
      callers: 1,
      size: MEDIUM_BYTES,
      rounds: 3,
    });
  });
}

async function scaling(nginx) {
  const queue = (count) => async () => {
    const pipeline = new Pipeline({ connections: 2, proxy: false });
    let bytes = 0;
    const read = async (call) => {
      const body = await call.response.bytes();
      bytes += body.length;
    };
    await Promise.all(
      Array.from({ length: count }, () => pipeline.add(new HttpCall("GET", `${nginx.url}/small`)).then(read)),
    );
    await pipeline.close();
    assert.equal(bytes, count * BODY.length);
  };
  const { few, many } = await race({ few: queue(10_000), many: queue(100_000) }, { rounds: 3 });
  printTable("HTTP calls queued at once", [
    {
      "10,000": `${few.toFixed(0)} ms`,
      "100,000": `${many.toFixed(0)} ms`,
      Ratio: (many / few).toFixed(1),
    },
  ]);
}

async function memory(nginx) {
  const folder = makeFolder();
  const file = join(folder, "large");
  truncateSync(join(nginx.root, "large"), GIGABYTE);
  const transfer = async (name, kind, url, result) => {
    const args = [TRANSFER, kind, url, result ? file : nginx.caFile];
    const { status, stdout, stderr, megabytes } = await peakRss(process.execPath, args);
    assert.equal(status, 0, stderr);
    if (result) assert.equal(statSync(result).size, GIGABYTE);
    return { Transfer: name, Seconds: stdout.trim(), "Peak RSS, MB": megabytes.toFixed(0) };
  };
  const rows = [];
  try {
    rows.push(await transfer("1 GiB download to a file", "download", `${nginx.url}/large`, file));
    rows.push(
      await transfer("1 GiB upload from a file", "upload", `${nginx.url}/copy`, join(nginx.root, "copy")),
    );
    // These two mostly wait, so they can run side by side.
    const slowly = (protocol) =>
      transfer(`1 GiB streamed over TLS to a slow reader, ${protocol}`, protocol, `${nginx.tlsUrl}/large`);
    rows.push(...(await Promise.all(["HTTP/1.1", "HTTP/2"].map(slowly))));
  } finally {
    removeFolder(folder);
  }
  printTable("HTTP memory", rows);
}

const nginx = await startNginx({
  files: { small: BODY, medium: Buffer.alloc(MEDIUM_BYTES), large: "" },
  http2: true,
  extra: "keepalive_requests 10000000;",
});
try {
  for (const part of [speed, tls, http2, scaling, memory]) {
    if (process.argv.length <= 2 || process.argv.includes(part.name)) await part(nginx);
  }
} finally {
  await nginx.stop();
}

// The HTTP pipeline against other clients, with nginx as the server. Every client has two connections.
import { strict as assert } from "node:assert";
import { statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { HttpCall, Pipeline } from "@postwire/http";
import { startNginx } from "../test/support/nginx.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { BODY, clientsFor, OURS } from "./http/clients.js";
import { peakRss, printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const GIGABYTE = 2 ** 30;
const TRANSFER = fileURLToPath(new URL("http/transfer.js", import.meta.url));

/** `peers` gives each client's calls per round and the marks for our ratio to it. */
async function compare(title, url, peers, rounds) {
  const clients = clientsFor(url);
  const contenders = Object.entries(peers).map(([name, [calls]]) => [name, () => clients.run(name, calls)]);
  const times = await race(Object.fromEntries(contenders), { rounds });
  await clients.close();
  const rate = (name) => (peers[name][0] / times[name]) * 1000;
  const rows = Object.entries(peers).map(([name, [, reach, toward]]) => ({
    Client: name,
    "Calls per second": Math.round(rate(name)),
    "Postwire's ratio": (rate(OURS) / rate(name)).toFixed(2),
    Reach: reach,
    "Tune toward": toward,
  }));
  printTable(title, rows);
}

async function speed(nginx) {
  const loopback = {
    [OURS]: [20_000],
    "undici.request": [10_000, 1.1, 1.7],
    "undici dispatch(), pipelining 8": [20_000, "", 1],
    got: [2000, 4],
    axios: [2000, 4],
    fetch: [2000, 4],
  };
  await compare("HTTP on loopback, 1 KB responses", `${nginx.url}/small`, loopback, 5);

  const link = await startSlowLink(nginx.port, 20);
  const peers = ["undici.request", "got", "axios", "fetch"].map((name) => [name, [80, 5, 8]]);
  const slow = { [OURS]: [640], ...Object.fromEntries(peers) };
  await compare("HTTP over a 20 ms round trip", `http://127.0.0.1:${link.port}/small`, slow, 3).finally(
    link.stop,
  );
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
      "At most": 12,
    },
  ]);
}

async function memory(nginx) {
  const folder = makeFolder();
  const file = join(folder, "large");
  truncateSync(join(nginx.root, "large"), GIGABYTE);
  const rows = [];
  try {
    for (const [method, name, result] of [
      ["GET", "1 GiB download to a file", file],
      ["PUT", "1 GiB upload from a file", join(nginx.root, "copy")],
    ]) {
      const url = `${nginx.url}/${method === "GET" ? "large" : "copy"}`;
      const { status, stdout, stderr, megabytes } = await peakRss(process.execPath, [
        TRANSFER,
        method,
        url,
        file,
      ]);
      assert.equal(status, 0, stderr);
      assert.equal(statSync(result).size, GIGABYTE);
      rows.push({ Transfer: name, Seconds: stdout.trim(), "Peak RSS, MB": megabytes.toFixed(0), Under: 150 });
    }
  } finally {
    removeFolder(folder);
  }
  printTable("HTTP memory", rows);
}

const nginx = await startNginx({ files: { small: BODY, large: "" }, extra: "keepalive_requests 10000000;" });
try {
  for (const part of [speed, scaling, memory]) {
    if (process.argv.length <= 2 || process.argv.includes(part.name)) await part(nginx);
  }
} finally {
  await nginx.stop();
}

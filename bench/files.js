// Copies with `postwire files` and with scp or rclone, each as a whole process, to real servers on loopback.
// PARTS=small,sync,large,between and TREES=sftp,shell,webdav,s3 pick what runs. Each part takes about a minute.
// FILES=1000 sets the number of small files, and ROUNDS=5 the number of runs for a median.
import { randomBytes } from "node:crypto";
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { trees } from "@postwire/files";
import { LAUNCHER, run } from "../test/support/processes.js";
import { noRclone } from "../test/support/rclone.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { rclone, SERVERS } from "./files/servers.js";
import { peakRss, printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const FILES = Number(process.env.FILES ?? 200);
const SYNCED_FILES = 1000;
const roundsOr = (usual) => Number(process.env.ROUNDS ?? usual);
const ROUND_TRIP_MS = 20;
const LARGE_BYTES = 200e6;
const parts = (process.env.PARTS ?? "small,sync,large,between").split(",");
const kinds = process.env.TREES?.split(",") ?? Object.keys(SERVERS);

const folder = makeFolder();
function smallFiles(name, count) {
  mkdirSync(join(folder, name));
  for (let index = 0; index < count; index++) {
    writeFileSync(join(folder, name, `file${index}`), randomBytes(4096));
    // rclone would correct a time that we keep to the millisecond only.
    utimesSync(join(folder, name, `file${index}`), 1e9, 1e9);
  }
  return join(folder, name);
}
const [small, synced, large] = [
  smallFiles("small", FILES),
  smallFiles("synced", SYNCED_FILES),
  join(folder, "large"),
];
if (parts.includes("large") || parts.includes("between"))
  writeFileSync(large, randomBytes(LARGE_BYTES), { flush: true });

let targets = 0;
const seconds = (milliseconds) => `${(milliseconds / 1000).toFixed(2)} s`;

function checked(result) {
  if (result.status !== 0) throw new Error(result.stderr);
  return result;
}

const files = (client, ...args) => [
  process.execPath,
  [LAUNCHER, "files", ...client.flags, ...args],
  { env: client.env },
];
const ours = (client, ...paths) => files(client, "cp", "-r", ...paths);

/** Fails unless the server has so many bytes at or directly below a path. */
async function verify(server, name, bytes) {
  const client = server.client(server.port);
  const all = trees({}, client.options);
  const path = client.url(name);
  const found = (await all.test(path, "directory")) ? await all.list(path) : [await all.stat(path)];
  if (found.reduce((sum, { size }) => sum + size, 0) !== bytes) throw new Error(`${path} is not whole.`);
  await all.close();
}

async function manySmall(server) {
  const link = await startSlowLink(server.port, ROUND_TRIP_MS);
  const client = server.client(link.port);
  const time = async (command, rounds) => {
    const upload = async () => {
      const name = `copy${targets++}`;
      checked(await run(...command(name)));
      return name;
    };
    return (
      await race({ upload }, { rounds, warmups: 0, after: (_, name) => verify(server, name, FILES * 4096) })
    ).upload;
  };
  const own = await time((name) => ours(client, small, client.url(name)), 3);
  const rows = [];
  for (const [peer, command] of Object.entries(client.peers)) {
    const theirs = await time((name) => command(small, client.remote(name)), roundsOr(1));
    rows.push({
      Tree: server.title,
      Peer: peer,
      Ours: seconds(own),
      Theirs: seconds(theirs),
      "Times as fast": (theirs / own).toFixed(1),
    });
  }
  link.stop();
  return rows;
}

/** Both contenders sync to the same copy, which has all the files already. */
async function unchanged(server) {
  const direct = server.client(server.port);
  if (!direct.rclone) return [];
  checked(await run(...files(direct, "sync", "--jobs", "8", synced, direct.url("synced"))));
  const link = await startSlowLink(server.port, ROUND_TRIP_MS);
  const client = server.client(link.port);
  const commands = {
    ours: files(client, "sync", "--delete", "--json", synced, client.url("synced")),
    theirs: rclone(client.rclone.env, "sync", "-v", synced, client.rclone.remote("synced")),
  };
  const times = await race(
    { ours: () => run(...commands.ours), theirs: () => run(...commands.theirs) },
    {
      rounds: roundsOr(5),
      after(name, result) {
        const { stdout, stderr } = checked(result);
        const wasIdle =
          name === "ours" ? JSON.parse(stdout).unchanged === SYNCED_FILES : !/Copied|Updated/.test(stderr);
        if (!wasIdle) throw new Error(`A sync by ${commands[name][0]} found something to do.`);
      },
    },
  );
  link.stop();
  return [
    {
      Tree: server.title,
      Ours: seconds(times.ours),
      rclone: seconds(times.theirs),
      "Of their time": (times.ours / times.theirs).toFixed(2),
    },
  ];
}

async function oneLarge(server) {
  const client = server.client(server.port);
  const [peer, command] = Object.entries(client.peers)[0];
  const all = trees({}, client.options);
  const copy = join(folder, "copy");
  const ways = {
    up: [() => ours(client, large, client.url("ours")), () => command(large, client.remote("theirs"))],
    down: [() => ours(client, client.url("ours"), copy), () => command(client.remote("ours"), copy)],
  };
  const rows = [];
  for (const [way, [own, other]] of Object.entries(ways)) {
    let peak = 0;
    const times = await race(
      {
        ours: async () => {
          peak = Math.max(peak, checked(await peakRss(...own())).megabytes);
        },
        theirs: async () => checked(await run(...other())),
        // We sync what we download and the peers do not, so this shows what that accounts for.
        ...(way === "down" && {
          async synced() {
            checked(await run(...other()));
            checked(await run("sync", [copy, folder]));
          },
        }),
      },
      {
        rounds: roundsOr(3),
        warmups: 0,
        // rclone passes over a file that is there already.
        before: (name) => all.remove(way === "up" ? client.url(name) : copy).catch(() => {}),
        after: async (name) => {
          if (way === "up") await verify(server, name, LARGE_BYTES);
          else if ((await all.stat(copy)).size !== LARGE_BYTES) throw new Error("The copy is not whole.");
        },
      },
    );
    rows.push({
      Tree: `${server.title}, ${way}`,
      Peer: peer,
      Ours: seconds(times.ours),
      Theirs: seconds(times.theirs),
      "Of their time": (times.ours / times.theirs).toFixed(2),
      "Theirs, then a sync": times.synced && seconds(times.synced),
      "Of that": times.synced && (times.ours / times.synced).toFixed(2),
      "Our peak RSS": `${peak.toFixed(0)} MB`,
    });
  }
  await all.close();
  return rows;
}

/** The memory of a copy from each server to the next. */
async function between(servers) {
  const rows = [];
  for (const [index, from] of servers.entries()) {
    const to = servers[(index + 1) % servers.length];
    const [source, target] = [from, to].map((server) => server.client(server.port));
    const client = {
      flags: ["--tree", `from=${source.tree}`, "--tree", `to=${target.tree}`],
      env: { ...source.env, ...target.env },
    };
    checked(await run(...ours(source, large, source.url("ours"))));
    const start = performance.now();
    const { megabytes } = checked(await peakRss(...ours(client, "from::/ours", "to::/passed")));
    rows.push({
      From: from.title,
      To: to.title,
      Time: seconds(performance.now() - start),
      "Our peak RSS": `${megabytes.toFixed(0)} MB`,
    });
    await verify(to, "passed", LARGE_BYTES);
  }
  return rows;
}

const servers = [];
// Apache has a process group of its own, so a signal to ours would leave it running.
for (const signal of ["SIGINT", "SIGTERM"])
  process.once(signal, () => cleanUp().finally(() => process.exit(1)));
try {
  if (!noRclone())
    for (const kind of kinds) if (!SERVERS[kind].absent()) servers.push(await SERVERS[kind].start());
  const measure = async (title, work) => {
    const rows = [];
    for (const server of servers) rows.push(...(await work(server)));
    if (rows.length > 0) printTable(title, rows);
  };
  if (parts.includes("small"))
    await measure(`${FILES} files of 4 KB, ${ROUND_TRIP_MS} ms round trip`, manySmall);
  if (parts.includes("sync"))
    await measure(`A sync of ${SYNCED_FILES} unchanged files, ${ROUND_TRIP_MS} ms round trip`, unchanged);
  if (parts.includes("large")) await measure("One file of 200 MB, on loopback", oneLarge);
  if (parts.includes("between") && servers.length > 1)
    printTable("200 MB from one server to another", await between(servers));
} finally {
  await cleanUp();
}

async function cleanUp() {
  await Promise.all(servers.map((server) => server.stop()));
  removeFolder(folder);
}

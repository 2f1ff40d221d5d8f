import { openTree } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Catalog } from "../../packages/files/src/stores/seaweed/catalog.ts";
import { ATTRIBUTE, ENTRY } from "../../packages/files/src/stores/seaweed/entry.ts";
import { Filers } from "../../packages/files/src/stores/seaweed/filers.ts";
import { Message } from "../../packages/files/src/stores/seaweed/protobuf.ts";
import { freePorts, postwire } from "../support/processes.js";
import { noSeaweed, S3_KEYS, startSeaweed } from "../support/seaweedfs.js";
import { startFront } from "./front.js";
import { codeOf, MANY_NAMES, ODD_NAMES, POSIX_ONLY, sha, treeSuite } from "./suite.js";

describe.skipIf(noSeaweed())("SeaweedFS", () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startSeaweed();
  });
  afterAll(() => cluster.stop());
  const filer = (path, options = {}) =>
    openTree(cluster.url + path, { grpcPort: cluster.filer.grpc, proxy: false, ...options });
  const filers = () => new Filers(new URL(cluster.url), { grpcPort: cluster.filer.grpc, proxy: false });
  const s3 = (path, options = {}) =>
    openTree(`s3://${path}`, {
      endpoint: cluster.endpoint,
      region: "us-east-1",
      proxy: false,
      ...S3_KEYS,
      ...options,
    });

  describe("through its filer", () => treeSuite(() => filer("/suite"), { lacks: [] }));
  describe("through S3", () => {
    const lacks = [...POSIX_ONLY, "copies", "blocks"];
    // Each rival that loses waits a second for the gateway's lock. Backslashes have a test of their own.
    const oddNames = ODD_NAMES.filter((name) => !name.includes("\\"));
    treeSuite(() => s3("test/suite"), { lacks, rivals: 3, oddNames });
  });

  test("30 writes to one file at once, from two clients, are all kept", async () => {
    const clients = [await filer("/"), await filer("/")];
    await clients[0].write("/shared", "");
    await Promise.all(
      Array.from({ length: 30 }, (_, offset) => clients[offset % 2].write("/shared", "x", { offset })),
    );
    expect(await clients[0].read("/shared").text()).toBe("x".repeat(30));
  });

  test("a file with several names keeps its content while they are renamed, replaced and removed", async () => {
    const tree = await filer("/names");
    await tree.mkdir("/d", { recursive: true });
    await tree.write("/a", "shared");
    for (const name of ["/b", "/c", "/d/e", "/last"]) await tree.link("/a", name);
    await tree.rename("/a", "/renamed");
    await tree.rename("/d", "/folder");
    await tree.rename("/b", "/c");
    await tree.write("/c", "other");
    await tree.remove("/renamed");
    await tree.remove("/folder", { recursive: true });
    // The filer frees chunks in its own time, so it is asked whether it still counts the name that is left.
    const catalog = new Catalog(filers());
    expect([
      (await catalog.get("/names/last")).number(ENTRY.linkCount),
      await tree.read("/last").text(),
    ]).toEqual([1, "shared"]);
  });

  test("a file of several chunks is cut within one", async () => {
    const [tree, bytes] = [await filer("/"), Buffer.alloc(9_000_000, "0123456789a")];
    await tree.write("/chunks", bytes);
    await tree.truncate("/chunks", 5_000_000);
    expect(sha(await tree.read("/chunks").bytes())).toBe(sha(bytes.subarray(0, 5_000_000)));
    expect((await tree.blocks("/chunks")).map(({ offset, size }) => [offset, size])).toEqual([
      [0, 4_194_304],
      [4_194_304, 805_696],
    ]);
  });

  test("a listing of several pages is whole, by either way", async () => {
    const tree = await filer("/buckets/test/many");
    await tree.mkdir("/");
    const waiting = MANY_NAMES.values();
    // An upload, even an empty one, costs the filer far more than an entry does.
    const maker = filers();
    const entryOf = (name) =>
      Message.of({ [ENTRY.name]: name, [ENTRY.attributes]: Message.of({ [ATTRIBUTE.mode]: 0o644 }) });
    await Promise.all(
      Array.from({ length: 32 }, async () => {
        for (const name of waiting)
          await maker.call("CreateEntry", name, Message.of({ 1: "/buckets/test/many", 2: entryOf(name) }));
      }),
    );
    await maker.close();
    for (const each of [tree, await s3("test/many")])
      expect((await each.list("/")).map(({ name }) => name)).toEqual(MANY_NAMES);
  }, 600_000);

  test("a move within the cluster heeds copies", async () => {
    const tree = await filer("/");
    await tree.write("/two", "content", { copies: 2 });
    await tree.rename("/two", "/one", { copies: 1 });
    expect([(await tree.blocks("/one"))[0].servers.length, await tree.test("/two")]).toEqual([1, false]);
  });

  test("a stream that reaches the filer empty leaves the old file", async () => {
    const { origin } = await startFront(cluster.filer.port, ({ chunked }, pass) =>
      pass(chunked && { body: Buffer.alloc(0) }),
    );
    const tree = await openTree(origin.replace("http", "seaweed"), {
      grpcPort: cluster.filer.grpc,
      proxy: false,
    });
    await tree.write("/streamed", "old");
    expect(await codeOf(tree.write("/streamed", [Buffer.alloc(1_000_000)]))).toBe("FILES_PROTOCOL");
    expect(await tree.read("/streamed").text()).toBe("old");
    await tree.close();
  });

  test("a write goes on after the filer has closed its connection to the master", async () => {
    const body = '{"error":"rpc error: code = Canceled desc = grpc: the client connection is closing"}';
    const { origin, seen } = await startFront(cluster.filer.port, (_, pass) =>
      seen.length === 1 ? { status: 500, body } : pass(),
    );
    const tree = await openTree(origin.replace("http", "seaweed"), {
      grpcPort: cluster.filer.grpc,
      proxy: false,
    });
    await tree.write("/again", "content");
    expect(await tree.read("/again").text()).toBe("content");
    await tree.close();
  });

  test("without TLS a token goes only straight to loopback, unless tls=false is given", async () => {
    const proxy = await startFront(cluster.filer.port);
    const { port, grpc } = cluster.filer;
    // The filers are used in order, so the second is never asked.
    const farther = { token: "jwt", filers: ["filer.invalid:8888"] };
    for (const options of [farther, { token: "jwt", proxy: proxy.origin }])
      await expect(filer("/", options)).rejects.toMatchObject({
        code: "FILES_PLAINTEXT",
        advice: expect.stringContaining("tls=false"),
      });
    await (await filer("/?tls=false", farther)).write("/token", "allowed");
    const result = await postwire(
      ["files", "--grpc-port", `${grpc}`, "cat", `seaweed://127.0.0.1:${port}/token`],
      {
        env: { POSTWIRE_FILES_TOKEN: "jwt", http_proxy: proxy.origin },
      },
    );
    expect([result.stdout, proxy.seen]).toEqual(["allowed", []]);
  });

  test("a filer that is down is passed over", async () => {
    const [port, grpcPort] = await freePorts(2);
    const filers = [`127.0.0.1:${cluster.filer.port}.${cluster.filer.grpc}`];
    const tree = await openTree(`seaweed://127.0.0.1:${port}/`, { grpcPort, filers, proxy: false });
    await tree.write("/failover", "reached");
    expect(await tree.read("/failover").text()).toBe("reached");
  });

  test("S3 names a wrong key, a missing bucket and a name that this server would split", async () => {
    expect(await codeOf((await s3("test", { secretAccessKey: "wrong" })).stat("/f"))).toBe("FILES_LOGIN");
    expect(await codeOf((await s3("absent/prefix")).write("/f", "x"))).toBe("FILES_NOT_FOUND");
    expect(await codeOf((await s3("test")).write("/a\\b", "x"))).toBe("FILES_BAD_NAME");
  });

  test("the command moves a file from S3 to the filer, and tells where its copies are", async () => {
    const env = {
      AWS_ACCESS_KEY_ID: S3_KEYS.accessKeyId,
      AWS_SECRET_ACCESS_KEY: S3_KEYS.secretAccessKey,
      AWS_ENDPOINT_URL: cluster.endpoint,
    };
    const files = (args, input) =>
      postwire(["files", "--grpc-port", String(cluster.filer.grpc), ...args], { env, input });
    expect(await files(["put", "s3://test/piped"], "content")).toMatchObject({ status: 0, stderr: "" });
    expect(await files(["mv", "s3://test/piped", `${cluster.url}/buckets/test/piped`])).toMatchObject({
      status: 64,
    });
    expect(await files(["mv", "--copies", "2", "s3://test/piped", `${cluster.url}/`])).toMatchObject({
      status: 0,
      stderr: "",
    });
    const { stdout } = await files(["blocks", "--json", `${cluster.url}/piped`]);
    expect(JSON.parse(stdout)).toMatchObject({
      offset: 0,
      size: 7,
      servers: cluster.volumeServers.toSorted(),
    });
  });

  // Last, since it ends the cluster.
  test("a file kept twice is read with one server killed, and what lacks servers is an error", async () => {
    const tree = await filer("/");
    await tree.write("/twice", "kept twice", { copies: 2 });
    await cluster.killVolumeServer();
    // The filer takes ten seconds to give up, so the rest goes on meanwhile.
    const refused = codeOf(tree.write("/more", "x", { copies: 2 }));
    expect(await tree.read("/twice").text()).toBe("kept twice");
    const servers = async () => (await tree.blocks("/twice")).flatMap((block) => block.servers);
    await expect.poll(servers).toEqual([cluster.volumeServers[0]]);
    await cluster.killVolumeServer();
    await expect.poll(servers).toEqual([]);
    expect(await codeOf(tree.read("/twice").text())).toBe("FILES_REPLICATION");
    expect([await refused, await tree.test("/more")]).toEqual(["FILES_REPLICATION", false]);
  });
});

// S3 on MinIO, and the habits of Amazon and of others played in front of it.
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, utimesSync, writeFileSync } from "node:fs";
import { openTree, trees } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { baseOf } from "../../packages/files/src/stores/s3/settings.ts";
import { noMinio, startMinio } from "../support/minio.js";
import { postwire } from "../support/processes.js";
import { S3_KEYS } from "../support/seaweedfs.js";
import { testFolder } from "../support/test-folder.js";
import { edited, startFront } from "./front.js";
import { codeOf, POSIX_ONLY, sha, treeSuite } from "./suite.js";

const REGION = "eu-west-1";
const LARGE = randomBytes(6_000_000);
const refusal = (status, code) => ({ status, body: `<Error><Code>${code}</Code></Error>` });
const KINDS = {
  put: ({ method, url }) => method === "PUT" && !url.includes("?"),
  start: ({ url }) => url.includes("?uploads"),
  completion: ({ method, url }) => method === "POST" && url.includes("?uploadId"),
  copy: ({ headers }) => "x-amz-copy-source" in headers,
};

describe.skipIf(noMinio())("MinIO", () => {
  let minio;
  let count = 0;
  beforeAll(async () => {
    minio = await startMinio({ region: REGION });
  });
  afterAll(() => minio.stop());
  const open = (path, options) =>
    openTree(`s3://${path}`, {
      endpoint: minio.endpoint,
      region: REGION,
      proxy: false,
      ...S3_KEYS,
      ...options,
    });
  /** A tree with a prefix of its own through a front, and the same without it. */
  const behind = async (play, options, bucket = "test") => {
    const { origin, seen } = await startFront(minio.port, play);
    const path = `${bucket}/front${count++}`;
    const [tree, direct] = await Promise.all([open(path, { endpoint: origin, ...options }), open(path)]);
    onTestFinished(() => Promise.all([tree.close(), direct.close()]));
    return { tree, direct, seen, path };
  };
  /** Plays `fault` for the first request of a kind. */
  const once = (kind, fault) => {
    let played = false;
    return (request, pass) => {
      if (played || !KINDS[kind](request)) return pass();
      played = true;
      return fault(pass);
    };
  };

  describe("as itself", () =>
    treeSuite(() => open("test/suite"), { lacks: [...POSIX_ONLY, "copies", "blocks"] }));

  test.each([
    ["put", 503, "SlowDown"],
    ["put", 500, "InternalError"],
    ["start", 503, "SlowDown"],
    ["completion", 500, "InternalError"],
    ["completion", 200, "InternalError"],
  ])("an exclusive write goes on after its %s got %i %s", async (kind, status, code) => {
    const { tree, direct, seen } = await behind(once(kind, () => refusal(status, code)));
    const bytes = kind === "put" ? Buffer.from("small") : LARGE;
    await tree.write("/f", bytes, { exclusive: true });
    expect([sha(await direct.read("/f").bytes()), seen.filter(KINDS[kind]).length]).toEqual([sha(bytes), 2]);
    expect(seen.filter(({ url }) => url.includes("partNumber=1")).length).toBe(kind === "put" ? 0 : 1);
  });

  test("a copy goes on after an error inside its 200", async () => {
    const { tree, direct } = await behind(once("copy", () => refusal(200, "InternalError")));
    await direct.write("/f", "content");
    await tree.copy("/f", "/g");
    expect(await direct.read("/g").text()).toBe("content");
  });

  test.each([
    ["put", Buffer.alloc(0)],
    ["completion", LARGE],
  ])("the second %s of an exclusive write tells its own object from a rival's", async (kind, bytes) => {
    const own = await behind(once(kind, (pass) => pass().then(() => refusal(500, "InternalError"))));
    const lost = await behind(
      once(kind, () =>
        lost.direct.write("/f", "", { exclusive: true }).then(() => refusal(500, "InternalError")),
      ),
    );
    const codes = [own, lost].map(({ tree }) => codeOf(tree.write("/f", bytes, { exclusive: true })));
    expect(await Promise.all(codes)).toEqual(["no error", "FILES_EXISTS"]);
    expect([(await own.direct.stat("/f")).size, (await lost.direct.stat("/f")).size]).toEqual([
      bytes.length,
      0,
    ]);
  });

  test("an exclusive write that cannot see whose object is in its way does not call it a rival's", async () => {
    const put = once("put", (pass) => pass().then(() => refusal(500, "InternalError")));
    const { tree, seen } = await behind((request, pass) =>
      request.method === "HEAD" && seen.some(KINDS.put)
        ? { status: 503, headers: { "retry-after": "0" } }
        : put(request, pass),
    );
    expect(await codeOf(tree.write("/f", "ours", { exclusive: true }))).toBe("FILES_BUSY");
  });

  test("an exclusive write whose answer is lost succeeds", async () => {
    const { tree, direct } = await behind(once("put", (pass) => pass().then(() => ({ cut: true }))));
    await tree.write("/f", "ours", { exclusive: true });
    expect(await direct.read("/f").text()).toBe("ours");
  });

  test("a bucket with Object Lock takes objects, parts and directories", async () => {
    await minio.request("/locked", {
      method: "PUT",
      headers: { "x-amz-bucket-object-lock-enabled": "true" },
    });
    // Amazon's rule for a bucket with a retention. MinIO checks the digest that is given.
    const { tree } = await behind(
      ({ method, headers }, pass) =>
        method === "PUT" && !headers["content-md5"] ? refusal(400, "InvalidRequest") : pass(),
      {},
      "locked",
    );
    await tree.mkdir("/d");
    await Promise.all([tree.write("/d/empty", ""), tree.write("/d/large", LARGE)]);
    expect((await tree.list("/d")).map(({ size }) => size)).toEqual([0, LARGE.length]);
  });

  test("a wrong region is corrected by the server's 400, or by a 301, at the endpoint that was given", async () => {
    const moved = {
      status: 301,
      headers: { "x-amz-bucket-region": REGION, location: "http://127.0.0.1:1/" },
    };
    const plays = [
      undefined,
      ({ headers }, pass) => (headers.authorization.includes(REGION) ? pass() : moved),
    ];
    for (const play of plays) {
      const { tree, direct } = await behind(play, { region: "us-east-1" });
      await tree.write("/f", "content");
      expect(await direct.read("/f").text()).toBe("content");
    }
    const { tree } = await behind(() => moved, { region: "us-east-1" });
    await expect(tree.stat("/f")).rejects.toThrow(`--region ${REGION}`);
  });

  test("a bucket's address follows its region, unless an endpoint was given", () => {
    expect(baseOf("b", REGION, undefined)).toContain(`b.s3.${REGION}.`);
    expect(baseOf("b", REGION, minio.endpoint)).toBe(`${minio.endpoint}/b`);
  });

  test("a folder exists though the first pages of its listing are empty", async () => {
    const { tree, direct, path } = await behind(async ({ url }, pass) => {
      const query = new URL(url, minio.endpoint).searchParams;
      if (!query.has("list-type")) return pass();
      const page = Number(query.get("continuation-token") ?? 0);
      const more = `<IsTruncated>true</IsTruncated><NextContinuationToken>${page + 1}</NextContinuationToken>`;
      if (page < 3) return { status: 200, body: `<ListBucketResult>${more}</ListBucketResult>` };
      query.delete("continuation-token");
      return { status: 200, body: await (await minio.request(`/test/?${query}`)).text() };
    });
    await minio.request(`/${path}/d/key`, { method: "PUT", body: "x" });
    await tree.write("/d/more", "x");
    expect([await tree.test("/d", "directory"), (await tree.list("/d")).length]).toEqual([true, 2]);
    expect(await codeOf(tree.remove("/d"))).toBe("FILES_NOT_EMPTY");
    await tree.remove("/d", { recursive: true });
    expect(await direct.list("/")).toEqual([]);
  });

  test("the fields of an answer count, not the name of its root", async () => {
    const { tree, direct } = await behind(async (_, pass) =>
      edited(await pass(), /(?<=<\/?)(?:\w+MultipartUpload|CopyObject|ListBucket)Result/g, "SomeOutput"),
    );
    await tree.write("/f", LARGE);
    await tree.copy("/f", "/g");
    expect(sha(await direct.read("/g").bytes())).toBe(sha(LARGE));
    const page = await behind(() => ({ status: 200, body: "<html><body>Log in</body></html>" }));
    expect(await codeOf(page.tree.list("/"))).toBe("FILES_PROTOCOL");
  });

  test("an object's type follows its extension, unless one is given", async () => {
    const { direct, path } = await behind();
    const types = {
      "index.html": "text/html",
      "site.css": "text/css",
      "LOGO.PNG": "image/png",
      "book.pdf": "application/pdf",
      html: "application/octet-stream",
    };
    for (const name of Object.keys(types)) await direct.write(`/${name}`, name === "book.pdf" ? LARGE : "x");
    await direct.write("/given.html", "x", { contentType: "text/plain; charset=utf-8" });
    for (const [name, type] of Object.entries({ ...types, "given.html": "text/plain; charset=utf-8" }))
      expect((await minio.request(`/${path}/${name}`, { method: "HEAD" })).headers.get("content-type")).toBe(
        type,
      );
  });

  test("a sync from a prefix that holds nothing removes nothing", async () => {
    const [{ direct }, folder] = [await behind(), testFolder()];
    writeFileSync(`${folder}/f`, "kept");
    expect(await codeOf(trees({ s3: direct }).sync("s3::/", folder, { delete: true }))).toBe(
      "FILES_NOT_FOUND",
    );
    expect(readdirSync(folder)).toEqual(["f"]);
  });

  test("a bare mount point does not cost its copy, though directories here have no time", async () => {
    const [{ direct }, folder] = [await behind(), testFolder()];
    await direct.mkdir("/disk/photos", { recursive: true });
    await direct.write("/disk/photos/f", "kept");
    mkdirSync(`${folder}/disk`);
    const syncDated = (seconds) => {
      utimesSync(`${folder}/disk`, seconds, seconds);
      return trees({ s3: direct }).sync(folder, "s3::/", { delete: true });
    };
    await expect(syncDated(1e9)).rejects.toThrow("--allow-empty");
    expect((await syncDated(Date.now() / 1000 + 1)).removed).toEqual(["disk/photos/", "disk/photos/f"]);
  });

  test("a presigned URL serves one object, in the bucket's true region, for the time that was asked", async () => {
    const tree = await open("test/signed", { region: "us-east-1" });
    await tree.write("/a b+!ü%.txt", "content");
    const url = await tree.presign("/a b+!ü%.txt", { expires: 90_000 });
    expect([await (await fetch(url)).text(), url.includes(S3_KEYS.secretAccessKey)]).toEqual([
      "content",
      false,
    ]);
    expect((await fetch(url.replace("X-Amz-Expires=90&", "X-Amz-Expires=900&"))).status).toBe(403);
    const refused = [
      tree.presign("/none"),
      tree.presign("/"),
      tree.presign("/none", { expires: 8 * 86_400_000 }),
      trees().presign("/"),
    ];
    expect(await Promise.all(refused.map(codeOf))).toEqual([
      "FILES_NOT_FOUND",
      "FILES_IS_DIRECTORY",
      "INVALID_ARGUMENT",
      "FILES_UNSUPPORTED",
    ]);
  });

  test("the command presigns in a tree of the configuration", async () => {
    const [{ direct, path }, config] = [await behind(), `${testFolder()}/config.toml`];
    await direct.write("/f", "content");
    const keys = `access-key-id = "${S3_KEYS.accessKeyId}"\nsecret-command = "echo ${S3_KEYS.secretAccessKey}"`;
    writeFileSync(config, `[trees.far]\nurl = "s3://${path}"\nendpoint = "${minio.endpoint}"\n${keys}\n`);
    const { stdout } = await postwire(["files", "presign", "--config", config, "--expires", "2h", "far::/f"]);
    expect([await (await fetch(stdout.trim())).text(), stdout]).toEqual([
      "content",
      expect.stringContaining("X-Amz-Expires=7200&"),
    ]);
  });

  test("a move keeps a source that gets new content of the same size just after it was read", async () => {
    const { tree, direct } = await behind(async ({ method, url }, pass) => {
      const answer = await pass();
      if (method === "GET" && url.endsWith("/f")) await direct.write("/f", "new");
      return answer;
    });
    await direct.write("/f", "old");
    expect(await codeOf(trees({ s3: tree }).rename("s3::/f", `${testFolder()}/f`))).toBe("FILES_CHANGED");
    expect(await direct.read("/f").text()).toBe("new");
  });
});

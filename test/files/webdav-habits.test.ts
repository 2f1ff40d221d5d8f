// What other WebDAV servers and proxies do, played in front of Apache.
import { randomBytes } from "node:crypto";
import { chmodSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { openTree, trees } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { guardOf } from "../../packages/files/src/paths/drafts.ts";
import { noApache } from "../support/apache.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { DAV_LOGIN, startWebDav } from "../support/webdav.js";
import { edited, startFront } from "./front.js";
import { codeOf, sha } from "./suite.js";

describe.skipIf(noApache())("WebDAV", () => {
  let apache;
  let count = 0;
  beforeAll(async () => {
    apache = await startWebDav();
  });
  afterAll(() => apache.stop());

  /** A new folder of the server, and a tree on it through a front. */
  async function behind(play, area = "/other") {
    const name = `folder${count++}`;
    const folder = `${apache.files}/${name}`;
    mkdirSync(folder);
    chmodSync(folder, 0o777);
    const { origin } = await startFront(apache.port, play);
    const url = `${origin}${area}/${name}`;
    const open = async () => {
      const tree = await openTree(url, { auth: DAV_LOGIN, proxy: false });
      onTestFinished(() => tree.close());
      return tree;
    };
    return { folder, url, open, tree: await open() };
  }

  test("writes and copies work where names that end in .part are refused, as on Nextcloud", async () => {
    const { tree, folder } = await behind(({ url, headers }, pass) =>
      /\.(?:file)?part\/?$/m.test(`${url}\n${headers.destination}`) ? { status: 400 } : pass(),
    );
    await tree.write("/a", "content");
    await tree.write("/b", "content", { exclusive: true });
    await tree.copy("/a", "/c");
    expect(readdirSync(folder)).toEqual(["a", "b", "c"]);
  });

  test.each(["/dav", "/other"])(
    "at %s, a stream that the server reads as empty leaves the old file",
    async (area) => {
      const { tree, folder, url } = await behind(
        ({ chunked }, pass) => pass(chunked && { body: Buffer.alloc(0) }),
        area,
      );
      const bytes = randomBytes(3_000_000);
      await tree.write("/f", "old");
      const put = await postwire(["files", "put", `${url.replace("//", "//alice@")}/f`], {
        input: bytes,
        env: { POSTWIRE_FILES_PASSWORD: DAV_LOGIN.password },
      });
      expect(put).toMatchObject({ status: 76, stderr: expect.stringContaining("needs the length first") });
      expect([readdirSync(folder), readFileSync(`${folder}/f`, "utf8")]).toEqual([["f"], "old"]);
      await tree.write("/f", [bytes], { size: bytes.length });
      expect(sha(readFileSync(`${folder}/f`))).toBe(sha(bytes));
    },
  );

  test.each([
    ["strips a prefix", (path) => path.replace(/^\/other\/folder\d+/, "")],
    ["adds a prefix", (path) => `/srv/www${path}`],
  ])("listings are right at every depth behind a proxy that %s", async (_, rewrite) => {
    const { tree, folder } = await behind(async (_request, pass) => {
      const answer = await pass();
      if (answer.headers.location)
        answer.headers.location = rewrite(new URL(answer.headers.location).pathname);
      return edited(answer, /(?<=<D:href>)[^<]*/g, rewrite);
    });
    // The server's href for the innermost of these is the path by which we know the outermost.
    const twin = `/other/${folder.split("/").at(-1)}`;
    mkdirSync(`${folder}${twin}/empty`, { recursive: true });
    writeFileSync(`${folder}${twin}/a b`, "deep");
    const copy = testFolder();
    await trees({ web: tree }).copy("web::/", copy, { recursive: true });
    expect(readdirSync(copy, { recursive: true }).sort()).toEqual(
      readdirSync(folder, { recursive: true }).sort(),
    );
  });

  test("behind such a proxy, a member outside the collection is still refused", async () => {
    const { tree, folder } = await behind(async (_request, pass) =>
      edited(await pass(), /(?<=<D:href>)\/other[^<]*/g, (path) =>
        path.endsWith("/f") ? "/etc/f" : path.slice(6),
      ),
    );
    writeFileSync(`${folder}/f`, "");
    expect(await codeOf(tree.list("/"))).toBe("FILES_BAD_NAME");
  });

  test("of separate clients that write one name exclusively, one wins, though the server looks before it moves", async () => {
    const { open, folder } = await behind(async ({ method, headers }, pass) => {
      if (method !== "MOVE") return pass();
      const isTaken = readdirSync(folder).includes("lock");
      await new Promise((resolve) => setTimeout(resolve, 50));
      return isTaken ? { status: 412 } : pass({ headers: { ...headers, overwrite: "T" } });
    });
    const clients = await Promise.all(Array.from({ length: 5 }, open));
    const codes = await Promise.all(
      clients.map((tree, at) => codeOf(tree.write("/lock", `${at}`, { exclusive: true }))),
    );
    expect(codes.toSorted()).toEqual([...Array(4).fill("FILES_EXISTS"), "no error"]);
    expect([readdirSync(folder), readFileSync(`${folder}/lock`, "utf8")]).toEqual([
      ["lock"],
      `${codes.indexOf("no error")}`,
    ]);
  });

  test("an exclusive write passes the guard of a killed process, and a server that makes no collections", async () => {
    const { tree, folder } = await behind();
    mkdirSync(folder + guardOf("/lock", 0));
    utimesSync(folder + guardOf("/lock", 0), 1e9, 1e9);
    await tree.write("/lock", "", { exclusive: true });
    const flat = await behind(({ method }, pass) => (method === "MKCOL" ? { status: 403 } : pass()));
    await flat.tree.write("/lock", "", { exclusive: true });
    expect([readdirSync(folder), readdirSync(flat.folder)]).toEqual([["lock"], ["lock"]]);
  });

  test("a move keeps a source that gets new content of the same size just after it was read", async () => {
    const { tree, folder } = await behind(async ({ method }, pass) => {
      const answer = await pass();
      if (method === "GET") writeFileSync(`${folder}/f`, "new");
      return answer;
    });
    writeFileSync(`${folder}/f`, "old");
    expect(await codeOf(trees({ web: tree }).rename("web::/f", `${testFolder()}/f`))).toBe("FILES_CHANGED");
    expect(readFileSync(`${folder}/f`, "utf8")).toBe("new");
  });
});

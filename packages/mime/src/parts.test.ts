import { PassThrough } from "node:stream";
import { expect, test } from "vitest";
import { held, multipart, SAMPLES, sample, streamed } from "../../../test/mime/reading.js";
import { chunksOf } from "../../../test/support/splits.js";
import { parse, parts } from "./index.ts";

const OPENING = "Content-Type: multipart/mixed; boundary=b\n\n--b\n\n";

test.each(SAMPLES)("the leaves of %s are those that parse finds", async (name) => {
  const leaves = held(await parse(sample(name)));
  for (const size of [1, 50, 5000]) expect(await streamed(chunksOf(sample(name), size))).toEqual(leaves);
});

test("a body that is not read is skipped, and cannot then pass for empty", async () => {
  const leaves = [];
  for await (const leaf of parts(chunksOf(sample("invoice.eml"), 20))) leaves.push(leaf);
  expect(leaves).toMatchObject([
    { path: "1.1", contentType: "text/plain", parameters: { charset: "utf-8" }, attachment: false },
    { path: "1.2.1", attachment: false },
    { path: "1.2.2", attachment: true, inline: true },
    { path: "2", attachment: true, filename: "März.pdf" },
  ]);
  expect(leaves[2].headers.get("content-id")).toBe("<logo@example.com>");
  for (const { body } of leaves) await expect(body.bytes()).rejects.toMatchObject({ code: "CHANNEL_CLOSED" });
});

test("the source is read no faster than the body, and leaving the loop closes it", async () => {
  let given = 0;
  function* endless() {
    yield Buffer.from(OPENING);
    while (++given) yield Buffer.from("content");
  }
  const source = endless();
  for await (const { body } of parts(source)) {
    expect(`${await body.read()}${await body.read()}`).toBe("contentcontent");
    break;
  }
  expect([given, source.next().done]).toEqual([2, true]);
});

test("a read that is left waiting takes nothing from the next leaf", async () => {
  const source = new PassThrough();
  source.write(OPENING);
  const leaves = parts(source);
  const abandoned = expect((await leaves.next()).value.body.bytes()).rejects.toThrow("closed");
  const next = leaves.next();
  await abandoned;
  source.end("one\n--b\n\ntwo\n--b--");
  expect(await (await next).value.body.text()).toBe("two");
});

test("a source that fails rejects the body, and then the loop", async () => {
  async function* cut() {
    yield Buffer.from(`${OPENING}half`);
    throw new Error("cut");
  }
  const leaves = parts(cut());
  await expect((await leaves.next()).value.body.bytes()).rejects.toThrow("cut");
  await expect(leaves.next()).rejects.toThrow("cut");
});

test("the leaves before a limit come first, even from the same chunk", async () => {
  const leaves = parts(multipart("mixed", ["\r\none", "\r\ntwo"]), { maxParts: 1 });
  expect(await (await leaves.next()).value.body.text()).toBe("one");
  await expect(leaves.next()).rejects.toMatchObject({ code: "MIME_TOO_MANY_PARTS" });
});

test("onWarning hears of damage", async () => {
  const warnings = [];
  await streamed(`${OPENING}x`, { onWarning: (warning) => warnings.push(warning) });
  expect(warnings).toMatchObject([{ code: "NO_CLOSING_BOUNDARY", path: "" }]);
});

test("a signal stops a body that is waiting", async () => {
  const source = new PassThrough();
  source.write(OPENING);
  await expect(streamed(source, { signal: AbortSignal.timeout(5) })).rejects.toMatchObject({
    code: "ABORTED",
  });
});

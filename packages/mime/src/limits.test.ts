import { describe, expect, test } from "vitest";
import { multipart, streamed } from "../../../test/mime/reading.js";
import { parse } from "./index.ts";

const MIB = 1024 * 1024;
const nested = (depth) => (depth === 0 ? "\r\nx" : multipart("mixed", [nested(depth - 1)], `b${depth}`));
const header = (length) => `A: ${"a".repeat(length - 5)}\r\n\r\nx`;

describe.each([
  ["maxHeaderBytes", MIB, "MIME_HEADER_TOO_LARGE", header],
  ["maxHeaderBytes", MIB, "MIME_HEADER_TOO_LARGE", (length) => multipart("mixed", [header(length)])],
  ["maxParts", 1000, "MIME_TOO_MANY_PARTS", (count) => multipart("mixed", Array(count).fill("\r\nx"))],
  ["maxDepth", 64, "MIME_TOO_DEEP", nested],
])("%s is %i", (option, limit, code, make) => {
  test.each([parse, streamed])("for %o", async (read) => {
    await expect(read(make(limit))).resolves.toBeDefined();
    await expect(read(make(limit + 1))).rejects.toMatchObject({
      code,
      message: expect.stringContaining(option),
    });
    await expect(read(make(limit + 1), { [option]: Number.POSITIVE_INFINITY })).resolves.toBeDefined();
    await expect(read("", { [option]: Number.NaN })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });
});

test("maxBytes counts headers and decoded content", async () => {
  const source = "Content-Transfer-Encoding: base64\n\nYWJj";
  expect((await parse(source, { maxBytes: 37 })).text).toBe("abc");
  await expect(parse(source, { maxBytes: 36 })).rejects.toMatchObject({ code: "TOO_LARGE" });
});

test.each([
  ["a header", "A: ", "MIME_HEADER_TOO_LARGE", 1],
  ["a body", "A: b\n\n", "TOO_LARGE", 256],
])(
  "%s without end is refused at its limit, and the source is closed",
  async (_what, start, code, mebibytes) => {
    let given = 0;
    function* endless(chunk = Buffer.alloc(MIB, "a")) {
      yield Buffer.from(start);
      while (++given) yield chunk;
    }
    const source = endless();
    await expect(parse(source)).rejects.toMatchObject({ code });
    expect([given, source.next().done]).toEqual([mebibytes, true]);
  },
);

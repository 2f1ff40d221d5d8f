import { expect, test, vi } from "vitest";
import { SAMPLES, sample } from "../../../test/mime/reading.js";
import { decodeValue } from "./header/encoded-words.ts";
import { parse, parseHeaders } from "./index.ts";

vi.mock("./header/encoded-words.ts", { spy: true });

test.each(SAMPLES)("the header of %s is the one that parse gives, however it was saved", async (name) => {
  const text = sample(name).toString();
  const expected = [...(await parse(text)).headers];
  const forms = [text, `\ufeff${text}`, text.replaceAll("\n", "\r"), Buffer.from(`\ufeff${text}`, "utf16le")];
  for (const form of forms) expect([...parseHeaders(form)]).toEqual(expected);
});

test("only the field that is asked for is decoded", () => {
  vi.mocked(decodeValue).mockClear();
  const headers = parseHeaders(`From: ${"a,".repeat(400_000)}\nSubject: =?utf-8?Q?=C3=A9?=\n\nbody`);
  expect(headers.getAll("subject")).toEqual(["é"]);
  expect(vi.mocked(decodeValue).mock.calls).toEqual([["=?utf-8?Q?=C3=A9?="]]);
});

test("the limit counts the header, and not the body", () => {
  const message = `Subject: a\n\n${"b".repeat(200_000)}`;
  expect(parseHeaders(message, { maxHeaderBytes: 11 }).get("subject")).toBe("a");
  expect(() => parseHeaders(message, { maxHeaderBytes: 10 })).toThrow("maxHeaderBytes");
  expect(() => parseHeaders(message, { maxHeader: 10 })).toThrow("Did you mean maxHeaderBytes?");
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { chunksOf, feed } from "../../../test/support/splits.js";
import { decode, decoder, encode, encodedLength, encoder } from "./index.ts";

const URL = { url: true };

test("Base64url is what Node writes, whole or in chunks, and reads back", () => {
  const data = fc.tuple(fc.uint8Array({ minLength: 1 }), fc.oneof(fc.nat(100), fc.nat(60_000)));
  fc.assert(
    fc.property(data, fc.integer({ min: 50, max: 5000 }), ([pattern, length], size) => {
      const bytes = Buffer.alloc(length, pattern);
      const text = bytes.toString("base64url");
      expect(String(encode(bytes, URL))).toBe(text);
      expect(String(feed(encoder(URL), chunksOf(bytes, size)))).toBe(text);
      expect(encodedLength(length, URL)).toBe(text.length);
      expect(String(encode(bytes, { url: true, lineLength: 8 }))).toBe(
        text.match(/.{1,8}/g)?.join("\r\n") ?? "",
      );
      expect(decode(text, URL).equals(bytes)).toBe(true);
      expect(feed(decoder(URL), chunksOf(Buffer.from(text), size)).equals(bytes)).toBe(true);
    }),
  );
});

test("padding may be there, and lenient reading takes both alphabets", () => {
  expect(String(decode("Pz8_YQ==", URL))).toBe("???a");
  expect(String(decode("Pz8_Pz8/*Pj4-Pj4+", { url: true, lenient: true }))).toBe("??????>>>>>>");
});

test.each([
  ["Pz8/", "BASE64_BAD_CHARACTER", '"/" is not a Base64url character'],
  ["YWFhY", "BASE64_TRUNCATED", "ends inside"],
  ["YQ=", "BASE64_TRUNCATED", "ends inside"],
])("%j is refused", (text, code, words) => {
  expect(() => decode(text, URL)).toThrow(
    expect.objectContaining({ code, message: expect.stringContaining(words) }),
  );
});

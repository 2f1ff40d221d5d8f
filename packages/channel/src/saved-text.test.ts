import { expect, test } from "vitest";
import { everySplit, feed } from "../../../test/support/splits.js";
import { savedBytes, savedText } from "./index.ts";

const TEXT = "é\r\n😀";

test.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16BE", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
])("%s reads as its text, wherever the chunks split", (_, bytes) => {
  expect(savedText(bytes)).toBe(TEXT);
  for (const chunks of everySplit(bytes)) expect(String(feed(savedBytes(), chunks))).toBe(TEXT);
});

test.each(["", "\xef", "\xef\xbb", "\xef\xbbx", "\xff", "\xfex", "caf\xe9"])("%j keeps its bytes", (text) => {
  for (const chunks of everySplit(text)) expect(feed(savedBytes(), chunks).toString("latin1")).toBe(text);
});

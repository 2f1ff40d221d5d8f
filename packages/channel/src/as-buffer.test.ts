import { expect, test } from "vitest";
import { asBuffer } from "./index.ts";

test("a string is encoded as UTF-8", () => {
  expect([...asBuffer("é")]).toEqual([0xc3, 0xa9]);
});

test("a view keeps its bounds and shares its memory", () => {
  const whole = Uint8Array.of(1, 2, 3, 4);
  const view = asBuffer(whole.subarray(1, 3));
  whole[1] = 9;
  expect(view).toEqual(Buffer.of(9, 3));
});

test.each([5, null, undefined, [1], {}])("%j is refused", (input) => {
  expect(() => asBuffer(input)).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT", kind: "usage" }));
});

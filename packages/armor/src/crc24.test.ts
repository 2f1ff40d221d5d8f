import { expect, test } from "vitest";
import { randomBytes } from "../../../test/codecs/arbitraries.js";
import { crc24 } from "./crc24.ts";
import { kernelFor, WINDOW } from "./kernel.ts";

function bitByBit(bytes) {
  let crc = 0xb704ce;
  for (const byte of bytes) {
    crc ^= byte << 16;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x800000 ? 0x1864cfb : 0);
  }
  return crc;
}

test("the check value is the catalogued one", () => {
  expect(crc24(Buffer.from("123456789"))).toBe(0x21cf02);
});

test("the table and the kernel agree with long division, whole and in two parts", () => {
  expect(kernelFor(WINDOW)).toBeDefined();
  const data = randomBytes(3 * WINDOW);
  const tails = [0, 1, 2, 3, 4, 5, 540, 556, 557, 558, 573, 4095, 4096];
  for (const length of tails.flatMap((tail) => [tail, WINDOW + tail, 2 * WINDOW + tail])) {
    const bytes = data.subarray(1, 1 + length);
    const expected = bitByBit(bytes);
    expect(crc24(bytes)).toBe(expected);
    expect(crc24(bytes.subarray(length >> 2), crc24(bytes.subarray(0, length >> 2)))).toBe(expected);
  }
});

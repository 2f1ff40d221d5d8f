import { expect, test } from "vitest";
import { Pile } from "./pile.ts";

test.each([0, 1, 1024, 3000])("%i pieces join in order", (count) => {
  const bytes = Array.from({ length: count }, (_, index) => index % 251);
  const pile = new Pile();
  for (const byte of bytes) pile.add(Buffer.of(byte));
  expect([...pile.join()]).toEqual(bytes);
});

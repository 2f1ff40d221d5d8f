import { expect, test } from "vitest";
import { StreamPosition } from "./stream-position.ts";

const at = (offset) => ({
  body: Buffer.from("same"),
  properties: { headers: { "x-stream-offset": offset } },
});

test.each([
  ["nothing", true, 5, "repeat"],
  ["only what was acknowledged", true, 6, "wanted"],
  ["a message that was never delivered", true, 7, "break"],
  ["a message that was not acknowledged", false, 6, "break"],
])("a stream that drops %s during an outage", (_, acknowledged, first, verdict) => {
  const position = new StreamPosition({ "x-stream-offset": "first" });
  position.subscribing(true, false);
  position.arrived(at(5));
  if (acknowledged) position.done(at(5));
  expect(position.subscribing(true, true)).toEqual({ "x-stream-offset": 5 });
  expect(position.arrived(at(first))).toBe(verdict);
});

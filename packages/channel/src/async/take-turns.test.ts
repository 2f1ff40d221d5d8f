import { expect, test } from "vitest";
import { takeTurns } from "./take-turns.ts";

test("a job waits for the earlier ones of its key, failed ones too, and for no others", async () => {
  const inTurn = takeTurns();
  const ran = [];
  let fail;
  const first = inTurn(() => new Promise((_, reject) => (fail = reject)), "a");
  const second = inTurn(() => ran.push("a"), "a");
  await inTurn(() => ran.push("b"), "b");
  expect(ran).toEqual(["b"]);
  fail("fault");
  await expect(first).rejects.toBe("fault");
  expect(await second).toBe(2);
});

import { expect, test } from "vitest";
import { clientKeys } from "./key-cache.ts";

test("keys are derived once, and again if any input differs", async () => {
  const inputs = ["SCRAM-SHA-256", "secret", Buffer.from("salt"), 1];
  const first = await clientKeys(...inputs);
  expect(await clientKeys(...inputs)).toBe(first);
  for (const [at, other] of ["SCRAM-SHA-1", "other", Buffer.from("pepper"), 2].entries())
    expect((await clientKeys(...inputs.with(at, other))).clientKey).not.toEqual(first.clientKey);
});

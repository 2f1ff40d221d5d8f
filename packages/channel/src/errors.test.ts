import { expect, test } from "vitest";
import { PostwireError } from "./index.ts";

test("an error is about data unless it says otherwise, and has a cause only if given one", () => {
  const plain = new PostwireError("A", "Failed.");
  expect(plain).toMatchObject({ code: "A", kind: "data", message: "Failed." });
  expect("cause" in plain).toBe(false);
  expect(new PostwireError("B", "Failed.", { kind: "disk", cause: plain })).toMatchObject({
    kind: "disk",
    cause: plain,
  });
});

test("a subclass goes by its own name, in its stack too", () => {
  class LateError extends PostwireError {}
  const error = new LateError("LATE", "Too late.");
  expect(String(error)).toBe("LateError: Too late.");
  expect(error.stack).toMatch(/^LateError: Too late\./);
});

import { expect, test } from "vitest";
import { PostwireError, restate } from "./index.ts";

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

test("the message is the reason and the advice, however they were given", () => {
  const parts = { message: "It broke.\nMend it.", reason: "It broke.", advice: "Mend it." };
  for (const error of [
    new PostwireError("X", "It broke.\nMend it."),
    new PostwireError("X", "It broke.", { advice: "Mend it." }),
  ])
    expect({ message: error.message, reason: error.reason, advice: error.advice }).toEqual(parts);
  expect(new PostwireError("X", "It broke.").advice).toBeUndefined();
});

test("a restated error keeps its class, code, cause and fields, and the first is unchanged", () => {
  class Refused extends PostwireError {
    constructor(reply) {
      super("REFUSED", "No.\nAsk.", { kind: "login", cause: "why" });
      this.reply = reply;
    }
  }
  const first = new Refused(451);
  const second = restate(first, { kind: "temporary", advice: "Wait." });
  expect(second).toBeInstanceOf(Refused);
  expect(second).toMatchObject({ name: "Refused", code: "REFUSED", cause: "why", reply: 451 });
  expect([second.kind, second.message, second.advice]).toEqual(["temporary", "No.\nWait.", "Wait."]);
  expect([first.kind, first.message]).toEqual(["login", "No.\nAsk."]);
  expect(restate(first, { reason: "Never." }).message).toBe("Never.\nAsk.");
});

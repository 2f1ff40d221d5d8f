import { hash } from "node:crypto";
import { InChannel } from "@postwire/channel";
import { expect, test } from "vitest";
import { everySplit } from "../../../../test/support/splits.js";
import { HashedBody } from "./hashed-body.ts";

const digestOf = (chunks) => new HashedBody(InChannel.from(chunks), () => {}).finish();

test.each([
  ["A: b\r\nStatus: RO\r\nX-UID: 1\r\n 2\r\n\r\nStatus: x\r\n", "A: b\r\n\r\nStatus: x\r\n"],
  ["status: O\nA: b\n\nc", "A: b\n\nc"],
  ["A: b\r\nX-IMAPbase: 1 2\r\n", "A: b\r\n"],
])("the content of %j is that of %j, wherever the chunks split", async (text, lasting) => {
  for (const chunks of everySplit(text))
    expect(await digestOf(chunks)).toMatchObject({
      hash: hash("sha256", text, "base64url"),
      content: hash("sha256", lasting, "base64url"),
    });
});

test.each(["A: b\r\n\r\nStatus: O\r\n", "A: b\rStatus: O\r\n\r\n", "X-Spam-Status: No\r\n\r\n"])(
  "%j has no field of a server's",
  async (text) => {
    expect((await digestOf(text)).content).toBeUndefined();
  },
);

import { expect, test } from "vitest";
import { parse } from "./index.ts";

test.each([true, false])(
  "a large part is whole, and has room behind it only if textInPieces is true: %s",
  async (textInPieces) => {
    const bytes = Buffer.alloc(17_000_003, "0123456789a");
    const mail = Buffer.concat([Buffer.from("Content-Type: image/png\r\n\r\n"), bytes]);
    const [{ content }] = (await parse(mail, { textInPieces })).attachments;
    expect([content.equals(bytes), content.buffer.byteLength > bytes.length]).toEqual([true, textInPieces]);
  },
);

import { InChannel } from "@postwire/channel";
import { expect, test } from "vitest";
import { everySplit, feed } from "../../../test/support/splits.js";
import { crlfLines, dotStuffing, topOf } from "./wire-format.ts";

test.each([
  ["", ""],
  ["\n\na\r\n\nb", "\r\n\r\na\r\n\r\nb\r\n"],
  ["a\rb\0\xff\r\r\n\r", "a\rb\0\xff\r\r\n\r\n"],
])("%j gets CRLF line ends and no other change, wherever the chunks split", (input, expected) => {
  for (const chunks of everySplit(input)) expect(feed(crlfLines(), chunks).toString("latin1")).toBe(expected);
});

test("only a dot that starts a line is doubled, wherever the chunks split", () => {
  for (const chunks of everySplit(".\r\na.\r.\r\n..b\r\n")) {
    expect(feed(dotStuffing(), chunks).toString()).toBe("..\r\na.\r.\r\n...b\r\n.\r\n");
  }
});

test.each([
  ["A: 1\r\n \r\n\r\nx\r\n\r\ny\r\n", 0, "A: 1\r\n \r\n\r\n"],
  ["A: 1\r\n\r\nx\r\n\r\ny\r\n", 2, "A: 1\r\n\r\nx\r\n\r\n"],
  ["A: 1\r\n\r\nx\r\n", 9, "A: 1\r\n\r\nx\r\n"],
  ["A: 1\r\nB: 2\r\n", 0, "A: 1\r\nB: 2\r\n"],
  ["\r\nx\r\n", 0, "\r\n"],
])("the top of %j with %i lines is %j, wherever the chunks split", async (message, lines, expected) => {
  for (const chunks of everySplit(message)) {
    expect(await InChannel.from(topOf(InChannel.from(chunks), lines)).text()).toBe(expected);
  }
});

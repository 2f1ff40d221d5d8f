import { expect, test } from "vitest";
import { parse } from "./index.ts";

test.each([
  ["a@x.test", "|a@x.test"],
  ["Sales  Desk <a@x.test>", "Sales Desk|a@x.test"],
  ['"Desk, \\"Sales\\"" <a@x.test>,, b@x.test,', 'Desk, "Sales"|a@x.test', "|b@x.test"],
  ["a@x.test (Sales (north))", "Sales (north)|a@x.test"],
  ["Sales(a \\) b) <a(c)@ x.test(d)>", "Sales|a@x.test"],
  ["Team (all): A <a@x.test>, b@x.test; , c@x.test", "A|a@x.test", "|b@x.test", "|c@x.test"],
  ["undisclosed-recipients:;"],
  ["a@x.test; b@x.test c@x.test", "|a@x.test", "|b@x.test", "|c@x.test"],
  ["A <a@x.test> B <b@x.test>", "A|a@x.test", "B|b@x.test"],
  ["A <a@x.test> via a list", "A|a@x.test"],
  ["Desk, Sales <a@x.test>", "Desk, Sales|a@x.test"],
  ["Desk, Sales, North <a@x.test>", "Desk, Sales, North|a@x.test"],
  ["Sales Desk a@x.test", "Sales Desk|a@x.test"],
  ["A <@relay.test,@other.test:a@x.test>", "A|a@x.test"],
  ['"a b"@x.test, c@[IPv6:::1], d @ x . test', '|"a b"@x.test', "|c@[IPv6:::1]", "|d@x.test"],
  ['"Open <a@x.test>', "Open|a@x.test"],
  ["Open :-( <a@x.test>", "Open :-(|a@x.test"],
  ["Re: News <a@x.test>", "Re: News|a@x.test"],
  ["<<a@x.test>>, B <b@x.test", "|a@x.test", "B|b@x.test"],
  ["Bücher <bücher@ü.test>", "Bücher|bücher@ü.test"],
  ["=?utf-8?Q?Desk,_(A)?= <a@x.test>", "Desk, (A)|a@x.test"],
  ['=?utf-8?Q?=C3?= "=?utf-8?Q?=A9?=" <a@x.test>', "é|a@x.test"],
  ["=?utf-8?Q?=3Cboss@x.test=3E=2C?= <a@x.test>", "<boss@x.test>,|a@x.test"],
  ["=?utf-8?Q?boss@x.test?=", "boss@x.test|"],
  ['"boss@x.test" <a@x.test>', "boss@x.test|a@x.test"],
  ["root", "|root"],
  ["Mail System <>", "Mail System|"],
])("%s", async (field, ...expected) => {
  const { to } = await parse(`To: ${field}\n\n`);
  expect(to.map(({ name, address }) => `${name}|${address}`)).toEqual(expected);
});

test("every To field counts, but only the first From", async () => {
  const { from, to } = await parse("From: a@x.test\nTo: b@x.test\nFrom: c@x.test\nTo: d@x.test\n\n");
  expect([from, to]).toMatchObject([
    [{ address: "a@x.test" }],
    [{ address: "b@x.test" }, { address: "d@x.test" }],
  ]);
});

import { expect, test } from "vitest";
import { nextLinkOf } from "./links.ts";

test.each([
  [['</1>; rel="prev", </3?a=1,2;b>; rel="next"'], "/3?a=1,2;b"],
  [["</1>;rel=prev", "</3>;REL=Next"], "/3"],
  [['</1>; title="a, </2>; rel=next"; rel=prev, </3>; rel="last next"'], "/3"],
  [["</1>; rel=prev; rel=next"], undefined],
  [['</1>; rel=next; anchor="#a"'], undefined],
  [["</1>; rel=next-archive", "no link"], undefined],
])("the next link of %j is %s", (values, target) => {
  expect(nextLinkOf(values)).toBe(target);
});

import { expect, test, vi } from "vitest";
import { kernelChooser } from "./index.ts";

test.each([
  ["compiled", "compiled"],
  [undefined, "script"],
])("compiling is tried once, when enough has come; where it gives %s, the kernel is %s", (result, used) => {
  const compile = vi.fn(() => result);
  const choose = kernelChooser(compile, () => "script");
  expect([5000, 5000, 5000].map(choose)).toEqual(["script", used, used]);
  expect(compile).toHaveBeenCalledOnce();
});

import { expect, onTestFinished, test, vi } from "vitest";
import { checkOptionNames, checkOptions, is } from "./index.ts";

const known = new Set(["dryRun", "timeout"]);

test("an unknown option is refused by name, with the likely spelling", () => {
  expect(() => checkOptionNames("f", { timeot: 1 }, known)).toThrow(
    'f has no option "timeot". Did you mean timeout?',
  );
  expect(() => checkOptionNames("f", { timeout: 1, other: undefined }, known)).not.toThrow();
});

test("where unknown options only warn, each warns once, and another case is still refused", () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  for (let call = 0; call < 2; call++) checkOptionNames("g", { timeot: 1 }, known, "warn");
  expect(warn.mock.calls.map(([text]) => text)).toEqual(['g has no option "timeot". Did you mean timeout?']);
  expect(() => checkOptionNames("g", { dryrun: true }, known, "warn")).toThrow("Did you mean dryRun?");
});

const TABLE = {
  port: is.integer(1, 65535),
  size: is.number(0),
  tls: is.oneOf("implicit", "starttls", "none"),
  quiet: is.nullOr(is.boolean),
  tries: is.infinityOr(is.integer(0)),
  trace: is.function,
  key: is.unchecked,
};

test.each([
  [{ port: 1.5 }, "port must be a whole number from 1 to 65535."],
  [{ port: null }, "port must be a whole number from 1 to 65535."],
  [{ size: "1" }, "size must be a number of 0 or more."],
  [{ size: Number.NaN }, "size must be a number of 0 or more."],
  [{ tls: "ssl" }, 'tls must be "implicit", "starttls" or "none".'],
  [Object.create({ quiet: "false" }), "quiet must be true or false."],
  [{ prot: 1 }, 'f has no option "prot". Did you mean port?'],
  [{ toString: 1 }, 'f has no option "toString".'],
])("a table refuses %j", (options, message) => {
  expect(() => checkOptions("f", options, TABLE)).toThrow(message);
});

test("a table passes what its rules accept, and what is left out", () => {
  const options = { port: undefined, size: Infinity, tries: Infinity, tls: "none", quiet: null, key: 1 };
  expect(() => checkOptions("f", options, TABLE)).not.toThrow();
});

test("the error for a bad value can have the caller's class and prefix", () => {
  const how = { prefix: "log.", error: (message) => new RangeError(message) };
  expect(() => checkOptions("f", { trace: 1 }, TABLE, how)).toThrow(
    new RangeError("log.trace must be a function."),
  );
});

// api-0.1.0/ has the interface reports of commit 0976f7b, the first release, and api-8b1e569/ those of that commit.
// They never change.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.js";

const REPORTS = ["api-0.1.0", "api-8b1e569"].flatMap((release) =>
  readdirSync(join(import.meta.dirname, release)).map((name) => [name, release]),
);

/** Each declaration by its kind and name, as its lines. A class or interface has one for each member. */
function declarationsOf(path) {
  const declarations = new Map();
  let lines;
  // A member of a union may span lines, and the name of a parameter is no part of the interface.
  const text = readFileSync(path, "utf8")
    .replace(/\| \([^()]*\)/g, (member) => member.replace(/\s+/g, " "))
    .replace(/(?<=\(|, )\w+(?=\??: )/g, "_");
  for (const line of text.split("\n")) {
    const name = /^(?:export )?(?:abstract )?((?:function|class|interface|type|const|enum) \w+|\{.*\})/.exec(
      line,
    )?.[1];
    if (name) lines = declarations.get(name) ?? [];
    if (name) declarations.set(name, lines);
    if (lines && !/^\s*(\/\/|```|$)/.test(line)) lines.push(line);
  }
  return declarations;
}

/** Whether a line is the old one, with at most more members in its unions, more optional parameters or more bases. */
function isAsWide(old, line) {
  const more = String.raw`(?:\s*\| (?:"[^"]*"|\w+|\([^()]*(?:\([^()]*\))?[^()]*\)))*`;
  const optional = String.raw`(?:(?:, )?_\?: [^(),]+(?:<[^()]*>)?)*`;
  const bases = String.raw`(?:(?: extends|,| implements) [\w<>", |]+)?`;
  const gaps = { " |": more, ",": more, ";": more, ")": more + optional, " {": bases };
  const pattern = old
    .trim()
    .split(/( \||[,;)]| \{$)/)
    .map((token) => (gaps[token] ?? "") + token.replace(/[^\w\s]/g, "\\$&"));
  return new RegExp(`^${pattern.join("")}$`).test(line.trim());
}

function lossesBetween(before, after) {
  return [...before].flatMap(([name, lines]) =>
    lines
      .filter((old) => !after.get(name)?.some((line) => isAsWide(old, line)))
      .map((old) => `${name}: ${old.trim()}`),
  );
}

test.each(REPORTS)("%s has only gained since %s", (name, release) => {
  const before = declarationsOf(join(import.meta.dirname, release, name));
  expect(before.size).toBeGreaterThan(0);
  expect(lossesBetween(before, declarationsOf(join(ROOT, "api", name)))).toEqual([]);
});

test.each([
  ["a?: string;", "a?: string | number;", true],
  ["a?: string | number;", "a?: string;", false],
  ["a?: string;", "a: string;", false],
  ["f(_: A): void;", "f(_: A, _: B): void;", false],
  ["f(_: A): void;", "f(_: A, _?: B): void;", true],
  ["f(): void;", "f(_?: B): void;", true],
  ["f(_?: B): void;", "f(): void;", false],
  ["export interface A {", "export interface A extends B {", true],
  ["export interface A extends B {", "export interface A {", false],
])("from %j to %j is a gain: %s", (old, line, isGain) => {
  expect(isAsWide(old, line)).toBe(isGain);
});

test("the loss of any one line of a report is noticed", () => {
  const before = declarationsOf(join(import.meta.dirname, "api-8b1e569", "base64.api.md"));
  for (const [name, lines] of before) {
    for (const lost of lines) {
      const after = new Map(before).set(
        name,
        lines.filter((line) => line !== lost),
      );
      expect(lossesBetween(before, after)).toContain(`${name}: ${lost.trim()}`);
    }
  }
});

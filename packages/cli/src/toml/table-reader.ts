import { parseCount, parseDuration, parseSize } from "../quantities.ts";
import type { KeyRules, TomlValue } from "./toml-value.ts";

export type Reader<T> = (value: TomlValue) => T;
type CamelCase<Key> = Key extends `${infer Head}-${infer Tail}`
  ? `${Head}${Capitalize<CamelCase<Tail>>}`
  : Key;
type Options<Readers extends Record<string, Reader<unknown>>> = {
  [Key in keyof Readers as CamelCase<Key>]?: ReturnType<Readers[Key]>;
};

export const text: Reader<string> = (value) => value.string();
export const texts: Reader<string[]> = (value) => value.list().map(text);
export const flag: Reader<boolean> = (value) => value.boolean();
export const path: Reader<string> = (value) => value.path();
export const size: Reader<number> = (value) => value.check(() => parseSize(value.quantity(), value.key));
export const time: Reader<number> = (value) =>
  value.check(() => parseDuration(value.quantity(), value.key, "s"));
export const count: Reader<number> = (value) => value.check(() => parseCount(value.quantity(), value.key, 1));
export const textTable: Reader<Record<string, string>> = (table) =>
  Object.fromEntries(
    table.entries().map(([name, value]) => [name, value.raw === "" ? "" : value.quantity()]),
  );

/** Checks a table against its schema, which is a reader for each key that it may have, and gives what they read. */
export function readKeys<Readers extends Record<string, Reader<unknown>>>(
  table: TomlValue,
  readers: Readers,
  rules?: KeyRules,
): { [Key in keyof Readers]?: ReturnType<Readers[Key]> } {
  const entries = Array.from(table.table(Object.keys(readers), rules), ([key, value]) => [
    key,
    readers[key]?.(value),
  ]);
  return Object.fromEntries(entries);
}

/** As `readKeys`, but gives the library's options: `max-bytes` becomes `maxBytes`. */
export function readTable<Readers extends Record<string, Reader<unknown>>>(
  table: TomlValue,
  readers: Readers,
  rules?: KeyRules,
): Options<Readers> {
  const entries = Object.entries(readKeys(table, readers, rules)).map(([key, value]) => [
    key.replace(/-(.)/g, (_, letter) => letter.toUpperCase()),
    value,
  ]);
  return Object.fromEntries(entries);
}

/** Checks what some tables say together. A mistake is reported at the first table that brings it about. */
export function checkTogether<T>(
  items: readonly { table: TomlValue; config: T }[],
  build: (configs: T[]) => unknown,
): void {
  const configs = items.map(({ config }) => config);
  try {
    build(configs);
  } catch {
    for (const [index, { table }] of items.entries()) table.check(() => build(configs.slice(0, index + 1)));
  }
}

import { existsSync } from "node:fs";
import { isAbsolute } from "node:path";
import { addressMatcher } from "@postwire/fastcgi";
import {
  type CacheOptions,
  type CompressOptions,
  cache,
  compress,
  files,
  gateway,
  type HeaderChanges,
  headers,
  type PathConfig,
  type RedirectOptions,
  redirect,
  site,
} from "@postwire/web";
import {
  checkTogether,
  count,
  flag,
  path,
  type Reader,
  readTable,
  size,
  text,
  texts,
  textTable,
  time,
} from "../toml/table-reader.ts";
import type { TomlValue } from "../toml/toml-value.ts";
import { type Address, parseAddress } from "./address.ts";

// Each part is built once here and thrown away, so that what the library refuses is reported with its line.
const noHandler = (): Response => new Response();

/** Reads an address, with a socket's path relative to the file. */
export const address: Reader<Address> = (value) => {
  const parsed = value.check(() => parseAddress(value.quantity(), value.key));
  if (!("path" in parsed)) return parsed;
  if (parsed.path === value.raw) return { path: value.path() };
  if (isAbsolute(parsed.path)) return parsed;
  throw value.error(`Leave out unix: before a relative path, as in ${value.key} = "./${parsed.path}".`);
};

const addresses: Reader<string[]> = (list) =>
  list
    .list()
    .map((value) => value.check(() => addressMatcher(value.key, [value.string()]) && value.string()));

const existing: Reader<string> = (value) => {
  if (existsSync(value.path())) return value.path();
  throw value.error(`There is no ${value.path()}.`);
};

const SERVICE = { files: readFiles, fastcgi: readFastCgi, module: existing };

/** Reads the `[[hosts.paths]]` of one host. */
export function readPaths(list: TomlValue): PathConfig[] {
  const paths = list.list().map((table) => ({ table, config: readPath(table) }));
  // The shortest come first, so that a path is checked with those above it, and a mistake is found at its own table.
  const depth = ({ config }: (typeof paths)[number]): number => config.path.match(/[^/]+/g)?.length ?? 0;
  checkTogether(
    paths.toSorted((a, b) => depth(a) - depth(b)),
    (some) => site({ hosts: [{ paths: some }] }),
  );
  return paths.map(({ config }) => config);
}

function readPath(table: TomlValue): PathConfig {
  const { path = "/", ...rest } = readTable(table, {
    path: text,
    ...SERVICE,
    "by-method": (methods) =>
      Object.fromEntries(methods.entries().map(([method, service]) => [method, readTable(service, SERVICE)])),
    cache: readCache,
    compress: readCompress,
    redirect: readRedirect,
    headers: readHeaders,
    methods: texts,
    "deny-methods": texts,
    allow: addresses,
    deny: addresses,
  });
  return { path, ...rest };
}

function readFiles(table: TomlValue): PathConfig["files"] {
  if (typeof table.raw === "string") return { root: existing(table) };
  const { root, ...options } = readTable(table, {
    root: existing,
    index: (value) => value.raw !== false && texts(value),
    listing: flag,
    hide: texts,
    hidden: flag,
    "follow-links": flag,
    types: textTable,
    "types-file": existing,
    precompressed: flag,
    "cache-control": text,
  });
  if (root === undefined) throw table.error('files needs a root, as in root = "public".');
  table.check(() => files(root, options));
  return { root, ...options };
}

function readFastCgi(table: TomlValue): PathConfig["fastcgi"] {
  const { address: where, ...rest } = readTable(table, {
    address,
    root: existing,
    index: texts,
    "try-files": texts,
    extensions: texts,
    files: flag,
    "follow-links": flag,
    "stream-uploads": flag,
    params: textTable,
    connections: count,
    timeout: time,
  });
  if (!where) throw table.error('fastcgi needs an address, as in address = "127.0.0.1:9000".');
  table.check(() => gateway({ ...where, ...rest }));
  return { ...where, ...rest };
}

function readCache(table: TomlValue): CacheOptions {
  const options = readTable(table, {
    valid: (value) =>
      typeof value.raw === "object"
        ? Object.fromEntries(value.entries().map(([status, each]) => [status, time(each)]))
        : time(value),
    key: texts,
    bypass: texts,
    "stale-while": (value) => texts(value) as NonNullable<CacheOptions["staleWhile"]>,
    "max-stale": time,
    dir: path,
    "max-bytes": size,
    "max-entry-bytes": size,
    "fill-timeout": time,
    "purge-from": addresses,
  });
  table.check(() => cache(noHandler, options));
  return options;
}

function readCompress(table: TomlValue): PathConfig["compress"] {
  if (typeof table.raw !== "object") return flag(table);
  const options = readTable(table, {
    types: texts,
    "min-bytes": size,
    encodings: (value) => texts(value) as NonNullable<CompressOptions["encodings"]>,
  });
  table.check(() => compress(noHandler, options));
  return options;
}

function readRedirect(table: TomlValue): RedirectOptions {
  const options = (
    typeof table.raw === "object" ? readTable(table, { to: text, status: count }) : { to: text(table) }
  ) as RedirectOptions;
  table.check(() => redirect(noHandler, options));
  return options;
}

function readHeaders(table: TomlValue): HeaderChanges {
  const changes = table.entries().map(([name, value]) => {
    if (value.raw === true)
      throw value.error(`${name} takes a text in quotes, or false to remove the header.`);
    const change =
      value.raw !== false && value.list().map((line) => (line.raw === "" ? "" : line.quantity()));
    value.check(() => headers(noHandler, { [name]: change }));
    return [name, change];
  });
  return Object.fromEntries(changes);
}

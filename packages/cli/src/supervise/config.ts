import { existsSync } from "node:fs";
import type {
  LogOptions,
  OptionError,
  ServiceAddress,
  ServiceOptions,
  SupervisorOptions,
} from "@postwire/supervisor";
import { parseCount } from "../quantities.ts";
import {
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
import { readToml, type TomlValue } from "../toml/toml-value.ts";
import { readMode } from "../web/site-file.ts";
import { address } from "../web/site-paths.ts";

export interface Config {
  options: SupervisorOptions;
  /** Restates what `startSupervisor` says of these options, with the key and its line. */
  locate(error: OptionError): Error;
}

const word: Reader<string> = (value) => value.string().toLowerCase();
const countOrZero: Reader<number> = (value) => value.check(() => parseCount(value.quantity(), value.key));
const nameOrId: Reader<string | number> = (value) =>
  /^\d+$/.test(value.quantity()) ? countOrZero(value) : value.string();

/** Reads the types. Whether the values go together is for `startSupervisor` to say. */
export async function readConfig(file: string): Promise<Config> {
  const document = await readToml(file);
  const options = readTable(document, {
    "socket-dir": path,
    services: (table) =>
      Object.fromEntries(table.entries("services.NAME").map(([name, value]) => [name, readService(value)])),
    logs: (list) => list.list().map(readLog),
  });
  return { options: options as SupervisorOptions, locate: (error) => locate(document, error) };
}

function readService(table: TomlValue): ServiceOptions {
  table.entries("services.NAME");
  const { socketMode, listen, ...service } = readTable(table, {
    module: existingPath,
    site: existingPath,
    protocol: word,
    listen: (list) => list.list().map(readAddress),
    "socket-mode": readMode,
    workers: (value) =>
      typeof value.raw === "object"
        ? readTable(value, {
            min: countOrZero,
            max: count,
            jobs: count,
            spare: countOrZero,
            "idle-timeout": time,
          })
        : count(value),
    user: nameOrId,
    group: nameOrId,
    env: textTable,
    "node-args": texts,
    "max-memory": size,
    backlog: count,
    keepalive: (value) => (typeof value.raw === "boolean" ? value.raw : time(value)),
    nodelay: flag,
    "start-timeout": time,
    "drain-timeout": time,
    "connection-limit": count,
    "queue-limit": count,
    "queue-timeout": time,
  });
  const withMode = listen?.map((each) => ("path" in each ? { ...each, mode: socketMode } : each));
  return { ...service, listen: withMode } as ServiceOptions;
}

function readAddress(value: TomlValue): ServiceAddress {
  const [passed, name] = /^systemd(?::(.+))?$/i.exec(value.quantity()) ?? [];
  return passed ? { systemd: name ?? true } : address(value);
}

function existingPath(value: TomlValue): string {
  if (existsSync(value.path())) return value.path();
  throw value.error(`There is no file ${value.path()}.`);
}

function readLog(table: TomlValue): LogOptions {
  return readTable(table, {
    to: word,
    file: path,
    address: (value) => (value.string().includes("://") ? value.string() : value.path()),
    facility: word,
    name: text,
    level: word,
    service: texts,
    channel: texts,
    format: (value) => (word(value) === "json" ? "json" : value.string()),
  }) as LogOptions;
}

/** A key that is missing is reported at the table that lacks it. */
function locate(document: TomlValue, { path: steps, problem }: OptionError): Error {
  const keyOf = (step: string | number): string => String(step).replace(/[A-Z]/g, "-$&").toLowerCase();
  let value = document;
  for (const step of steps) {
    const child =
      typeof step === "number"
        ? value.list()[step]
        : value.entries().find(([key]) => key === step || key.toLowerCase() === keyOf(step))?.[1];
    if (!child) return value.error(`${keyOf(steps.at(-1) as string)} ${problem}`);
    value = child;
  }
  return value.error(`${value.key} ${problem}`);
}

import { basename, resolve } from "node:path";
import { checkOptions, is, type OptionTable } from "@postwire/channel";
import { OptionError, oneOf } from "../option-error.ts";
import { FIELDS, type Format, formatOf } from "./format.ts";
import { LEVELS, type Level, levelOf } from "./levels.ts";
import { openFile, type Sink, standardError } from "./sinks.ts";
import { FACILITIES, syslogOpener } from "./syslog.ts";

/** One place that records go to, and which of them do. */
export interface LogOptions {
  /** The kind of place. */
  to: "stderr" | "file" | "syslog";
  /** The path, for `file`. */
  file?: string | undefined;
  /** For `syslog`: a socket's path, `udp://HOST:PORT` or `tcp://HOST:PORT`. Default `/dev/log`. */
  address?: string | undefined;
  /** For `syslog`. Default `daemon`. */
  facility?: string | undefined;
  /** What the `log-level` command calls it. Default: the file's name, or `to`. */
  name?: string | undefined;
  /** The least grave level that is written. Default `info`. */
  level?: Level | undefined;
  /** Only these services; `*` stands for any text. The supervisor's general records are under `supervisor`. */
  service?: string | readonly string[] | undefined;
  /** Only these channels; `*` stands for any text. */
  channel?: string | readonly string[] | undefined;
  /** `json`, or a template with `{time}`, `{level}`, `{service}`, `{pid}`, `{channel}` and `{text}`. */
  format?: string | undefined;
}

export interface LogSettings {
  name: string;
  level: Level;
  takesService(name: string): boolean;
  takesChannel(name: string): boolean;
  format: Format;
  open(): Promise<Sink>;
}

/** The service and the channel of the controller's own records. */
export const SUPERVISOR = "supervisor";

const OPTIONS: OptionTable<LogOptions> = {
  to: is.unchecked,
  file: is.unchecked,
  address: is.unchecked,
  facility: is.unchecked,
  name: is.unchecked,
  level: is.unchecked,
  service: is.unchecked,
  channel: is.unchecked,
  format: is.unchecked,
};
const ONLY_FOR = { file: "file", address: "syslog", facility: "syslog" } as const;
const SYSLOG_FORMAT = "{service}[{pid}] {channel}: {text}";

export function logSettingsOf(options: LogOptions, index: number, services: readonly string[]): LogSettings {
  const at = (name: string): (string | number)[] => ["logs", index, name];
  checkOptions("A log", options, OPTIONS);
  const to = oneOf(at("to"), options.to, ["stderr", "file", "syslog"]);
  for (const [name, kind] of Object.entries(ONLY_FOR)) {
    if (to !== kind && options[name as keyof LogOptions] !== undefined)
      throw new OptionError(at(name), `is only for a log to "${kind}".`);
  }
  const format = formatOf(
    options.format ?? (to === "syslog" ? SYSLOG_FORMAT : `{time} {level} ${SYSLOG_FORMAT}`),
  );
  if (!format)
    throw new OptionError(at("format"), `must be "json", or a text with any of {${FIELDS.join("}, {")}}.`);
  const known = [...services, SUPERVISOR];
  for (const pattern of [options.service ?? []].flat()) {
    if (!known.some(matcherOf(pattern)))
      throw new OptionError(at("service"), `must be one of ${known.join(", ")}, or match one with *.`);
  }
  return {
    name: options.name ?? basename(options.file ?? to),
    level: oneOf(at("level"), levelOf(options.level ?? "info"), LEVELS),
    takesService: matcherOf(options.service),
    takesChannel: matcherOf(options.channel),
    format,
    open: openerOf(options, at),
  };
}

function openerOf(options: LogOptions, at: (name: string) => (string | number)[]): () => Promise<Sink> {
  if (options.to === "stderr") return async () => standardError;
  if (options.to === "file") {
    if (!options.file) throw new OptionError(at("file"), 'must be given for a log to "file".');
    const path = resolve(options.file);
    return () => openFile(path);
  }
  const facility = oneOf(at("facility"), options.facility ?? "daemon", [...FACILITIES.keys()]);
  const open = syslogOpener(options.address ?? "/dev/log", FACILITIES.get(facility) as number);
  if (open) return open;
  throw new OptionError(at("address"), "must be a socket's path, udp://HOST:PORT or tcp://HOST:PORT.");
}

/** Without patterns, every name matches. */
function matcherOf(patterns: string | readonly string[] | undefined): (name: string) => boolean {
  const expressions = [patterns ?? "*"].flat().map((pattern) => {
    const source = String(pattern)
      .replace(/[^\w*]/g, "\\$&")
      .replace(/\*+/g, ".*");
    return new RegExp(`^${source}$`, "s");
  });
  return (name) => expressions.some((expression) => expression.test(name));
}

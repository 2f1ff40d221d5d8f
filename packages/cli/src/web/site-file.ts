import {
  type CertificateOptions,
  type HostConfig,
  type HttpOptions,
  httpAcceptor,
  type SiteConfig,
  site,
} from "@postwire/web";
import { checkTogether, count, path, readTable, size, text, texts, time } from "../toml/table-reader.ts";
import { readToml, type TomlValue } from "../toml/toml-value.ts";
import type { Address } from "./address.ts";
import { readCertificate } from "./certificate.ts";
import { address, readPaths } from "./site-paths.ts";

/** A `site.toml`, as plain data that can be sent to another process. */
export interface SiteFile {
  listen: (Address & { mode?: number })[];
  /** A file, `-` for standard output, or `false` for no log. */
  accessLog: string | false;
  maxConnections: number | undefined;
  server: Pick<HttpOptions, "tls" | "timeout" | "maxBodyBytes">;
  site: SiteConfig;
}

/** Where a site listens if it does not say. */
export const DEFAULT_ADDRESS = { host: "127.0.0.1", port: 8080 } as const;

/** Reads and checks a site. Every mistake is a `CONFIG` error that names its line. */
export async function readSiteFile(file: string): Promise<SiteFile> {
  const document = await readToml(file);
  const top = readTable(document, {
    listen: (list) => list.list().map(address),
    "socket-mode": readMode,
    "access-log": (value) =>
      value.raw !== false && (value.raw === "-" || value.raw === true ? "-" : value.path()),
    "max-body-bytes": size,
    "max-connections": count,
    timeout: (value) =>
      typeof value.raw === "object" ? readTable(value, { head: time, body: time, idle: time }) : time(value),
    tls: (list) => list.list(),
    hosts: readHosts,
  });
  const {
    listen = [DEFAULT_ADDRESS],
    socketMode,
    accessLog = "-",
    maxConnections,
    maxBodyBytes,
    timeout,
    hosts,
  } = top;
  if (!hosts?.length) throw document.error("There is no [[hosts]] table, so there is nothing to serve.");
  if (listen.length === 0) throw document.error("listen needs an address.");
  const tls = top.tls && (await Promise.all(top.tls.map(readTls)));
  return {
    listen: listen.map((each) =>
      "path" in each && socketMode !== undefined ? { ...each, mode: socketMode } : each,
    ),
    accessLog,
    maxConnections,
    server: { tls, timeout, maxBodyBytes },
    site: { hosts },
  };
}

function readHosts(list: TomlValue): HostConfig[] {
  const hosts = list.list().map((table) => {
    const { names, paths = [] } = readTable(table, { names: texts, paths: readPaths });
    return { table, config: { names, paths } };
  });
  checkTogether(hosts, (some) => site({ hosts: some }));
  return hosts.map(({ config }) => config);
}

async function readTls(table: TomlValue): Promise<CertificateOptions> {
  const files = readTable(table, { cert: path, key: path, pfx: path, "passphrase-env": text });
  try {
    const tls = await readCertificate(files);
    httpAcceptor(() => new Response(), { tls });
    return tls;
  } catch (error) {
    throw table.error((error as Error).message);
  }
}

/** Reads a Unix socket's permissions. */
export function readMode(value: TomlValue): number {
  if (typeof value.raw === "string" && /^0?[0-7]{3}$/.test(value.raw)) return Number.parseInt(value.raw, 8);
  throw value.error('socket-mode takes three octal digits in quotes, such as "660".');
}

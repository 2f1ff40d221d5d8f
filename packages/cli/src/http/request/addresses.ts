import { isIP } from "node:net";
import type { PipelineOptions } from "@postwire/http";
import { usageError } from "../../arguments.ts";

const HOST = String.raw`(\[[^\]]*\]|[^:]*)`;
const RESOLVE = new RegExp(String.raw`^\+?${HOST}:(\d+):(.+)$`);
const CONNECT_TO = new RegExp(String.raw`^${HOST}:(\d*):${HOST}:(\d*)$`);

/** `--resolve HOST:PORT:ADDRESS,...`. The last entry for a host counts, and `*` stands for any that has none. */
export function resolverOf(entries: readonly string[]): PipelineOptions["resolve"] {
  const table = new Map<string, string[]>();
  for (const entry of entries) {
    const [, host, port, list = ""] = RESOLVE.exec(entry) ?? [];
    const addresses = list.split(",").map(bare);
    if (!host || !addresses.every((address) => isIP(address)))
      throw usageError(`--resolve takes HOST:PORT:ADDRESS, as example.com:443:127.0.0.1, not "${entry}".`);
    table.set(`${bare(host)} ${Number(port)}`, addresses);
  }
  return (host, port) => table.get(`${host} ${port}`) ?? table.get(`* ${port}`);
}

/** `--connect-to HOST:PORT:HOST:PORT`. The first entry that fits counts. An empty part fits all, or changes nothing. */
export function diverterOf(entries: readonly string[]): PipelineOptions["connectTo"] {
  const rules = entries.map((entry) => {
    const parts = CONNECT_TO.exec(entry)?.slice(1).map(bare);
    if (!parts)
      throw usageError(`--connect-to takes HOST:PORT:HOST:PORT, of which any may be empty, not "${entry}".`);
    return parts;
  });
  return (host, port) => {
    const rule = rules.find(
      ([from, fromPort]) => (from || host) === host && Number(fromPort || port) === port,
    );
    return rule && { host: rule[2] || host, port: Number(rule[3] || port) };
  };
}

function bare(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1").toLowerCase();
}

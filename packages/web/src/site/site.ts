import { resolve } from "node:path";
import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import type { Handler } from "@postwire/fastcgi";
import { textsOf } from "../options.ts";
import { handlerOf, statusResponse } from "../responder.ts";
import { HostTable } from "./host-table.ts";
import type { PathConfig } from "./path-config.ts";
import { PathTable } from "./path-table.ts";
import type { Lifecycle } from "./service.ts";

/** A virtual host. */
export interface HostConfig {
  /** Such as `example.com` and `*.example.com`. Default `*`, which is every name that no other host has. */
  names?: readonly string[] | undefined;
  /** In any order. */
  paths: readonly PathConfig[];
}

/** A whole site. Unless it holds a function, it is plain data that can be sent to another process. */
export interface SiteConfig {
  /** A request for any other host gets 421. */
  hosts: readonly HostConfig[];
}

/** The handler of a whole site. */
export interface Site extends Handler {
  /** Loads the modules and the caches now, and rejects if one cannot be. Otherwise each loads at its first request. */
  ready(): Promise<void>;
  /** Closes the connections of its gateways. */
  close(): Promise<void>;
}

const SITE_OPTIONS: OptionTable<SiteConfig> = { hosts: is.unchecked };
const HOST_OPTIONS: OptionTable<HostConfig> = { names: is.unchecked, paths: is.unchecked };

/** Chooses a host, then a path, checks the method and the address, and passes the request to what serves that path. */
export function site(config: SiteConfig): Site {
  checkOptions("site", config, SITE_OPTIONS);
  if (!(config.hosts?.length > 0)) throw invalidArgument("A site needs a list of hosts.");
  const lifecycle: Lifecycle = { starts: [], stops: [] };
  const hosts = new HostTable<PathTable>();
  for (const host of config.hosts) {
    checkOptions("A host", host, HOST_OPTIONS);
    const paths = new PathTable(host.paths, lifecycle);
    for (const name of textsOf("names", host.names ?? "*")) hosts.add(name, paths);
  }
  const folders = config.hosts.flatMap(({ paths }) =>
    paths.flatMap(({ cache }) => (cache?.dir ? resolve(cache.dir) : [])),
  );
  const shared = folders.find((folder, at) => folders.indexOf(folder) !== at);
  if (shared) throw invalidArgument(`Two caches have the folder ${shared}. Give each its own.`);

  const handler = handlerOf(
    (request, peer) => hosts.find(request.url.hostname)?.respond(request, peer) ?? statusResponse(421),
  );
  const all = async (steps: Lifecycle["starts"]): Promise<void> =>
    void (await Promise.all(steps.map((step) => step())));
  return Object.assign(handler, { ready: () => all(lifecycle.starts), close: () => all(lifecycle.stops) });
}

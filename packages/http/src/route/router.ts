import { createHash } from "node:crypto";
import { invalidArgument } from "@postwire/channel";
import {
  type DialOptions,
  type DialPathOptions,
  type ProxyAddress,
  proxyOf,
  type SocketOptions,
  tlsOptionsOf,
} from "@postwire/transport";
import type { Auth } from "../auth/authenticator.ts";
import { identityOf } from "../auth/keyring.ts";
import { ROUTING_OPTIONS, type Routing } from "../call/option-tables.ts";
import { BoundedMap } from "../collections/bounded-map.ts";
import { IS_NODE } from "../runtime.ts";
import { type ProxyEnvironment, readProxyEnvironment } from "./environment.ts";
import { bypasses } from "./no-proxy.ts";

/** One way to reach an origin. */
export interface Route {
  readonly origin: string;
  /** Routes to one origin may share a connection only if their keys are equal. */
  readonly key: string;
  /** How errors name the other side. */
  readonly peer: string;
  readonly dial: (DialOptions | DialPathOptions) & SocketOptions;
  /** Whether HTTP/2 is offered in the TLS handshake, or spoken without asking. */
  readonly http2: "offered" | "assumed" | undefined;
  /** An HTTP proxy on the way. Unless it `forwards` each request, it gives a tunnel. */
  readonly proxy?: { readonly origin: string; readonly auth: Auth | undefined; readonly forwards: boolean };
}

const ROUTING_NAMES = Object.keys(ROUTING_OPTIONS) as (keyof Routing)[];

/** Chooses the proxy and the TLS options for each origin. */
export class Router {
  readonly #routing: Routing;
  readonly #environment: ProxyEnvironment;
  readonly #routes = new BoundedMap<Route>();

  constructor(options: Routing, environment: ProxyEnvironment = readProxyEnvironment()) {
    if (options.http2 === "prior-knowledge" && !IS_NODE)
      throw invalidArgument("HTTP/2 cannot be spoken on Bun or Deno.");
    this.#routing = routingOf(options);
    this.#environment = environment;
  }

  get http2(): boolean {
    return Boolean(this.#routing.http2);
  }

  /** This router, or another if a call's options differ in how to connect. */
  with(options: Routing): Router {
    const own = this.#routing;
    const differs = ROUTING_NAMES.some((name) => (options[name] ?? own[name]) !== own[name]);
    return differs ? new Router(routingOf(options, own), this.#environment) : this;
  }

  /** `servername` was meant for the host of the `first` URL, not for one that it redirects to. */
  route(url: URL, origin: string, first: URL): Route {
    const { servername } = this.#routing;
    if (servername !== undefined && url.hostname !== first.hostname) return this.#plan(url, undefined);
    let route = this.#routes.get(origin);
    if (!route) {
      route = this.#plan(url, servername);
      this.#routes.set(origin, route);
    }
    return route;
  }

  #plan(url: URL, servername: string | undefined): Route {
    const { insecure, tunnel, proxyAuth, socketPath, connectTo, resolve, family, minTlsVersion } =
      this.#routing;
    const { origin, host: peer } = url;
    const name = url.hostname.replace(/^\[|\]$/g, "");
    const tls = url.protocol === "https:" && {
      ...tlsOptionsOf(this.#routing),
      insecure,
      servername: servername ?? name,
    };
    const port = url.port ? Number(url.port) : tls ? 443 : 80;
    const assumed = this.#routing.http2 === "prior-knowledge" ? "assumed" : undefined;
    const http2 = tls && this.#routing.http2 && IS_NODE ? "offered" : assumed;
    /** `way` is what else sets its connections apart. */
    const route = (dial: Route["dial"], way = ""): Route => {
      const all = { ...dial, family, minTlsVersion };
      const key = fingerprintOf([http2, way, ...Object.entries({ ...all, ...tls }).flat(2)]);
      return { origin, peer, http2, key, dial: all };
    };
    if (socketPath !== undefined) return { ...route({ path: socketPath, tls }), peer: socketPath };

    const diverted = connectTo?.(name, port);
    const target = { host: diverted?.host ?? name, port: diverted?.port ?? port };
    const proxyUrl = this.#proxyFor(url, port);
    const address = proxyUrl ? proxyOf(proxyUrl) : undefined;
    const firstHop = address ?? target;
    const addresses = resolve?.(firstHop.host.replace(/^\[|\]$/g, ""), firstHop.port);
    if (address?.scheme !== "http") {
      // With socks5, unlike socks5h, the host is looked up on this side.
      const [host = target.host] =
        (address?.scheme === "socks5" && resolve?.(target.host, target.port)) || [];
      return route({ host, port: target.port, addresses, tls, proxy: address && proxyUrl });
    }
    const proxy = {
      origin: originOf(address),
      auth: proxyAuth ?? address.credentials,
      forwards: !tls && !tunnel && !http2 && !diverted,
    };
    const way = `${proxy.forwards} ${proxy.auth && identityOf(proxy.auth)}`;
    if (!proxy.forwards) return { ...route({ ...target, addresses, tls, proxy: proxy.origin }, way), proxy };
    const through = `${peer} (through ${address.host}:${address.port})`;
    return { ...route({ host: address.host, port: address.port, addresses }, way), peer: through, proxy };
  }

  #proxyFor(url: URL, port: number): string | URL | false | undefined {
    const { proxy, noProxy } = this.#routing;
    const chosen = proxy ?? (url.protocol === "https:" ? this.#environment.https : this.#environment.http);
    const exempt = noProxy ?? (proxy === undefined ? this.#environment.exempt : undefined);
    return chosen && !(exempt && bypasses(exempt, url.hostname, port)) && chosen;
  }
}

function routingOf(options: Routing, defaults?: Routing): Routing {
  return Object.fromEntries(ROUTING_NAMES.map((name) => [name, options[name] ?? defaults?.[name]]));
}

function originOf({ host, port }: ProxyAddress): string {
  return port === 80 ? `http://${host}` : `http://${host}:${port}`;
}

function fingerprintOf(values: readonly unknown[]): string {
  const hash = createHash("sha256");
  for (const value of values) {
    const content = value instanceof Uint8Array ? value : `${typeof value} ${value}`;
    hash.update(`${content.length}:`).update(content);
  }
  return hash.digest("base64");
}

import { createHash } from "node:crypto";
import {
  type DialOptions,
  type DialPathOptions,
  type ProxyAddress,
  proxyOf,
  tlsOptionsOf,
} from "@postwire/transport";
import type { Auth } from "../auth/authenticator.ts";
import { identityOf } from "../auth/keyring.ts";
import { ROUTING_OPTIONS, type Routing } from "../call/option-tables.ts";
import { BoundedMap } from "../collections/bounded-map.ts";
import type { ProxyEnvironment } from "./environment.ts";
import { readProxyEnvironment } from "./environment.ts";
import { bypasses } from "./no-proxy.ts";

/** One way to reach an origin. */
export interface Route {
  readonly origin: string;
  /** Routes to one origin may share a connection only if their keys are equal. */
  readonly key: string;
  /** How errors name the other side. */
  readonly peer: string;
  readonly dial: DialOptions | DialPathOptions;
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
    const { insecure, tunnel, proxyAuth, socketPath } = this.#routing;
    const { origin, hostname: host, host: peer } = url;
    const tls = url.protocol === "https:" && { ...tlsOptionsOf(this.#routing), insecure, servername };
    const port = url.port ? Number(url.port) : tls ? 443 : 80;
    const trust = tls ? fingerprintOf(Object.entries(tls).flat(2)) : "";
    const assumed = this.#routing.http2 === "prior-knowledge" ? "assumed" : undefined;
    const http2 = tls && this.#routing.http2 ? "offered" : assumed;
    const kind = `${http2} ${trust}`;
    if (socketPath !== undefined) {
      const dial = {
        path: socketPath,
        tls: tls && { ...tls, servername: servername ?? host.replace(/^\[|\]$/g, "") },
      };
      return { origin, peer: socketPath, http2, key: `${kind} unix ${socketPath}`, dial };
    }
    const proxyUrl = this.#proxyFor(url, port);
    if (!proxyUrl) return { origin, peer, http2, key: kind, dial: { host, port, tls } };

    const address = proxyOf(proxyUrl);
    if (address.scheme !== "http") {
      return { origin, peer, http2, key: `${kind} ${proxyUrl}`, dial: { host, port, tls, proxy: proxyUrl } };
    }
    const proxy = {
      origin: originOf(address),
      auth: proxyAuth ?? address.credentials,
      forwards: !tls && !tunnel && !http2,
    };
    return {
      origin,
      peer: proxy.forwards ? `${peer} (through ${address.host}:${address.port})` : peer,
      http2,
      key: `${kind} ${proxy.origin} ${proxy.forwards} ${proxy.auth && identityOf(proxy.auth)}`,
      dial: proxy.forwards
        ? { host: address.host, port: address.port }
        : { host, port, tls, proxy: proxy.origin },
      proxy,
    };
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

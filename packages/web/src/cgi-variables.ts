import { type Context, headerOf, type PlainRequest } from "@postwire/fastcgi";
import { pathOf, segmentsOf } from "./url-path.ts";

/** Where a request came from. */
export interface Peer {
  remoteAddress: string | undefined;
  log(text: string): void;
  /** The context that a server in front gave, with its CGI variables. */
  outer?: Context | undefined;
  /** The connection, if this package accepted it. */
  connection?: { httpVersion: string; socket: SocketEnds } | undefined;
}

/** What the CGI variables say of a socket. */
export interface SocketEnds {
  remotePort?: number | undefined;
  localAddress?: string | undefined;
}

const WITHHELD = new Set([
  // These have variables of their own, or concern only the connection.
  ...["content-length", "content-type", "proxy-authorization"],
  ...["connection", "keep-alive", "te", "transfer-encoding", "expect"],
  // The first would pass for the setting HTTP_PROXY. Some frameworks route by the others, past a site's access rules.
  ...["proxy", "x-original-url", "x-rewrite-url"],
]);
/** A name with any other character, `X_A` or `X.A`, would pass for `X-A`. */
const PLAIN_NAME = /^[a-z\d-]+$/;
/** What a server in front knows, and a request does not say. */
const INHERITED = ["REMOTE_USER", "AUTH_TYPE", "REMOTE_PORT", "SERVER_ADDR", "SERVER_PROTOCOL"];

/** The CGI variables of a request (RFC 3875, section 4.1), as nginx would send them, without those of the script. */
export function cgiVariables(
  request: PlainRequest,
  { remoteAddress, outer, connection }: Peer,
): Map<string, string> {
  const { url, rawHeaders } = request;
  const secure = url.protocol === "https:";
  const variables = new Map<string, string>();
  const set = (name: string, value: string | number | undefined): void => {
    if (value !== undefined) variables.set(name, String(value));
  };
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at] as string;
    if (!PLAIN_NAME.test(name) || WITHHELD.has(name)) continue;
    const variable = `HTTP_${name.toUpperCase().replaceAll("-", "_")}`;
    const earlier = variables.get(variable);
    set(
      variable,
      (earlier === undefined ? "" : earlier + (name === "cookie" ? "; " : ", ")) + rawHeaders[at + 1],
    );
  }
  // The host that chose the site is the one that the application sees, whatever else the request says.
  set("HTTP_HOST", url.host);
  set("GATEWAY_INTERFACE", "CGI/1.1");
  set("SERVER_SOFTWARE", "postwire");
  set("SERVER_PROTOCOL", `HTTP/${connection?.httpVersion ?? "1.1"}`);
  set("SERVER_NAME", url.hostname);
  set("SERVER_PORT", url.port || (secure ? 443 : 80));
  set("SERVER_ADDR", connection?.socket.localAddress);
  set("REMOTE_ADDR", remoteAddress);
  set("REMOTE_PORT", connection?.socket.remotePort);
  set("REQUEST_METHOD", request.method);
  set("REQUEST_SCHEME", secure ? "https" : "http");
  set("HTTPS", secure ? "on" : undefined);
  set("REQUEST_URI", url.pathname + url.search);
  set("QUERY_STRING", url.search.slice(1));
  set("CONTENT_TYPE", headerOf(request, "content-type"));
  set("CONTENT_LENGTH", request.body ? headerOf(request, "content-length") : undefined);
  if (outer) for (const name of INHERITED) set(name, outer.params.get(name));
  return variables;
}

/** The context for a handler. One that is mounted at a `base` learns so from `SCRIPT_NAME` and `PATH_INFO`. */
export function contextOf(request: PlainRequest, peer: Peer, base?: readonly string[]): Context {
  if (peer.outer && !base) return peer.outer;
  let params: Map<string, string> | undefined;
  return {
    get params() {
      params ??= new Map([
        ...(peer.outer?.params ?? cgiVariables(request, peer)),
        ...mountVariables(request.url, base ?? []),
      ]);
      return params;
    },
    remoteAddress: peer.remoteAddress,
    log: peer.log,
  };
}

/** `SCRIPT_NAME` and `PATH_INFO` for an application that appears at `base`. */
export function mountVariables(url: URL, base: readonly string[]): [string, string][] {
  let rest: string;
  try {
    const segments = segmentsOf(url).slice(base.length);
    rest = pathOf(segments) + (url.pathname.endsWith("/") ? "/" : "");
  } catch {
    // A path that cannot be decoded is the handler's to judge.
    rest = url.pathname;
  }
  return [
    ["SCRIPT_NAME", pathOf(base)],
    ["PATH_INFO", rest],
  ];
}

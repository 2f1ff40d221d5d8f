import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import type { Handler } from "@postwire/fastcgi";
import { handlerOf, type Responder, responderOf, statusResponse } from "../responder.ts";
import { below, configuredSegments, segmentsOf } from "../url-path.ts";

/** The options of {@link redirect}. */
export interface RedirectOptions {
  /** A URL or a path, in which `$host` is the host's name, `$uri` the path asked for, and `$rest` its part after `base`. */
  to: string;
  /** Default 302. Browsers remember 301 and 308, and keep a request's method and body only for 307 and 308. */
  status?: 301 | 302 | 303 | 307 | 308 | undefined;
  /** Only this path, and all below it, is redirected. Default `/`. */
  base?: string | undefined;
}

const OPTIONS: OptionTable<RedirectOptions> = {
  to: is.string,
  status: {
    expected: "301, 302, 303, 307 or 308",
    accepts: (status) => [301, 302, 303, 307, 308].includes(status as number),
  },
  base: is.string,
};
/** A target has a whole origin or none, and then its path begins. So no request's path can become part of the host. */
const TARGET =
  /^(?:https?:\/\/(?:[^/\\?#$]|\$host)+(?:[/?#]|$|\$(?:uri|rest)(?![^/?#]))|\/(?![/\\])|\$(?:uri|rest)(?![^/?#]))/i;

/** Redirects requests, with their query. One that is at the target already, or outside `base`, goes to the handler. */
export function redirect(handler: Handler, options: RedirectOptions): Handler {
  return handlerOf(withRedirect(responderOf(handler), options));
}

/** {@link redirect}, around a responder. */
export function withRedirect(origin: Responder, options: RedirectOptions): Responder {
  checkOptions("redirect", options, OPTIONS);
  const to = checkedTarget(options?.to);
  const base = configuredSegments("base", options.base ?? "/");
  const isPath = !/^http/i.test(to);
  // The rest is cut from the path as it was sent, so that its escapes stay as they are.
  const prefix = new RegExp(`^(?:/+[^/]+){${base.length}}`);
  return (request, peer) => {
    const { url } = request;
    if (base.length > 0 && !below(base, segmentsOf(url))) return origin(request, peer);
    const filled = fill(to, url.hostname, { uri: url.pathname, rest: url.pathname.replace(prefix, "") });
    const target = URL.parse(isPath ? url.origin + filled : filled);
    // An address is a host too, and cannot follow "www.".
    if (!target) return statusResponse(400);
    if (!to.includes("?")) target.search = url.search;
    if (target.href.split("#", 1)[0] === url.href) return origin(request, peer);
    // Two slashes in front would name another host.
    const location = isPath ? target.href.slice(url.origin.length).replace(/^\/+/, "/") : target.href;
    return statusResponse(options.status ?? 302, ["location", location]);
  };
}

/** In a query, a path is escaped, so that it cannot add parameters. */
function fill(to: string, host: string, paths: Record<string, string>): string {
  const queryAt = to.includes("?") ? to.indexOf("?") : to.length;
  return to.replace(/\$host\b|\/?\$(uri|rest)\b/g, (text, name: string | undefined, at: number) => {
    if (!name) return host;
    const path = paths[name] || (text.startsWith("/") ? "/" : "");
    return at < queryAt ? path : path.replace(/[&+;=]/g, encodeURIComponent);
  });
}

function checkedTarget(to = ""): string {
  const [unknown] = /\$(?!(?:host|uri|rest)\b)\w*/.exec(to) ?? [];
  if (unknown)
    throw invalidArgument(`A redirect's target can have $host, $uri and $rest, but not ${unknown}.`);
  const example = fill(to, "a", { uri: "/a", rest: "/a" });
  if (TARGET.test(to) && !/[\s\p{Cc}]/u.test(to) && URL.canParse(example, "http://a")) return to;
  throw invalidArgument(
    `redirect needs a target such as /new$rest or https://example.com$uri, unlike ${JSON.stringify(to)}.`,
  );
}

// What every server of handlers needs, whether it speaks FastCGI, CGI or, in @postwire/web, HTTP.
// This folder knows no protocol, and imports nothing from the rest of its package.

export { Acceptor, type DrainOptions, type ListenOptions, type Server } from "./acceptor.ts";
export { addressMatcher } from "./addresses.ts";
export { afterResponse, callHandler } from "./call-handler.ts";
export type { Context, Handler, PlainRequest, PlainResponse } from "./handler.ts";
export { headerOf } from "./raw-headers.ts";
export { failureResponse, RequestError } from "./request-error.ts";
export type { RequestRules } from "./request-rules.ts";
export { requestUrl } from "./request-url.ts";
export {
  type ServerOptions,
  type ServerSettings,
  type ServerTimeouts,
  serverSettings,
} from "./settings.ts";
export { standardRequest, standardResponse } from "./standard.ts";

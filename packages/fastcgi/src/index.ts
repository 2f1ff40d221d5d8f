export type { AuthorizerContext, FilterContext, RoleHandlers } from "./application/roles.ts";
export {
  type FastCgiLimits,
  type FastCgiOptions,
  fastCgiAcceptor,
  serveFastCgi,
} from "./application/serve.ts";
export { serveCgi } from "./cgi/serve.ts";
export type { FastCgiResponse } from "./client/call.ts";
export { FASTCGI_CLIENT_OPTIONS, FastCgiClient, type FastCgiClientOptions } from "./client/client.ts";
export type { FastCgiRequest, ParamValue } from "./client/prepare.ts";
export { afterResponse, callHandler } from "./handler/call-handler.ts";
export type { Context, Handler, PlainRequest, PlainResponse } from "./handler/handler.ts";
export { headerOf } from "./handler/raw-headers.ts";
export { failureResponse, RequestError } from "./handler/request-error.ts";
export { requestUrl } from "./handler/request-url.ts";
export { standardRequest, standardResponse } from "./handler/standard.ts";
export { Acceptor, type DrainOptions, type ListenOptions, type Server } from "./server/acceptor.ts";
export { addressMatcher } from "./server/addresses.ts";
export type { RequestRules } from "./server/request-rules.ts";
export {
  type ServerOptions,
  type ServerSettings,
  type ServerTimeouts,
  serverSettings,
} from "./server/settings.ts";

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
export * from "./server-core/index.ts";

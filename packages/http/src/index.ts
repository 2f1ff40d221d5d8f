export type { Timeout, Timeouts, TlsOptions } from "@postwire/transport";
export type {
  Auth,
  Authenticator,
  Authorization,
  Challenge,
  Credentials,
  Handshake,
  RequestToSign,
} from "./auth/authenticator.ts";
export type { Body, Form, Query } from "./body/request-body.ts";
export type { ResponseStorage } from "./body/storage.ts";
export type { CallOptions, Mode, Outcome, Progress, SharedOptions } from "./call/http-call.ts";
export { HttpCall } from "./call/http-call.ts";
export type { CookieJar } from "./cookies/jar.ts";
export { MemoryCookieJar } from "./cookies/memory-jar.ts";
export type { Counters } from "./diagnostics/channels.ts";
export type { Mock } from "./fetch/mock-connection.ts";
export type { HeadersInput } from "./message/headers.ts";
export { HttpHeaders } from "./message/headers.ts";
export type { ResponseHead } from "./message/response.ts";
export { HttpResponse } from "./message/response.ts";
export { type MapOptions, Pipeline } from "./pipeline.ts";
export type { PipelineOptions } from "./pipeline-options.ts";

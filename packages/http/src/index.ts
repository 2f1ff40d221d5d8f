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
export type {
  CallOptions,
  Hooks,
  Mode,
  NextRequest,
  Outcome,
  Progress,
  SharedOptions,
} from "./call/http-call.ts";
export { HttpCall } from "./call/http-call.ts";
export type { CookieJar } from "./cookies/jar.ts";
export { MemoryCookieJar } from "./cookies/memory-jar.ts";
export type { Counters } from "./diagnostics/channels.ts";
export { HTTP_ERROR_CODES, type HttpError, type HttpErrorCode, isHttpError } from "./error-codes.ts";
export type { Mock } from "./fetch/mock-connection.ts";
export type { HeadersInput } from "./message/headers.ts";
export { HttpHeaders } from "./message/headers.ts";
export type { ResponseHead } from "./message/response.ts";
export { HttpResponse } from "./message/response.ts";
export { HttpStatusError } from "./message/status-error.ts";
export { type MapOptions, Pipeline } from "./pipeline.ts";
export type { ExtendOptions, PipelineOptions } from "./pipeline-options.ts";
export type { RateLimit } from "./pool/rate-limiter.ts";
export type { EventsOptions, ServerEvent } from "./sequences/events.ts";
export type { NextPage, PagesOptions } from "./sequences/pages.ts";
export type { ResponseStorage } from "./storage/storage.ts";

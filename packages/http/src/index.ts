export type { Timeout, Timeouts, TlsOptions } from "@postwire/transport";
export type {
  Auth,
  Authenticator,
  Authorization,
  Challenge,
  Credentials,
  RequestToSign,
} from "./auth/authenticator.ts";
export { HttpCall, type Outcome } from "./call.ts";
export type { Counters } from "./diagnostics.ts";
export { type HeadersInput, HttpHeaders } from "./headers.ts";
export type {
  Body,
  CallOptions,
  Form,
  Mode,
  PipelineOptions,
  Progress,
  ResponseStorage,
  SharedOptions,
} from "./options.ts";
export { type MapOptions, Pipeline } from "./pipeline.ts";
export { HttpResponse, type ResponseHead } from "./response.ts";

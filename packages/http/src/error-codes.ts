import { PostwireError } from "@postwire/channel";
import type { HttpStatusError } from "./message/status-error.ts";

/** Every code that this package fails with, those of dialling and TLS included. */
export const HTTP_ERROR_CODES = [
  "ABORTED",
  "CHANNEL_CLOSED",
  "CONNECTION_REFUSED",
  "CUT_OFF",
  "HOST_NOT_FOUND",
  "HTTP_ALREADY_ADDED",
  "HTTP_BAD_COOKIE_FILE",
  "HTTP_BAD_ENCODING",
  "HTTP_BAD_INTEGRITY",
  "HTTP_BAD_JSON",
  "HTTP_BAD_RESPONSE",
  "HTTP_BODY_FAILED",
  "HTTP_BODY_STORED",
  "HTTP_BODY_USED",
  "HTTP_CALLBACK_FAILED",
  "HTTP_NEGOTIATE_FAILED",
  "HTTP_NEGOTIATE_UNAVAILABLE",
  "HTTP_PIPELINE_CLOSED",
  "HTTP_REDIRECT_REFUSED",
  "HTTP_STATUS",
  "HTTP_STORAGE_BUSY",
  "HTTP_STORAGE_FAILED",
  "HTTP_TOO_MANY_REDIRECTS",
  "HTTP_UNSERVED",
  "INVALID_ARGUMENT",
  "PROXY_BAD_URL",
  "PROXY_FAILED",
  "PROXY_LOGIN_REFUSED",
  "PROXY_REFUSED",
  "TIMEOUT",
  "TLS_BAD_OPTION",
  "TLS_FAILED",
  "TLS_NOT_SPOKEN",
  "TLS_UNTRUSTED",
  "TLS_WRONG_NAME",
  "TLS_WRONG_PIN",
  "TOO_LARGE",
  "UNREACHABLE",
] as const;

/** One of {@link HTTP_ERROR_CODES}. */
export type HttpErrorCode = (typeof HTTP_ERROR_CODES)[number];

/** An error of this package. Once `code` is known to be `HTTP_STATUS`, it has `response`. */
export type HttpError =
  HttpStatusError | (PostwireError & { readonly code: Exclude<HttpErrorCode, "HTTP_STATUS"> });

/** Narrows what was caught, so that the compiler checks the codes that it is compared with. */
export function isHttpError(error: unknown): error is HttpError {
  return error instanceof PostwireError && HTTP_ERROR_CODES.includes(error.code as HttpErrorCode);
}

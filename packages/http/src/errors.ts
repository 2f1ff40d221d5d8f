import { aborted as abortedError, type ErrorKind, PostwireError } from "@postwire/channel";

export function aborted(cause: unknown): PostwireError {
  return abortedError(cause, "The call was aborted.");
}

export function pipelineClosed(): PostwireError {
  return new PostwireError("HTTP_PIPELINE_CLOSED", "The pipeline was closed.", { kind: "usage" });
}

export function timedOut(name: "idle" | "total", milliseconds: number, peer: string): PostwireError {
  const what = name === "idle" ? `${peer} was silent for` : `The call to ${peer} was not done within`;
  return new PostwireError("TIMEOUT", `${what} ${milliseconds / 1000} s (timeout.${name}).`, {
    kind: "temporary",
  });
}

export function cutOff(peer: string, cause: unknown): PostwireError {
  return new PostwireError("CUT_OFF", `The connection to ${peer} ended before the response was whole.`, {
    kind: "temporary",
    cause,
  });
}

export function uploadCut(peer: string, status: number): PostwireError {
  return new PostwireError("CUT_OFF", `${peer} answered ${status}, but did not take the whole upload.`, {
    kind: "temporary",
  });
}

export function badResponse(peer: string, detail: string, cause?: unknown): PostwireError {
  const message = `${peer} sent something that is not a valid HTTP response (${detail}).`;
  return new PostwireError("HTTP_BAD_RESPONSE", message, { kind: "protocol", cause });
}

export function headersTooLarge(peer: string, maxBytes: number, cause: unknown): PostwireError {
  return new PostwireError("TOO_LARGE", `${peer} sent more than ${maxBytes} bytes of headers.`, {
    kind: "protocol",
    cause,
  });
}

/** In TLS 1.3 a server rejects a client's certificate only after the client's handshake is done. */
export function tlsAlertOf(
  peer: string,
  cause: NodeJS.ErrnoException | undefined,
): PostwireError | undefined {
  if (!/^ERR_SSL_.*ALERT/.test(cause?.code ?? "")) return undefined;
  const reason = (cause as { reason?: string }).reason ?? cause?.code;
  return new PostwireError("TLS_FAILED", `TLS with ${peer} failed: ${reason}.`, { kind: "protocol", cause });
}

export function tooLarge(maxBytes: number): PostwireError {
  return new PostwireError("TOO_LARGE", `The response is longer than ${maxBytes} bytes (maxResponseBytes).`);
}

export function bodyUsed(): PostwireError {
  return new PostwireError("HTTP_BODY_USED", "The body is a stream that was already sent.", {
    kind: "usage",
    advice: "Give a function that makes a fresh one.",
  });
}

/** Gives a code to what the system or the caller's own code threw. */
export function coded(cause: unknown, code: string, what: string, kind: ErrorKind): PostwireError {
  if (cause instanceof PostwireError) return cause;
  const reason = cause instanceof Error ? cause.message : String(cause);
  // "ENOENT: no such file or directory, open 'x'" would name a temporary file.
  const words = /^E[A-Z]+: ([^,]+), /.exec(reason)?.[1] ?? reason.replace(/\.$/, "");
  return new PostwireError(code, `${what}: ${words}.`, { kind, cause });
}

export function callbackFailed(cause: unknown): PostwireError {
  return coded(cause, "HTTP_CALLBACK_FAILED", "A function among the call's options threw", "usage");
}

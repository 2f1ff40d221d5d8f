import { PostwireError } from "@postwire/channel";

const UNREACHABLE: Record<string, [code: string, what: string]> = {
  ECONNREFUSED: ["CONNECTION_REFUSED", "refused the connection: nothing listens on that port"],
  ENOTFOUND: ["HOST_NOT_FOUND", "cannot be reached: no host has that name"],
  EAI_AGAIN: ["HOST_NOT_FOUND", "cannot be reached: the name lookup failed"],
};

export function dialFailed(error: NodeJS.ErrnoException, peer: string): PostwireError {
  const [code, what] = UNREACHABLE[error.code ?? ""] ?? [
    "UNREACHABLE",
    `cannot be reached (${error.code ?? error.message})`,
  ];
  return new PostwireError(code, `${peer} ${what}.`, { kind: "unreachable", cause: error });
}

export function connectionLost(error: NodeJS.ErrnoException, peer: string): PostwireError {
  if (error instanceof PostwireError) return error;
  // In TLS 1.3 a server rejects a client's certificate only after the client's handshake is done.
  if (/^ERR_SSL_.*ALERT/.test(error.code ?? "")) return handshakeFailed(error, peer);
  return new PostwireError("CUT_OFF", `The connection to ${peer} broke (${error.code ?? error.message}).`, {
    kind: "temporary",
    cause: error,
  });
}

export function handshakeFailed(
  error: NodeJS.ErrnoException & { reason?: string },
  peer: string,
): PostwireError {
  if (error instanceof PostwireError) return error;
  if (error.code === "ERR_SSL_WRONG_VERSION_NUMBER" || error.code === "ERR_SSL_PACKET_LENGTH_TOO_LONG") {
    return tlsError("TLS_NOT_SPOKEN", `${peer} answered in plain text where TLS was expected.`, error);
  }
  return tlsError("TLS_FAILED", `TLS with ${peer} failed: ${error.reason ?? error.message}.`, error);
}

export function tlsError(code: string, message: string, cause?: unknown): PostwireError {
  return new PostwireError(code, message, { kind: "protocol", cause });
}

export function aborted(signal: AbortSignal): PostwireError {
  return new PostwireError("ABORTED", "The operation was aborted.", {
    kind: "temporary",
    cause: signal.reason,
  });
}

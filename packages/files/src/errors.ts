import { aborted, type ErrorKind, PostwireError } from "@postwire/channel";

export type FailureCode =
  | "FILES_NOT_FOUND"
  | "FILES_EXISTS"
  | "FILES_NOT_DIRECTORY"
  | "FILES_IS_DIRECTORY"
  | "FILES_NOT_EMPTY"
  | "FILES_NOT_LINK"
  | "FILES_LOOP"
  | "FILES_OUTSIDE"
  | "FILES_SAME_FILE"
  | "FILES_BAD_NAME"
  | "FILES_CHANGED"
  | "FILES_DENIED"
  | "FILES_NO_SPACE"
  | "FILES_REPLICATION"
  | "FILES_UNSUPPORTED"
  | "FILES_UNREACHABLE"
  | "FILES_LOGIN"
  | "FILES_PLAINTEXT"
  | "FILES_OUTCOME_UNKNOWN"
  | "FILES_PROTOCOL"
  | "FILES_BUSY"
  | "FILES_FAILED"
  | "FILES_CLOSED";

const FAILURES: Record<FailureCode, readonly [words: string, kind: ErrorKind]> = {
  FILES_NOT_FOUND: ["no such file or directory", "missing-input"],
  FILES_EXISTS: ["it already exists", "disk"],
  FILES_NOT_DIRECTORY: ["not a directory", "disk"],
  FILES_IS_DIRECTORY: ["it is a directory", "disk"],
  FILES_NOT_EMPTY: ["the directory is not empty", "disk"],
  FILES_NOT_LINK: ["not a symbolic link", "disk"],
  FILES_LOOP: ["too many levels of symbolic links", "disk"],
  FILES_OUTSIDE: ["the path leads out of the tree", "usage"],
  FILES_SAME_FILE: ["the target is the source itself, or lies within it", "usage"],
  FILES_BAD_NAME: ["the name cannot be used", "data"],
  FILES_CHANGED: ["it changed while it was being read", "temporary"],
  FILES_DENIED: ["permission denied", "disk"],
  FILES_NO_SPACE: ["no space left", "disk"],
  FILES_REPLICATION: ["too few servers are up for its replication", "temporary"],
  FILES_UNSUPPORTED: ["not supported", "usage"],
  FILES_UNREACHABLE: ["cannot connect", "unreachable"],
  FILES_LOGIN: ["cannot log in", "login"],
  FILES_PLAINTEXT: ["the connection would have no TLS, so the token was not sent", "protocol"],
  FILES_OUTCOME_UNKNOWN: ["the connection ended, and the change may or may not have been made", "temporary"],
  FILES_PROTOCOL: ["the server's answer makes no sense", "protocol"],
  FILES_BUSY: ["the server cannot do it now", "temporary"],
  FILES_FAILED: ["the operation failed", "disk"],
  FILES_CLOSED: ["the tree was closed", "usage"],
};

/** The code for each failure of a system call, and how a shell's tools word it in the C locale. */
export const SYSTEM_FAILURES: readonly (readonly [errno: string, words: string, code: FailureCode])[] = [
  ["ENOENT", "No such file", "FILES_NOT_FOUND"],
  ["ENOENT", "Directory nonexistent", "FILES_NOT_FOUND"],
  ["EEXIST", "File exists", "FILES_EXISTS"],
  ["ENOTDIR", "Not a directory", "FILES_NOT_DIRECTORY"],
  ["EISDIR", "Is a directory", "FILES_IS_DIRECTORY"],
  ["ENOTEMPTY", "Directory not empty", "FILES_NOT_EMPTY"],
  ["ELOOP", "Too many levels of symbolic links", "FILES_LOOP"],
  ["ENAMETOOLONG", "File name too long", "FILES_BAD_NAME"],
  ["EACCES", "Permission denied", "FILES_DENIED"],
  ["EPERM", "Operation not permitted", "FILES_DENIED"],
  ["EROFS", "Read-only file system", "FILES_DENIED"],
  ["ENOSPC", "No space left on device", "FILES_NO_SPACE"],
  ["EDQUOT", "quota exceeded", "FILES_NO_SPACE"],
];

/** `where` names the file or the host, and `detail` adds a server's words or ours. */
export function failure(code: FailureCode, where: string, detail?: string, cause?: unknown): PostwireError {
  const [words, kind] = FAILURES[code];
  const more = detail?.replace(/\s+/g, " ").trim().replace(/\.$/, "").slice(0, 500);
  // A message's second line is advice, so a name must not start one.
  const place = where.replaceAll("\n", "\\n");
  return new PostwireError(code, `${place}: ${words}${more ? ` (${more})` : ""}.`, { kind, cause });
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof PostwireError && codes.includes(error.code);
}

/** For `catch`: turns a failure with one of these codes into `undefined`. */
export function passOver(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error;
  };
}

export const ABSENT: readonly FailureCode[] = ["FILES_NOT_FOUND", "FILES_NOT_DIRECTORY"];
export const ifAbsent: (error: unknown) => undefined = passOver(...ABSENT);

/** Whether a request succeeded. Only a failure with one of these codes counts as a no. */
export async function succeeds(request: Promise<unknown>, ...codes: string[]): Promise<boolean> {
  return (await request.then(() => true, passOver(...codes))) ?? false;
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw aborted(signal.reason);
}

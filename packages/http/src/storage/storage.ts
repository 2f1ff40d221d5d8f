import { checkOptions, invalidArgument, is, type OptionTable, type Sink } from "@postwire/channel";
import type { ResponseHead } from "../message/response.ts";
import { FileStore, pathOfFile } from "./file-store.ts";
import { ResumableFile } from "./resumable-file.ts";
import { SinkStore } from "./sink-store.ts";
import type { BodyStorage } from "./store.ts";

/**
 * Where a 2xx body goes. A file appears only when whole. A sink is closed after a 2xx body and aborted
 * when the call fails, unless `end` is false; another status leaves it untouched.
 * With `resume`, what has arrived of a file is kept beside it, and a later attempt or process goes on from there.
 * With `overwrite: false`, the call fails rather than replace a file, even one that appears while it runs.
 * `fileFor` names the file once the head of the response is known.
 * With `"stream"` the call ends at the head, whatever the status, and the body is read as it arrives.
 */
export type ResponseStorage =
  | "memory"
  | "stream"
  | { file: string | URL; resume?: boolean | undefined; overwrite?: boolean | undefined }
  | { fileFor: (head: ResponseHead) => string | Promise<string>; overwrite?: boolean | undefined }
  | { sink: Sink; end?: boolean | undefined };

const STORAGE_OPTIONS: OptionTable<
  Extract<ResponseStorage, { file: unknown }> &
    Extract<ResponseStorage, { sink: unknown }> & { fileFor: unknown }
> = {
  file: is.unchecked,
  fileFor: is.function,
  resume: is.unchecked,
  overwrite: is.unchecked,
  sink: is.unchecked,
  end: is.unchecked,
};

export function checkStorage(storage: ResponseStorage): ResponseStorage {
  if (storage === "memory" || storage === "stream") return storage;
  if (typeof storage === "object") checkOptions("storage", storage, STORAGE_OPTIONS, { unknown: "warn" });
  if (
    typeof storage === "object" &&
    ("sink" in storage ? storage.sink : "fileFor" in storage ? storage.fileFor : isPath(storage.file))
  )
    return storage;
  throw invalidArgument('storage must be "memory", "stream", { file } or { sink }.');
}

function isPath(file: unknown): boolean {
  return file instanceof URL ? file.protocol === "file:" : typeof file === "string" && file !== "";
}

/** What carries out a `storage` option for one call. Memory and streams need nothing. */
export function storageOf(option: ResponseStorage): BodyStorage | undefined {
  if (typeof option === "string") return undefined;
  if ("sink" in option) return new SinkStore(option.sink, option.end ?? true);
  const overwrite = option.overwrite ?? true;
  if ("file" in option && option.resume)
    return new ResumableFile({ path: pathOfFile(option.file), overwrite });
  const pathFor = (head: ResponseHead): string | (() => string | Promise<string>) =>
    "file" in option ? pathOfFile(option.file) : () => option.fileFor(head);
  // The answer to HEAD is no content, so it must not empty a file.
  return {
    storeFor: (request, head) =>
      request.hasResponseBody ? new FileStore({ path: pathFor(head), overwrite }) : undefined,
  };
}

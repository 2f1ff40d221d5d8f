import { randomBytes } from "node:crypto";
import { createWriteStream, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { resolve } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { checkOptions, InChannel, is, type OptionTable } from "@postwire/channel";
import { FILE_MODE, makeFolders, onDisk } from "@postwire/disk";
import { afterResponse, RequestError } from "@postwire/fastcgi";
import { AMOUNT } from "./options.ts";

/** The options of {@link uploads}. Past a limit it rejects with a 413 `RequestError`. */
export interface UploadOptions {
  /** Where the files are put, under random names. Default: the system's temporary folder. */
  dir?: string | undefined;
  /** The whole body. Default 32 MiB. */
  maxBytes?: number | undefined;
  /** Default 100. */
  maxFiles?: number | undefined;
  /** Default 1,000. */
  maxFields?: number | undefined;
  /** All the fields together, which are held in memory. Default 1 MiB. */
  maxFieldBytes?: number | undefined;
}

/** A file of a form. */
export interface UploadedFile {
  /** The name of its input. */
  field: string;
  /** The client's name for it, without folders. It is foreign text, so do not use it as a path. */
  filename: string;
  /** The media type that the client claims. */
  type: string;
  /** In bytes. */
  size: number;
  /** The temporary file. Rename it to keep it. */
  path: string;
}

/** A form that has been read. */
export interface Uploads extends AsyncDisposable {
  /** The fields that are no files, in order. */
  fields: URLSearchParams;
  /** The files, in order. An input in which none was chosen is left out. */
  files: UploadedFile[];
  /** Removes the files that are still there. Postwire's servers do so once the response is over. */
  close(): Promise<void>;
}

const OPTIONS: OptionTable<UploadOptions> = {
  dir: is.unchecked,
  maxBytes: AMOUNT,
  maxFiles: AMOUNT,
  maxFields: AMOUNT,
  maxFieldBytes: AMOUNT,
};
const FORM_TYPE = /^(?:multipart\/form-data|application\/x-www-form-urlencoded)\s*(?:;|$)/i;

/** Reads a form, and streams its files to temporary ones. If it rejects, none is left. */
export async function uploads(request: Request, options: UploadOptions = {}): Promise<Uploads> {
  checkOptions("uploads", options, OPTIONS);
  const limits = {
    maxBytes: options.maxBytes ?? 32 * 2 ** 20,
    maxFiles: options.maxFiles ?? 100,
    maxFields: options.maxFields ?? 1000,
    maxFieldBytes: options.maxFieldBytes ?? 2 ** 20,
  };
  const dir = resolve(options.dir ?? tmpdir());
  const paths: string[] = [];
  const remove = (): void => {
    for (const path of paths.splice(0)) {
      try {
        rmSync(path, { force: true });
      } catch {
        // The handler may have put something else there, which is its own.
      }
    }
  };
  const newPath = (): string => {
    paths.push(resolve(dir, `postwire-upload-${randomBytes(12).toString("hex")}`));
    return paths.at(-1) as string;
  };
  try {
    await onDisk(dir, () => makeFolders(dir));
    const form = await readForm(request, limits, newPath);
    afterResponse(request, remove);
    const close = async (): Promise<void> => remove();
    return { ...form, close, [Symbol.asyncDispose]: close };
  } catch (error) {
    remove();
    throw error;
  }
}

type Limits = Record<"maxBytes" | "maxFiles" | "maxFields" | "maxFieldBytes", number>;

/** Settles only when no file is being written any more. */
async function readForm(
  request: Request,
  limits: Limits,
  newPath: () => string,
): Promise<Pick<Uploads, "fields" | "files">> {
  const over = (name: keyof Limits): RequestError =>
    new RequestError(413, `The form is over the limit of ${limits[name]} (${name}).`);
  const malformed = (): RequestError => new RequestError(400, "The form is malformed, or was cut short.");
  const type = request.headers.get("content-type") ?? "";
  if (!FORM_TYPE.test(type)) throw new RequestError(415, "The body must be a form.");
  if (Number(request.headers.get("content-length")) > limits.maxBytes) throw over("maxBytes");
  const source = InChannel.from(request.body ?? "");
  if (!/^multipart/i.test(type)) {
    const name = limits.maxBytes < limits.maxFieldBytes ? "maxBytes" : "maxFieldBytes";
    const text = await source.text({ maxBytes: limits[name] }).catch((error) => {
      throw error.code === "TOO_LARGE" ? over(name) : error;
    });
    const fields = new URLSearchParams(text);
    if (fields.size > limits.maxFields) throw over("maxFields");
    return { fields, files: [] };
  }

  const { Busboy } = await import("@fastify/busboy");
  let parser: InstanceType<typeof Busboy>;
  try {
    parser = new Busboy({
      headers: { "content-type": type },
      limits: { fieldSize: limits.maxFieldBytes + 1, files: limits.maxFiles, fields: limits.maxFields },
    });
  } catch {
    throw malformed();
  }
  const fields = new URLSearchParams();
  const files: UploadedFile[] = [];
  const writes: Promise<unknown>[] = [];
  const stopWrites = new AbortController();
  let fieldBytes = 0;

  const parsed = new Promise<void>((finish, fail) => {
    parser.on("finish", finish).on("error", () => fail(malformed()));
    parser.on("filesLimit", () => fail(over("maxFiles"))).on("fieldsLimit", () => fail(over("maxFields")));
    parser.on("field", (name, value, _, truncated) => {
      fieldBytes += Buffer.byteLength(name + value);
      if (truncated || fieldBytes > limits.maxFieldBytes) fail(over("maxFieldBytes"));
      else fields.append(name ?? "", value);
    });
    parser.on("file", (field: string, stream: Readable, filename = "", _: string, type: string) => {
      if (stopWrites.signal.aborted) return void stream.on("error", () => {}).resume();
      const file = { field, filename, type, size: 0, path: newPath() };
      const output = createWriteStream(file.path, { flags: "wx", mode: FILE_MODE });
      files.push(file);
      const closed = new Promise<void>((done) => output.once("close", done));
      const written = onDisk(file.path, () => pipeline(stream, output, { signal: stopWrites.signal })).then(
        () => Object.assign(file, { size: output.bytesWritten }),
        (error) => {
          fail(error.code === "DISK" ? error : malformed());
          throw error.code === "DISK" ? error : malformed();
        },
      );
      writes.push(closed, written);
      written.catch(() => {});
    });
    const feed = async (): Promise<void> => {
      let bytes = 0;
      for await (const chunk of source) {
        bytes += chunk.length;
        if (bytes > limits.maxBytes) throw over("maxBytes");
        if (!parser.write(chunk)) await new Promise((drained) => parser.once("drain", drained));
      }
      if (bytes === 0) throw malformed();
      parser.end();
    };
    feed().catch(fail);
  });
  try {
    await parsed;
    await Promise.all(writes);
  } catch (error) {
    stopWrites.abort();
    await Promise.allSettled([source.close(), ...writes]);
    throw error;
  }
  return { fields, files: files.filter(({ filename, size }) => filename !== "" || size > 0) };
}

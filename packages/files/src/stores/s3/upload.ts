import { randomUUID } from "node:crypto";
import { extname } from "node:path/posix";
import type { InChannel } from "@postwire/channel";
import { failure, hasCode } from "../../errors.ts";
import { readUpTo } from "../../transfer/streams.ts";
import { childOf } from "../http/xml.ts";
import type { NewFile } from "../store.ts";
import type { Bucket } from "./bucket.ts";

/** The least that S3 takes for a part that is not the last. */
const PART_BYTES = 5 * 1024 * 1024;
const PARTS_AT_ONCE = 3;
const MAX_PARTS = 10_000;

/** The time that a file had, in seconds, where rclone keeps it too. */
export const KEPT_TIME = "x-amz-meta-mtime";
/** Marks an object as the work of one upload. */
const MARK = "x-amz-meta-postwire-upload";

/** Uploads an object in one request, or in parts if it is large. */
export async function upload(bucket: Bucket, path: string, source: InChannel, file: NewFile): Promise<void> {
  const { size, exclusive } = file;
  const condition: Record<string, string> = exclusive ? { "if-none-match": "*" } : {};
  const about = {
    "content-type": file.contentType ?? (await typeOf(path)),
    ...(file.modified && { [KEPT_TIME]: String(file.modified.getTime() / 1000) }),
  };
  const mark = randomUUID();
  // A try that was cut, or answered with an error, may have gone through, and then the next one finds its own object in the way.
  const unlessOurs = async (error: unknown): Promise<void> => {
    if (!hasCode(error, "FILES_EXISTS", "FILES_NOT_FOUND")) throw error;
    const object = await bucket.send("HEAD", path);
    // Unless the object can be seen, it is not known to be another's.
    if (object.status >= 500) throw await bucket.refusal(object, path);
    if (object.headers.get(MARK) !== mark) throw error;
  };
  if (size === undefined || size < PART_BYTES) {
    const body = await readUpTo(source, PART_BYTES);
    if (body.length < PART_BYTES) {
      const headers = exclusive ? { ...about, ...condition, [MARK]: mark } : about;
      return void (await bucket.call("PUT", path, { headers, body }).catch(unlessOurs));
    }
    source.unread(body);
  }
  const started = await bucket.result(
    "POST",
    path,
    { query: { uploads: "" }, headers: { ...about, [MARK]: mark } },
    { root: "InitiateMultipartUploadResult", field: "UploadId" },
  );
  const uploadId = childOf(started, "UploadId")?.text;
  if (!uploadId) throw failure("FILES_PROTOCOL", `s3://${bucket.name}${path}`, "an upload without an id");
  try {
    const tags = await sendParts(source, size, async (body, number) => {
      const response = await bucket.call("PUT", path, {
        query: { partNumber: String(number), uploadId },
        body,
      });
      return response.headers.get("etag") ?? "";
    });
    const escaped = (tag: string): string => tag.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    const parts = tags.map(
      (tag, at) => `<Part><PartNumber>${at + 1}</PartNumber><ETag>${escaped(tag)}</ETag></Part>`,
    );
    const body = `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`;
    const headers = { "content-type": "application/xml", ...condition };
    const expected = { root: "CompleteMultipartUploadResult", field: "ETag" };
    await bucket.result("POST", path, { query: { uploadId }, headers, body }, expected).catch(unlessOurs);
  } catch (error) {
    // The parts of an unfinished upload are invisible, and are charged for.
    await bucket.send("DELETE", path, { query: { uploadId } }).catch(() => {});
    throw error;
  }
}

async function typeOf(path: string): Promise<string> {
  const extension = extname(path);
  return (extension && (await import("mime-types")).default.lookup(extension)) || "application/octet-stream";
}

/** Gives each part's ETag. A part's memory is used again for a later part. */
async function sendParts(
  source: InChannel,
  size: number | undefined,
  send: (body: Buffer, number: number) => Promise<string>,
): Promise<string[]> {
  const tags: Promise<string>[] = [];
  const buffers: Buffer[] = [];
  try {
    for (let index = 0, full = true; full; index++) {
      // Without a known size the parts grow, so that their number lasts for the largest object.
      const length =
        size === undefined
          ? PART_BYTES * 2 ** Math.floor(index / 1000)
          : Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
      await tags[index - PARTS_AT_ONCE];
      const used = buffers[index % PARTS_AT_ONCE];
      const buffer = used?.length === length ? used : Buffer.allocUnsafe(length);
      buffers[index % PARTS_AT_ONCE] = buffer;
      const filled = await fill(buffer, source);
      full = filled === length;
      if (filled === 0) break;
      tags.push(send(buffer.subarray(0, filled), index + 1));
      tags[index]?.catch(() => {});
    }
  } finally {
    await Promise.allSettled(tags);
  }
  return Promise.all(tags);
}

async function fill(buffer: Buffer, source: InChannel): Promise<number> {
  let filled = 0;
  while (filled < buffer.length) {
    const chunk = await source.read();
    if (chunk === null) break;
    const taken = chunk.copy(buffer, filled);
    source.unread(chunk.subarray(taken));
    filled += taken;
  }
  return filled;
}

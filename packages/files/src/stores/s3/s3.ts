import type { InChannel } from "@postwire/channel";
import type { TreeOptions } from "../../options.ts";
import { percentDecode, percentEncode } from "../../paths/name-bytes.ts";
import { childOf as below } from "../../paths/path.ts";
import { BUCKET } from "../abilities.ts";
import { dateOf, download } from "../http/client.ts";
import { childOf, childrenOf, type Element } from "../http/xml.ts";
import { DIRECTORY, type Info, type Item, type Listed, type NewFile, type Span, Store } from "../store.ts";
import { Bucket, CONNECTIONS } from "./bucket.ts";
import { KEPT_TIME, upload } from "./upload.ts";

const PAGE_KEYS = 1000;
const MAX_COPY_BYTES = 5 * 1024 ** 3;

/** A bucket as a tree. A directory is the start of some key, or an empty object whose key ends in a slash. */
export class S3Store extends Store {
  override readonly concurrency: number = CONNECTIONS;
  override readonly impliesRoot = true;
  override readonly hasMounts = false;
  override readonly setsTimes = false;
  readonly #bucket: Bucket;

  constructor(url: URL, options: TreeOptions) {
    super(`s3://${url.host}`, BUCKET, options);
    this.#bucket = new Bucket(url, options);
  }

  override get clockAhead(): number {
    return this.#bucket.clockAhead;
  }

  async stat(path: string): Promise<Info | undefined> {
    if (path === "/") return this.#page("/", 1).then(() => DIRECTORY);
    const [members, object] = [this.#hasMembers(path), this.#bucket.send("HEAD", path)];
    object.catch(() => {});
    // The listing goes first in the errors, since the answer to HEAD has no body to give a reason.
    const hasMembers = await members;
    const { ok, status, headers } = await object;
    // Stores that have real directories answer HEAD for them too.
    const isFolder = /x-directory|unix-directory/.test(headers.get("content-type") ?? "");
    if (ok && !isFolder)
      return {
        type: "file",
        size: Number(headers.get("content-length")),
        modified: dateOf(headers.get("last-modified")),
        tag: tagOf(headers.get("etag")),
      };
    if (!ok && status !== 404) throw await this.#bucket.refusal(await object, path);
    return ok || hasMembers ? DIRECTORY : undefined;
  }

  async #hasMembers(path: string): Promise<boolean> {
    for await (const page of this.#pages(path, 1))
      if (childOf(page, "Contents") || childOf(page, "CommonPrefixes")) return true;
    return false;
  }

  async *list(path: string): AsyncIterable<Listed[]> {
    const prefix = below(path, "").slice(1);
    for await (const page of this.#pages(path, PAGE_KEYS)) {
      const encoded = childOf(page, "EncodingType")?.text === "url";
      const nameOf = (element: Element | undefined): string => {
        const key = encoded ? percentDecode(element?.text.replaceAll("+", " ") ?? "") : (element?.text ?? "");
        if (!key.startsWith(prefix))
          throw this.failure("FILES_BAD_NAME", path, `its listing holds ${JSON.stringify(key)}`);
        return key.slice(prefix.length);
      };
      const files = childrenOf(page, "Contents").map(
        (object): Listed => ({
          name: nameOf(childOf(object, "Key")),
          type: "file",
          size: Number(childOf(object, "Size")?.text),
          modified: dateOf(childOf(object, "LastModified")?.text),
          tag: tagOf(childOf(object, "ETag")?.text),
        }),
      );
      const directories = childrenOf(page, "CommonPrefixes").map((common) => ({
        name: nameOf(childOf(common, "Prefix")).slice(0, -1),
        ...DIRECTORY,
      }));
      yield [...files.filter(({ name }) => name !== ""), ...directories];
    }
  }

  /** After many deletions in a bucket with versions, any number of pages may be empty and still not be the last. */
  async *#pages(path: string, firstKeys: number): AsyncIterable<Element> {
    const tokens = new Set<string>();
    for (let token: string | undefined; ; ) {
      const page = await this.#page(path, token ? PAGE_KEYS : firstKeys, token);
      yield page;
      const truncated = childOf(page, "IsTruncated")?.text.trim().toLowerCase();
      token = childOf(page, "NextContinuationToken")?.text;
      // A server that leaves the field out is believed only if nothing else speaks of more.
      if (truncated === "false" || (truncated === undefined && !token && page.children.length < PAGE_KEYS))
        return;
      if (!token || tokens.has(token) || tokens.size >= this.maxEntries)
        throw this.failure("FILES_PROTOCOL", path, "a listing that does not go on");
      tokens.add(token);
    }
  }

  #page(path: string, keys: number, token?: string): Promise<Element> {
    const query = {
      "list-type": "2",
      prefix: below(path, "").slice(1),
      delimiter: "/",
      "max-keys": String(keys),
      // XML cannot carry every character of a key.
      "encoding-type": "url",
      "continuation-token": token,
    };
    return this.#bucket.result("GET", "/", { query }, { root: "ListBucketResult", field: "IsTruncated" });
  }

  read(path: string, span: Span): Promise<InChannel> {
    return download(span, async (request) => {
      const response = await this.#bucket.send("GET", path, {
        headers: request.headers,
        storage: request.storage,
      });
      if (response.ok || response.status === 416) return response;
      throw await this.#bucket.refusal(response, path);
    });
  }

  override write(path: string, source: InChannel, file: NewFile): Promise<void> {
    return upload(this.#bucket, path, source, file);
  }

  override async copy(from: string, to: string, { size = 0 }: NewFile): Promise<boolean> {
    if (size > MAX_COPY_BYTES) return false;
    const headers = { "x-amz-copy-source": percentEncode(`/${this.#bucket.name}${from}`) };
    await this.#bucket.result("PUT", to, { headers }, { root: "CopyObjectResult", field: "ETag" });
    return true;
  }

  override async keptTime({ path }: Item): Promise<Date | undefined> {
    const seconds = Number.parseFloat((await this.#bucket.send("HEAD", path)).headers.get(KEPT_TIME) ?? "");
    const time = new Date(Math.round(seconds * 1000));
    return Number.isNaN(time.getTime()) ? undefined : time;
  }

  override presign(path: string, seconds: number): Promise<string> {
    return this.#bucket.presign(path, seconds);
  }

  override async mkdir(path: string): Promise<void> {
    await this.#bucket.call("PUT", `${path}/`, {
      headers: { "content-type": "application/x-directory" },
      body: "",
    });
  }

  override async removeFile(path: string): Promise<void> {
    await this.#bucket.call("DELETE", path);
  }

  override removeDirectory(path: string): Promise<void> {
    return this.removeFile(`${path}/`);
  }

  close(): Promise<void> {
    return this.#bucket.close();
  }
}

/** Servers quote an ETag in one answer and not in another. */
function tagOf(text: string | undefined): string | undefined {
  return text?.replace(/^W\/|"/g, "") || undefined;
}

import { hash } from "node:crypto";
import { backoff, invalidArgument, type PostwireError, pause, restate } from "@postwire/channel";
import type { CallOptions, HttpResponse, Pipeline } from "@postwire/http";
import { type FailureCode, failure, hasCode } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { hasStrayBytes, percentEncode } from "../../paths/name-bytes.ts";
import { clockAheadOf, codeOfStatus, complaintOf, LIGHT_WIRE, pipelineFor } from "../http/client.ts";
import { childOf, documentOf, type Element } from "../http/xml.ts";
import { baseOf, isRegion, type Keys, keysOf } from "./settings.ts";

export const CONNECTIONS = 64;
const RETRIES = 3;
const RETRY_MS = 200;

const ERROR_CODES: Record<string, FailureCode> = {
  InvalidAccessKeyId: "FILES_LOGIN",
  SignatureDoesNotMatch: "FILES_LOGIN",
  ExpiredToken: "FILES_LOGIN",
  InvalidToken: "FILES_LOGIN",
  ConditionalRequestConflict: "FILES_EXISTS",
  PreconditionFailed: "FILES_EXISTS",
  KeyTooLongError: "FILES_BAD_NAME",
  InternalError: "FILES_BUSY",
  SlowDown: "FILES_BUSY",
};

export interface S3Request {
  query?: Record<string, string | undefined>;
  headers?: Record<string, string>;
  body?: Buffer | string;
  storage?: CallOptions["storage"];
}

/** What shows an answer to be the expected one. Servers differ in what they call its root, so a field counts too. */
export interface Expected {
  root: string;
  field: string;
}

/** Signed requests to one bucket. A path is a slash and a key. */
export class Bucket {
  readonly name: string;
  /** As of the last answer. */
  clockAhead = 0;
  readonly #endpoint: string | URL | undefined;
  #region: string;
  #base: string;
  readonly #keys: Keys;
  readonly #signingKeys = new Map<string, ArrayBuffer>();
  readonly #pipeline: Pipeline;
  #signing: Promise<typeof import("aws4fetch")> | undefined;
  /** Known before any change, since each begins with a look. */
  #isSeaweed = false;

  constructor(url: URL, options: TreeOptions) {
    const { env } = process;
    if (url.username || url.password || !/^[\w][\w.-]*$/.test(url.host))
      throw invalidArgument(
        "An S3 URL is s3://bucket/prefix. The server goes in endpoint, and the keys in options or the AWS_ variables.",
      );
    this.name = url.host;
    this.#region = options.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || "us-east-1";
    this.#endpoint = options.endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
    this.#base = baseOf(this.name, this.#region, this.#endpoint);
    this.#keys = keysOf(options);
    // S3 asks its clients to try again after a 5xx, and does not promise to take pipelined requests.
    this.#pipeline = pipelineFor(options, {
      connections: CONNECTIONS,
      depth: 1,
      headers: LIGHT_WIRE,
      retries: RETRIES,
      retryDelay: RETRY_MS,
    });
  }

  /** Gives the response, whatever its status. If it names another region for the bucket, the request goes there once more. */
  async send(method: string, path: string, request: S3Request = {}): Promise<HttpResponse> {
    const tried = this.#region;
    const response = await this.#sendOnce(method, path, request);
    const region = regionOf(response);
    if (region === undefined || region === tried) return response;
    await response.body.close();
    // An endpoint that was given stays, so then only the signature changes.
    [this.#region, this.#base] = [region, baseOf(this.name, region, this.#endpoint)];
    return this.#sendOnce(method, path, request);
  }

  async #sendOnce(method: string, path: string, request: S3Request): Promise<HttpResponse> {
    const { query, body, storage } = request;
    const headers: Record<string, string> = {
      ...request.headers,
      "x-amz-content-sha256": hash("sha256", body ?? ""),
    };
    // A bucket with Object Lock takes no object or part without this.
    if (body !== undefined) headers["content-md5"] = hash("md5", body, "base64");
    const url = this.#urlOf(path, query);
    const signed = await this.#sign({ method, url, headers });
    const response = await this.#pipeline.request(method, url, {
      headers: [...signed.headers],
      body,
      storage,
      // Even a conditional write may be sent again, since an upload can tell its own object from another's.
      isIdempotent: true,
    });
    this.#isSeaweed ||= response.headers.get("server")?.startsWith("SeaweedFS") === true;
    this.clockAhead = clockAheadOf(response) ?? this.clockAhead;
    return response;
  }

  /** A URL that carries its own signature for a GET. */
  async presign(path: string, seconds: number): Promise<string> {
    const url = this.#urlOf(path, { "X-Amz-Expires": String(seconds) });
    return (await this.#sign({ method: "GET", url, signQuery: true })).url.href;
  }

  #urlOf(path: string, query: S3Request["query"] = {}): string {
    if (hasStrayBytes(path + query.prefix))
      throw failure("FILES_BAD_NAME", this.#where(path), "a key must be UTF-8");
    if (this.#isSeaweed && path.includes("\\"))
      throw failure("FILES_BAD_NAME", this.#where(path), "SeaweedFS's S3 takes a backslash for a slash");
    const fields = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${percentEncode(value).replaceAll("/", "%2F")}`,
    );
    return this.#base + percentEncode(path) + (fields.length > 0 ? `?${fields.join("&")}` : "");
  }

  async #sign(request: {
    method: string;
    url: string;
    headers?: Record<string, string>;
    signQuery?: boolean;
  }): Promise<{ url: URL; headers: Headers }> {
    const scope = { service: "s3", region: this.#region, cache: this.#signingKeys };
    this.#signing ??= import("aws4fetch");
    return new (await this.#signing).AwsV4Signer({ ...this.#keys, ...scope, ...request }).sign();
  }

  /** Rejects for any status but 2xx. */
  async call(method: string, path: string, request: S3Request = {}): Promise<HttpResponse> {
    const response = await this.send(method, path, request);
    if (!response.ok) throw await this.refusal(response, path);
    return response;
  }

  /** For an answer in XML. A copy or a completion can fail after its 200 was sent, and says so only here. */
  async result(
    method: string,
    path: string,
    request: S3Request,
    { root, field }: Expected,
  ): Promise<Element> {
    for (let retries = 0; ; retries++) {
      const response = await this.call(method, path, request);
      // While it works, S3 sends blanks, which may not precede an XML declaration.
      const document = await documentOf((await response.bytes()).toString().trimStart(), this.#where(path));
      if (document.name === "Error" || childOf(document, "Code")) {
        const error = this.#failure(document, 500, path);
        if (retries === RETRIES || !hasCode(error, "FILES_BUSY")) throw error;
        await pause(backoff(retries, RETRY_MS, Number.POSITIVE_INFINITY));
      } else if (document.name === root || childOf(document, field)) return document;
      else
        throw failure(
          "FILES_PROTOCOL",
          this.#where(path),
          `XML with the root ${document.name} and no ${field}`,
        );
    }
  }

  async refusal(response: HttpResponse, path: string): Promise<PostwireError> {
    const document = await documentOf(await complaintOf(response), path).catch(() => undefined);
    const error = this.#failure(document, response.status, path);
    const region = regionOf(response);
    if (region === undefined || (response.status === 400 && region === this.#region)) return error;
    return restate(error, {
      advice: `The bucket is in ${region}. Give --region ${region}, or the option region, and that region's endpoint or none.`,
    });
  }

  close(): Promise<void> {
    return this.#pipeline.close();
  }

  #failure(document: Element | undefined, status: number, path: string): PostwireError {
    const [code, message] = ["Code", "Message"].map((name) => childOf(document, name)?.text);
    const words = code ? `${code}: ${message ?? status}` : `status ${status}`;
    return failure(ERROR_CODES[code ?? ""] ?? codeOfStatus(status), this.#where(path), words);
  }

  #where(path: string): string {
    return `s3://${this.name}${path}`;
  }
}

/** The region that a redirection or a refusal names as the bucket's. */
function regionOf({ status, headers }: HttpResponse): string | undefined {
  const region = headers.get("x-amz-bucket-region") ?? "";
  return [301, 307, 400].includes(status) && isRegion(region) ? region : undefined;
}

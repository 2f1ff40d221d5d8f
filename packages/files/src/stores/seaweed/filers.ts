import { backoff, invalidArgument, PostwireError, pause, restate } from "@postwire/channel";
import type { CallOptions, HttpResponse, Pipeline } from "@postwire/http";
import { isLoopback } from "@postwire/transport";
import { type FailureCode, failure, hasCode } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { hasStrayBytes, percentDecode, percentEncode } from "../../paths/name-bytes.ts";
import { codeOfStatus, complaintOf, pipelineFor } from "../http/client.ts";
import { Message } from "./protobuf.ts";

const DEFAULT_PORT = 8888;
const GRPC_OFFSET = 10_000;
const RETRIES = 5;
const FRAME_HEAD_BYTES = 5;
/** The calls that change nothing, and so may go to the next filer even if the first has seen them. */
const READS = ["LookupDirectoryEntry", "ListEntries", "LookupVolume", "Statistics"];
const GRPC_CODES: Record<string, FailureCode> = {
  5: "FILES_NOT_FOUND",
  7: "FILES_DENIED",
  12: "FILES_UNSUPPORTED",
  14: "FILES_BUSY",
  16: "FILES_LOGIN",
};
/** The filer tells most failures apart by their words only. */
const WORDS: readonly [RegExp, FailureCode][] = [
  [/no entry is found|not found$/, "FILES_NOT_FOUND"],
  [/EEXIST|already exists$/, "FILES_EXISTS"],
  [/non-empty folder|not empty$/, "FILES_NOT_EMPTY"],
  [/is a file$/, "FILES_NOT_DIRECTORY"],
  [/is a directory$/, "FILES_IS_DIRECTORY"],
  [/name too long/, "FILES_BAD_NAME"],
  // The filer's requests share one connection to the master, which it closes when one of them fails.
  [/client connection is closing/, "FILES_BUSY"],
  [/assign volume|writable volumes|free volumes|replicat/i, "FILES_REPLICATION"],
];

interface Filer {
  http: string;
  grpc: string;
}

/** The filers of one cluster. Content goes over HTTP and all else over gRPC, to the filer that last answered. */
export class Filers {
  readonly name: string;
  readonly #filers: Filer[];
  readonly #pipeline: Pipeline;
  readonly #login: Record<string, string>;
  readonly #secure: boolean;
  #current = 0;

  constructor(url: URL, options: TreeOptions) {
    const {
      grpcPort,
      filers = [],
      token,
      tls = Boolean(options.ca || options.cert || options.pin),
    } = options;
    if (url.username || url.password) throw invalidArgument("A SeaweedFS URL takes no user. Give a token.");
    this.name = `seaweed://${url.host}`;
    this.#secure = tls;
    const first = `${url.hostname}:${url.port || DEFAULT_PORT}${grpcPort ? `.${grpcPort}` : ""}`;
    this.#filers = [first, ...filers].map((address) => filerAt(address, tls ? "https" : "http"));
    this.#login = token ? { authorization: `Bearer ${token}` } : {};
    const isExposed = Boolean(token) && !tls && options.tls !== false;
    if (isExposed && (options.proxy || !this.#filers.every(({ http }) => isLoopback(new URL(http).hostname))))
      throw restate(failure("FILES_PLAINTEXT", this.name), {
        advice: `Give tls=true, or tls=false if you trust the network, as in --tree 'NAME=${this.name}/?tls=false'.`,
      });
    // A proxy that the environment names would read the token on its way to loopback.
    this.#pipeline = pipelineFor(isExposed ? { ...options, proxy: false } : options, {
      connections: 32,
      depth: 1,
    });
  }

  /** Rejects for any status but 2xx and 416, with an error about `subject`. A busy filer is asked again, unless the body is a stream. */
  async http(
    method: "GET" | "PUT",
    path: string,
    query: string,
    options: CallOptions & { headers: object },
    subject: string = path,
  ): Promise<HttpResponse> {
    const headers = { ...options.headers, ...this.#login };
    const repeatable = options.body === undefined || Buffer.isBuffer(options.body);
    for (let retries = 0; ; retries++) {
      const response = await this.#anyFiler(repeatable, ({ http }) =>
        this.#pipeline.request(method, http + percentEncode(path) + query, { ...options, headers }),
      );
      if (response.ok || response.status === 416) return response;
      const error = await this.#refusal(response, method, subject);
      if (!repeatable || retries === RETRIES || !hasCode(error, "FILES_BUSY")) throw error;
      await pause(backoff(retries, 100, 2000) * Math.random());
    }
  }

  async #refusal(response: HttpResponse, method: string, subject: string): Promise<PostwireError> {
    const text = await complaintOf(response);
    const words = /"error":\s*"(.*)"/s.exec(text)?.[1] ?? (text || response.statusText);
    // The filer waits ten seconds for the master to find enough servers, and then reports only that time is up.
    const unassigned = method === "PUT" && words.includes("DeadlineExceeded");
    return this.failure(subject, words, unassigned ? "FILES_REPLICATION" : codeOfStatus(response.status));
  }

  /** Calls a method that answers with one message. `path` is for messages. */
  async call(method: string, path: string, request: Message): Promise<Message> {
    const [answer] = await this.stream(method, path, request);
    if (!answer) throw failure("FILES_PROTOCOL", this.name + path, `no answer to ${method}`);
    return answer;
  }

  async stream(method: string, path: string, request: Message): Promise<Message[]> {
    if (hasStrayBytes(path)) throw failure("FILES_BAD_NAME", this.name + path, "a name must be UTF-8");
    const payload = request.encode();
    const body = Buffer.concat([Buffer.alloc(FRAME_HEAD_BYTES), payload]);
    body.writeUInt32BE(payload.length, 1);
    const isIdempotent = READS.includes(method);
    const options: CallOptions = {
      headers: { "content-type": "application/grpc", te: "trailers", ...this.#login },
      http2: this.#secure || "prior-knowledge",
      body,
      isIdempotent,
    };
    const response = await this.#anyFiler(isIdempotent, ({ grpc }) =>
      this.#pipeline.post(`${grpc}/filer_pb.SeaweedFiler/${method}`, options),
    ).catch((error) => {
      if (isIdempotent || !hasCode(error, "CUT_OFF", "TIMEOUT") || error.kind === "unreachable") throw error;
      throw failure("FILES_OUTCOME_UNKNOWN", this.name + path, error.message, error);
    });
    const field = (name: string): string | undefined =>
      response.trailers.get(name) ?? response.headers.get(name);
    const status = field("grpc-status");
    if (status === undefined)
      throw failure("FILES_PROTOCOL", this.name + path, "that is no gRPC port; see grpcPort");
    if (status !== "0")
      throw this.failure(path, percentDecode(field("grpc-message") ?? ""), GRPC_CODES[status]);
    const bytes = await response.bytes();
    const messages: Message[] = [];
    for (let at = 0; at < bytes.length; ) {
      const start = at + FRAME_HEAD_BYTES;
      at = start <= bytes.length && bytes[at] === 0 ? start + bytes.readUInt32BE(at + 1) : Number.NaN;
      if (!(at <= bytes.length)) throw failure("FILES_PROTOCOL", this.name + path, "a damaged gRPC message");
      messages.push(Message.decode(bytes.subarray(start, at)));
    }
    return messages;
  }

  /** The error for the filer's own words, which may repeat the path. */
  failure(path: string, words: string, otherwise: FailureCode = "FILES_FAILED"): PostwireError {
    const reason = path.length > 1 ? words.replaceAll(path, "") : words;
    const code = WORDS.find(([pattern]) => pattern.test(reason.trim()))?.[1] ?? otherwise;
    return failure(code, this.name + path, words);
  }

  close(): Promise<void> {
    return this.#pipeline.close();
  }

  /** Goes on to the next filer if one cannot be reached, or if it fails during a request that may be repeated. */
  async #anyFiler(repeatable: boolean, send: (filer: Filer) => Promise<HttpResponse>): Promise<HttpResponse> {
    const first = this.#current;
    for (let tried = 1; ; tried++) {
      const index = (first + tried - 1) % this.#filers.length;
      try {
        const response = await send(this.#filers[index] as Filer);
        if (tried > 1) this.#current = index;
        return response;
      } catch (error) {
        const unreachable = error instanceof PostwireError && error.kind === "unreachable";
        if (
          tried === this.#filers.length ||
          !(unreachable || (repeatable && hasCode(error, "CUT_OFF", "TIMEOUT")))
        )
          throw error;
      }
    }
  }
}

function filerAt(address: string, scheme: string): Filer {
  const [, host, port, grpcPort = Number(port) + GRPC_OFFSET] =
    /^([\w.-]+|\[[\da-f:]+\]):(\d+)(?:\.(\d+))?$/i.exec(address) ?? [];
  if (!host || Math.max(Number(port), Number(grpcPort)) > 65535)
    throw invalidArgument(
      `A filer is host:port, or host:port.grpcPort where that is not the port plus 10,000. "${address}" is neither.`,
    );
  return { http: `${scheme}://${host}:${port}`, grpc: `${scheme}://${host}:${grpcPort}` };
}

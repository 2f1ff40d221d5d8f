import {
  aborted,
  Inbox,
  type InboxOwner,
  InChannel,
  onAbort,
  PostwireError,
  reasonOf,
  startTimer,
} from "@postwire/channel";
import {
  badRecord,
  decodeEndRequest,
  type FastCgiRecord,
  PROTOCOL_STATUS,
  RecordBatch,
  TYPE,
} from "../protocol/records.ts";
import { badResponse, HeadParser, type ResponseHead } from "../protocol/response-head.ts";
import { appendAll, headerOf } from "../server-core/raw-headers.ts";
import { writeBatch } from "../write-batch.ts";
import type { ConnectionUser, PooledConnection } from "./pool.ts";
import type { PreparedRequest } from "./prepare.ts";

/** An application's answer. Read its body to the end, or close it, to free the connection. */
export interface FastCgiResponse {
  /** From `Status`; without it 200, or 302 if there is a `Location`. */
  readonly status: number;
  /** The words after the status, if any. */
  readonly statusText: string;
  /** Every header but `Status`. */
  readonly headers: Headers;
  /** The same, as names in lower case and their values in turns, which costs less. */
  readonly rawHeaders: readonly string[];
  /** It rejects if the application does not finish it. */
  readonly body: InChannel;
}

/** The limits of one call, with times in milliseconds. */
export interface CallSettings {
  /** How errors name the application. */
  peer: string;
  idle: number;
  total: number;
  maxHeadBytes: number;
  maxStderrBytes: number;
}

const ID = 1;
const REFUSALS: Record<number, [code: string, reason: string]> = {
  [PROTOCOL_STATUS.overloaded]: ["FASTCGI_OVERLOADED", "is overloaded"],
  [PROTOCOL_STATUS.unknownRole]: ["FASTCGI_UNKNOWN_ROLE", "does not play that role"],
};

/** One request on one connection. */
export class Call implements ConnectionUser, InboxOwner {
  /** Resolves when the head is in. */
  readonly response: Promise<FastCgiResponse>;
  /** Whether it failed on a connection used before, with no sign that the application had seen it. */
  unheard = false;
  readonly #connection: PooledConnection;
  readonly #request: PreparedRequest;
  readonly #settings: CallSettings;
  readonly #release: (reusable: boolean) => void;
  readonly #stdout = new Inbox(this);
  readonly #silence: NodeJS.Timeout;
  readonly #stopListening: (() => void) | undefined;
  readonly #deadline: NodeJS.Timeout | undefined;
  /** `undefined` once the head is in. */
  #head: HeadParser | undefined;
  #resolve!: (response: FastCgiResponse) => void;
  #reject!: (error: unknown) => void;
  /** How much of a declared `Content-Length` is still to come. */
  #bodyLeft: number | undefined;
  #stderrBytes = 0;
  #mayBeStale: boolean;
  #awaitsSource = false;
  #sent = false;
  #ended = false;

  constructor(
    connection: PooledConnection,
    request: PreparedRequest,
    settings: CallSettings,
    release: (reusable: boolean) => void,
  ) {
    this.#connection = connection;
    this.#request = request;
    this.#settings = settings;
    this.#release = release;
    this.#head = new HeadParser(settings.maxHeadBytes);
    this.#mayBeStale = connection.answered;
    this.response = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#silence = setTimeout(() => this.#onSilence(), settings.idle);
    this.#deadline = startTimer(settings.total, () => this.#expire("total", "was not done within"));
    connection.user = this;
    this.#stopListening = onAbort(request.signal, (reason) => this.#fail(aborted(reason)));
    if (this.#ended) return;
    if (connection.socket.destroyed) this.onLost(undefined);
    else this.#send().catch((error) => this.#fail(error));
  }

  onRecord({ type, id, content }: FastCgiRecord): void {
    if (id !== ID) throw badRecord(`it answered request ${id}, which was never made`);
    this.#mayBeStale = false;
    this.#silence.refresh();
    if (type === TYPE.stdout) this.#receive(content);
    else if (type === TYPE.stderr) this.#receiveStderr(content);
    // php-fpm sends no empty STDOUT record before this one.
    else if (type === TYPE.endRequest) this.#finish(decodeEndRequest(content));
  }

  onLost(cause: unknown): void {
    this.unheard = this.#mayBeStale;
    const reason = cause instanceof Error ? `: ${reasonOf(cause)}` : "";
    const message = `${this.#settings.peer} closed the connection before the end of its response${reason}.`;
    const isOurs = cause instanceof PostwireError;
    this.#fail(isOurs ? cause : new PostwireError("CUT_OFF", message, { kind: "temporary", cause }));
  }

  onPressure(full: boolean): void {
    if (this.#ended) return;
    if (full) this.#connection.socket.pause();
    else this.#connection.socket.resume();
    this.#silence.refresh();
  }

  /** The caller closed the body. php-fpm ignores `ABORT_REQUEST`, so the connection is closed, as nginx does. */
  onClose(): void {
    this.#end(false);
  }

  async #send(): Promise<void> {
    const { role, params, streams } = this.#request;
    let batch = new RecordBatch(ID).beginRequest(role, true);
    for (const run of params) batch.stream(TYPE.params, run);
    batch.record(TYPE.params);
    for (const { type, content } of streams) {
      if (content instanceof InChannel) {
        for (let chunk: Buffer | null = Buffer.alloc(0); chunk; chunk = await this.#readSource(content)) {
          if (this.#ended) return;
          await new Promise<void>((sent) =>
            writeBatch(this.#connection.socket, batch.stream(type, chunk), sent),
          );
          batch = new RecordBatch(ID);
        }
      } else batch.stream(type, content);
      batch.record(type);
    }
    if (this.#ended) return;
    writeBatch(this.#connection.socket, batch);
    this.#sent = true;
  }

  async #readSource(source: InChannel): Promise<Buffer | null> {
    this.#awaitsSource = true;
    const chunk = await source.read();
    this.#awaitsSource = false;
    if (!this.#ended) this.#silence.refresh();
    return chunk;
  }

  #receive(content: Buffer): void {
    let piece = content;
    if (this.#head) {
      const parsed = this.#head.push(content);
      if (!parsed) return;
      this.#head = undefined;
      this.#bodyLeft = this.#lengthOf(parsed.head);
      this.#resolve(responseOf(parsed.head, new InChannel(this.#stdout)));
      piece = parsed.rest;
    }
    if (this.#bodyLeft !== undefined) {
      // What follows the declared length, such as a line end after a script's closing tag, is dropped.
      piece = piece.subarray(0, this.#bodyLeft);
      this.#bodyLeft -= piece.length;
    }
    this.#stdout.push(piece);
  }

  #lengthOf(head: ResponseHead): number | undefined {
    const length = headerOf(head, "content-length");
    if (length !== undefined && !/^\d{1,15}$/.test(length))
      throw badResponse("has a Content-Length that is no number");
    if (this.#request.method === "HEAD" || [204, 205, 304].includes(head.status)) return 0;
    return length === undefined ? undefined : Number(length);
  }

  #receiveStderr(content: Buffer): void {
    const { maxStderrBytes } = this.#settings;
    const room = maxStderrBytes - this.#stderrBytes;
    this.#stderrBytes += content.length;
    if (room < 0 || content.length === 0) return;
    const note =
      content.length > room ? ` [No more than ${maxStderrBytes} bytes are logged (maxStderrBytes).]` : "";
    this.#request.log(content.subarray(0, room).toString().trimEnd() + note);
  }

  #finish(protocolStatus: number): void {
    const { peer } = this.#settings;
    if (protocolStatus !== PROTOCOL_STATUS.complete) {
      const [code, reason] = REFUSALS[protocolStatus] ?? ["FASTCGI_BAD_RESPONSE", "refused the request"];
      const kind = protocolStatus === PROTOCOL_STATUS.overloaded ? "temporary" : "protocol";
      throw new PostwireError(code, `${peer} ${reason}.`, { kind });
    }
    if (this.#head) throw badResponse("ends before its head does");
    if (this.#bodyLeft) {
      const message = `The response of ${peer} ended ${this.#bodyLeft} bytes short of its Content-Length.`;
      throw new PostwireError("CUT_OFF", message, { kind: "temporary" });
    }
    this.#stdout.end();
    this.#end(this.#sent && this.#connection.socket.writableLength === 0);
  }

  /** Time in which the caller is the slow side is not the application's silence. */
  #onSilence(): void {
    if (this.#stdout.full || this.#awaitsSource) this.#silence.refresh();
    else this.#expire("idle", "was silent for");
  }

  #expire(name: "idle" | "total", what: string): void {
    const message = `${this.#settings.peer} ${what} ${this.#settings[name] / 1000} s (timeout.${name}).`;
    this.#fail(new PostwireError("TIMEOUT", message, { kind: "temporary" }));
  }

  #fail(error: unknown): void {
    if (this.#ended) return;
    this.#reject(error);
    this.#end(false);
    this.#stdout.end(error as Error);
  }

  #end(reusable: boolean): void {
    if (this.#ended) return;
    this.#ended = true;
    clearTimeout(this.#silence);
    clearTimeout(this.#deadline);
    this.#stopListening?.();
    this.#request.close();
    this.#release(reusable);
  }
}

function responseOf({ status, statusText, rawHeaders }: ResponseHead, body: InChannel): FastCgiResponse {
  let headers: Headers | undefined;
  return {
    status,
    statusText,
    get headers() {
      headers ??= appendAll(new Headers(), rawHeaders);
      return headers;
    },
    rawHeaders,
    body,
  };
}

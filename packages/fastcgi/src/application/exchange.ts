import { setImmediate as nextTurn } from "node:timers/promises";
import { inspect } from "node:util";
import { aborted, Inbox, InChannel, PostwireError } from "@postwire/channel";
import { Variables } from "../cgi/variables.ts";
import { decodePairs } from "../protocol/pairs.ts";
import { PROTOCOL_STATUS, RecordBatch, ROLE, TYPE } from "../protocol/records.ts";
import { encodeHead } from "../protocol/response-head.ts";
import { declaredLength } from "../server-core/declared-length.ts";
import type { PlainResponse } from "../server-core/handler.ts";
import { failureResponse, RequestError } from "../server-core/request-error.ts";
import type { ServerSettings } from "../server-core/settings.ts";
import type { Role } from "./roles.ts";

/** A FastCGI server's options, checked and with their defaults. */
export interface ApplicationSettings extends ServerSettings {
  roles: ReadonlyMap<number, Role>;
  maxParamBytes: number;
  maxRequests: number;
  maxConnections: number;
}

/** What an exchange needs of its connection. */
export interface ExchangeOwner {
  /** Gives a promise if the peer is behind, which resolves when it has caught up or is gone. */
  send(batch: RecordBatch): Promise<void> | undefined;
  isBehind(): boolean;
  isDraining(): boolean;
  onPressure(full: boolean): void;
  /** If the response is not `whole`, only closing the connection can tell the web server so. */
  onEnd(id: number, whole: boolean): void;
}

const CHUNKS_PER_TURN = 16;

/** One request on a connection, from `BEGIN_REQUEST` to `END_REQUEST`. */
export class Exchange {
  readonly #id: number;
  readonly #role: number;
  readonly #owner: ExchangeOwner;
  readonly #settings: ApplicationSettings;
  /** `undefined` once the parameters are whole. */
  #params: Buffer[] | undefined = [];
  #paramBytes = 0;
  #stdin: Inbox | undefined;
  #data: Inbox | undefined;
  /** Whether the handler has begun to read `STDIN`. */
  #reading = false;
  #silence: NodeJS.Timeout | undefined;
  #controller: AbortController | undefined;
  #abortReason: Error | undefined;
  #responseBody: InChannel | undefined;
  #logged = false;
  #ended = false;

  constructor(id: number, role: number, owner: ExchangeOwner, settings: ApplicationSettings) {
    this.#id = id;
    this.#role = role;
    this.#owner = owner;
    this.#settings = settings;
  }

  get awaitsParams(): boolean {
    return this.#params !== undefined;
  }

  /** Takes a piece of one of the request's streams. */
  receive(type: number, content: Buffer): void {
    if (type === TYPE.params) {
      this.#receiveParams(content);
    } else if (this.#params) {
      this.refuse(new RequestError(400, "The request's body came before the end of its parameters."));
    } else {
      const inbox = type === TYPE.stdin ? this.#stdin : this.#data;
      if (content.length > 0) inbox?.push(content);
      else inbox?.end();
      this.#makeWayForData();
    }
  }

  /** Answers without the handler. */
  refuse(error: RequestError): void {
    void this.#send(failureResponse(error, this.#settings));
  }

  /** The web server sent `ABORT_REQUEST`, or closed the connection. */
  abort(): void {
    if (this.#ended) return;
    this.#abortReason = aborted(undefined, "The web server gave up the request.");
    this.#end(new RecordBatch(this.#id));
    void this.#responseBody?.close();
    this.#controller?.abort(this.#abortReason);
  }

  #receiveParams(content: Buffer): void {
    const pieces = this.#params;
    if (!pieces) return;
    const { maxParamBytes } = this.#settings;
    this.#paramBytes += content.length;
    if (this.#paramBytes > maxParamBytes) {
      this.refuse(
        new RequestError(431, `The parameters are over ${maxParamBytes} bytes (limits.maxParamBytes).`),
      );
    } else if (content.length > 0) {
      // A piece keeps the chunk that it came in alive, so all but the first are copied.
      pieces.push(pieces.length === 0 ? content : Buffer.from(content));
    } else {
      // Apache sends an Authorizer no STDIN at all, so nothing more is waited for.
      const pairs = decodePairs(pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces));
      this.#params = undefined;
      void this.#run(new Variables(pairs));
    }
  }

  async #run(variables: Variables): Promise<void> {
    let response: PlainResponse;
    try {
      const request = this.#settings.check(variables.request(this.#openBody(variables), this.#signal));
      if (this.#role === ROLE.filter) this.#data = this.#openInbox();
      const role = this.#settings.roles.get(this.#role) as Role;
      response = await role(request, variables.context(this.#log), this.#data && new InChannel(this.#data));
    } catch (error) {
      if (this.#ended) return;
      response = failureResponse(error, { log: this.#log });
    }
    await this.#send(variables.method === "HEAD" ? { ...response, body: null } : response);
  }

  #openBody(variables: Variables): InChannel | null {
    if (this.#role === ROLE.authorizer) return null;
    const { contentLength, method } = variables;
    if (contentLength === 0 || (contentLength === undefined && (method === "GET" || method === "HEAD")))
      return null;
    const stdin = this.#openInbox();
    this.#stdin = stdin;
    const read = (): ReturnType<Inbox["read"]> => {
      this.#reading = true;
      return stdin.read();
    };
    const body = new InChannel({ read, close: () => stdin.close() });
    return contentLength === undefined
      ? body
      : body.through(declaredLength(contentLength, "The request's body"));
  }

  #openInbox(): Inbox {
    const { body } = this.#settings.timeouts;
    const expire = (): void => {
      const error = new RequestError(
        408,
        `The request's body was silent for ${body / 1000} s (timeout.body).`,
      );
      this.#stdin?.end(error);
      this.#data?.end(error);
    };
    const onWait = (): void => {
      clearTimeout(this.#silence);
      if (!this.#stdin?.waiting && !this.#data?.waiting) return;
      this.#silence = setTimeout(expire, body);
      this.#makeWayForData();
    };
    return new Inbox({ onPressure: (full) => this.#owner.onPressure(full), onWait });
  }

  /** A Filter that reads only its data would wait for ever behind a long body that nobody reads. */
  #makeWayForData(): void {
    if (!this.#data?.waiting) return;
    this.#silence?.refresh();
    if (this.#stdin?.full && !this.#reading)
      this.#stdin.discard(
        closed("The request's body was dropped, because the filter's data was read first."),
      );
  }

  readonly #signal = (): AbortSignal => {
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  };

  /** Goes to the web server's log, or to our own if that cannot be reached or would have to be queued for. */
  readonly #log = (text: string): void => {
    if (this.#ended || this.#owner.isBehind()) {
      this.#settings.log(String(text));
    } else {
      this.#logged = true;
      void this.#owner.send(new RecordBatch(this.#id).stream(TYPE.stderr, Buffer.from(`${text}\n`)));
    }
  };

  async #send(response: PlainResponse): Promise<void> {
    const { body } = response;
    const batch = new RecordBatch(this.#id).stream(TYPE.stdout, encodeHead(response));
    if (!(body instanceof InChannel)) return this.#end(body ? batch.stream(TYPE.stdout, body) : batch);
    if (this.#ended) return body.close();
    this.#responseBody = body;
    try {
      await this.#owner.send(batch);
      let chunks = 0;
      for await (const chunk of body) {
        if (this.#ended) return;
        await this.#owner.send(new RecordBatch(this.#id).stream(TYPE.stdout, chunk));
        // A body that is always ready would otherwise keep out every event, even the closing of its own connection.
        if (++chunks % CHUNKS_PER_TURN === 0) await nextTurn();
      }
      this.#end(new RecordBatch(this.#id));
    } catch (error) {
      if (this.#ended) return;
      this.#log(`The response's body failed: ${inspect(error)}`);
      this.#end(undefined);
    }
  }

  /** Without a last batch, the response is left unfinished. */
  #end(last: RecordBatch | undefined): void {
    if (this.#ended) return;
    this.#ended = true;
    if (this.#logged) last?.record(TYPE.stderr);
    last?.record(TYPE.stdout).endRequest(PROTOCOL_STATUS.complete);
    // FastCGI has no "Connection: close". But nginx reuses a connection only if nothing follows END_REQUEST, so one
    // empty record keeps it from sending its next request to a connection that is about to close.
    if (this.#owner.isDraining()) last?.record(TYPE.stderr);
    if (last) void this.#owner.send(last);
    for (const inbox of [this.#stdin, this.#data]) {
      if (inbox && !inbox.spent)
        inbox.discard(this.#abortReason ?? closed("The request was answered before its body was read."));
    }
    clearTimeout(this.#silence);
    this.#owner.onEnd(this.#id, last !== undefined);
  }
}

function closed(message: string): PostwireError {
  return new PostwireError("CHANNEL_CLOSED", message, { kind: "usage" });
}

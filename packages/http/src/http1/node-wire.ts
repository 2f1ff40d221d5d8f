import { once } from "node:events";
import type { Agent, ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { type RequestTrace, traceRequest } from "../diagnostics/request-trace.ts";
import { invitedToSend } from "../message/expect.ts";
import { type Fields, MAX_HEADER_BYTES, rawHeaders } from "../message/headers.ts";
import type { OutgoingBody, OutgoingRequest } from "../message/outgoing.ts";
import { FlawedFields, malformed } from "./flawed-fields.ts";
import { sentFields, type Wire, type WireEvents } from "./wire.ts";

/** The same as undici's. */
const KEEP_ALIVE_MS = 4000;

/** The wire for what undici refuses, such as `Expect` and `OPTIONS *`. It takes one request at a time. */
export class NodeWire implements Wire {
  readonly #http: typeof import("node:http");
  readonly #socket: Socket;
  readonly #events: WireEvents;
  readonly #agent: Agent;
  readonly #flaws = new FlawedFields();
  #trace: RequestTrace | undefined;
  #response: IncomingMessage | undefined;
  #busy = false;

  constructor(http: typeof import("node:http"), socket: Socket, events: WireEvents) {
    this.#http = http;
    // Node writes a head that has no body with it in the socket's default encoding.
    this.#socket = socket.setDefaultEncoding("latin1");
    this.#events = events;
    this.#agent = new this.#http.Agent({ keepAlive: true, maxSockets: 1, timeout: KEEP_ALIVE_MS });
    let given = false;
    Object.assign(this.#agent, {
      createConnection(_options: unknown, done: (error: Error) => void): Socket | undefined {
        if (given) return void done(new Error("closed"));
        given = true;
        return socket;
      },
    });
    socket.on("data", (chunk) =>
      this.#busy ? this.#flaws.see(chunk) : socket.destroy(unasked("a response")),
    );
    socket.on("close", () => this.#trace?.failed(socket.errored ?? new Error("The connection was closed.")));
  }

  get fault(): string | undefined {
    return this.#flaws.fault;
  }

  send(request: OutgoingRequest, body: OutgoingBody): void {
    this.#busy = true;
    this.#trace = traceRequest(request, this.#socket);
    const outgoing = this.#http.request({
      agent: this.#agent,
      method: request.method,
      path: request.target,
      setHost: false,
      maxHeaderSize: MAX_HEADER_BYTES,
      insecureHTTPParser: false,
    });
    const fields = sentFields(request);
    for (let at = 0; at < fields.length; at += 2)
      outgoing.appendHeader(fields[at] as string, fields[at + 1] as string);
    if (request.framing === "none") outgoing.useChunkedEncodingByDefault = false;
    const fail = (error: Error): void => this.#events.failed(error);
    const refuse = ({ statusCode }: IncomingMessage): void => fail(unasked(`a status of ${statusCode}`));
    outgoing.on("error", fail).on("upgrade", refuse);
    outgoing.on("response", (response) => {
      // The socket's own events tell of a cut.
      response.on("error", () => {});
      if ((response.statusCode as number) < 200) return refuse(response);
      const fields = this.#flaws.fieldsOf(response.rawHeaders);
      if (fields) this.#receive(outgoing, response, fields);
      else fail(malformed("its framing is in doubt"));
    });
    outgoing.once("socket", () => {
      this.#events.writing();
      this.#write(outgoing, request.expect, body).catch(fail);
    });
  }

  resume(): void {
    this.#response?.resume();
  }

  async #write(outgoing: ClientRequest, expect: boolean, body: OutgoingBody): Promise<void> {
    const piecewise = body !== undefined && !Buffer.isBuffer(body);
    if (piecewise) outgoing.once("continue", () => this.#events.invited());
    if (expect) outgoing.flushHeaders();
    if (expect && !(await invitedToSend(outgoing))) return;
    if (piecewise) for await (const chunk of body) if (!outgoing.write(chunk)) await once(outgoing, "drain");
    outgoing.end(piecewise ? undefined : body);
  }

  #receive(outgoing: ClientRequest, response: IncomingMessage, fields: Fields): void {
    this.#response = response;
    const { shouldKeepAlive } = outgoing;
    // After `Connection: close` Node would end the socket in the middle of an upload, so that is left to `finish`.
    if (!outgoing.writableFinished) outgoing.shouldKeepAlive = true;
    const head = {
      status: response.statusCode as number,
      statusText: Buffer.from(response.statusMessage ?? "", "latin1").toString(),
      protocol: `HTTP/${response.httpVersion}`,
      headers: rawHeaders(fields),
    };
    this.#trace?.head(head);
    this.#events.head(head);
    // Once all has arrived, a pause could let the socket's close overtake the end of the body.
    response.on("data", (chunk) => this.#events.data(chunk) || response.complete || response.pause());
    const flush = (): void => {
      if (!response.complete || this.#response !== response) return;
      while (response.read() !== null);
      finish();
    };
    const finish = (): void => {
      if (this.#response !== response) return;
      this.#response = undefined;
      this.#busy = false;
      this.#socket.off("close", flush);
      // After a response Node no longer passes this on, and the upload may still be wanted.
      if (!outgoing.writableEnded) this.#socket.on("drain", () => outgoing.emit("drain"));
      this.#flaws.responseEnded();
      this.#trace?.ended(response.rawTrailers);
      this.#events.end(response.rawTrailers);
      // The server would take the next request for the rest of this one's body.
      if (!outgoing.writableEnded || !shouldKeepAlive) this.#socket.destroy();
    };
    this.#socket.prependListener("close", flush);
    response.on("end", finish);
  }
}

function unasked(what: string): Error {
  return malformed(`${what} that nothing asked for`);
}

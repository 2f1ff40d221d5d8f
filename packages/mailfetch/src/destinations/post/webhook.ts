import { createHash } from "node:crypto";
import { Spool } from "@postwire/disk";
import { type HttpResponse, Pipeline } from "@postwire/http";
import { tokenSource } from "../../account/secrets.ts";
import { DeliveryRefused, type Mail, Unavailable } from "../destination.ts";
import type { PostOptions } from "./options.ts";
import { signatureHeaders } from "./signature.ts";

/** One request's body, and the key that is the same whenever its message is sent. */
interface Payload {
  spool: Spool;
  type: string;
  key: string;
}

const MAX_RESPONSE_BYTES = 16 * 1024 * 1024;
const MESSAGE_STATUSES = [400, 406, 409, 413, 415, 422];
/** With the redirects, these are about the receiver or our way to it, whatever the message. */
const DESTINATION_STATUSES = [401, 407, 408, 429, 503];

/** The receiver behind a `post`. Its idle connections never keep the process alive, so it needs no closing. */
export class Webhook {
  readonly #url: string | URL;
  readonly #options: PostOptions;
  readonly #pipeline: Pipeline;
  readonly #nextToken: ReturnType<typeof tokenSource>;
  readonly #nextSecret: ReturnType<typeof tokenSource>;
  #token: string | undefined;
  #secret: string | undefined;

  constructor(url: string | URL, options: PostOptions) {
    const { headers, token, tokenCommand, format, account, secret, secretCommand, ...connection } = options;
    this.#url = url;
    this.#options = options;
    this.#pipeline = new Pipeline(connection);
    this.#nextToken = tokenSource({ token, tokenCommand });
    this.#nextSecret = tokenSource({ token: secret, tokenCommand: secretCommand });
  }

  deliver(mail: Mail): Promise<void> {
    return Spool.borrow(async (raw) => {
      // The id alone could repeat where a server reuses a UID, and the receiver would drop new mail.
      const hash = createHash("sha256").update(mail.id);
      for await (const chunk of mail.body) {
        hash.update(chunk);
        raw.write(chunk);
      }
      const key = hash.digest("hex");
      const { format, account = mail.account } = this.#options;
      if (format !== "json") return this.#post({ spool: raw, type: "message/rfc822", key }, mail.signal);
      const { writeJson } = await import("./json-body.ts");
      return Spool.borrow(async (spool) => {
        await writeJson({ ...mail, account, body: raw.open() }, spool);
        await this.#post({ spool, type: "application/json", key }, mail.signal);
      });
    });
  }

  async #post(payload: Payload, signal: AbortSignal | undefined): Promise<void> {
    const mayBeStale = (this.#token ?? this.#secret) !== undefined;
    let response = await this.#send(payload, signal);
    if (response.status === 401 && mayBeStale) response = await this.#send(payload, signal);
    if (!response.ok) throw refusalOf(response);
  }

  async #send({ spool, type, key }: Payload, signal: AbortSignal | undefined): Promise<HttpResponse> {
    this.#token ??= await this.#nextToken?.(signal);
    this.#secret ??= await this.#nextSecret?.(signal);
    const [token, secret] = [this.#token, this.#secret];
    let cut: Error | undefined;
    const sending = this.#pipeline.post(this.#url, {
      headers: {
        ...this.#options.headers,
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(this.#nextSecret && (await signatureHeaders(secret ?? "", key, spool.open()))),
        "Content-Type": type,
        "Content-Length": String(spool.size),
        "Idempotency-Key": key,
      },
      body: () => spool.open(),
      // Following a 303 would take a GET's 200 for a delivery.
      redirect: "never",
      // The key makes it safe to send again when an idle connection turns out to be closed.
      reconnect(_call, error) {
        cut ??= error;
        return true;
      },
      maxResponseBytes: MAX_RESPONSE_BYTES,
      signal,
    });
    // If the message has brought the receiver down, the refusal of the next connection would hide that.
    const response = await sending.catch((error) =>
      Promise.reject(error.kind === "unreachable" ? (cut ?? error) : error),
    );
    if (response.status === 401) [this.#token, this.#secret] = [undefined, undefined];
    return response;
  }
}

function refusalOf({ status, statusName, headers }: HttpResponse): DeliveryRefused {
  const reason = `The POST was answered with ${status} ${statusName}.`;
  if (MESSAGE_STATUSES.includes(status)) return new DeliveryRefused(reason);
  const blame = status < 400 || DESTINATION_STATUSES.includes(status) ? "destination" : "unknown";
  const asked = headers.get("retry-after") ?? "";
  const wait = /^\d+$/.test(asked) ? Number(asked) * 1000 : Date.parse(asked) - Date.now();
  if (status === 503 && !(wait > 0)) return new Unavailable(reason);
  return DeliveryRefused.blaming(blame, reason, { retryAfter: wait > 0 ? wait : undefined });
}

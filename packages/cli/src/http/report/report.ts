import { isUtf8 } from "node:buffer";
import { inspect } from "node:util";
import { type PostwireError, restate } from "@postwire/channel";
import { type HttpCall, type HttpHeaders, HttpStatusError, type ResponseHead } from "@postwire/http";
import { printable, say } from "../../terminal.ts";
import { shown } from "../request/urls.ts";
import type { Subscriptions } from "./subscriptions.ts";

/** What a call was for, as far as that decides whether a redirect that was not followed fails it. */
export interface Purpose {
  readonly toFile: boolean;
  readonly body: "none" | "repeatable" | "piped";
}

/** Why a call counts as failed, if it does. A redirect that was not followed leaves no file, and takes no upload. */
export function failureOf(call: HttpCall, { toFile, body }: Purpose): PostwireError | undefined {
  if (call.error) return call.error;
  const { status, statusName } = call.response;
  // These ask for a GET next, which says that the body was taken.
  const taken = status === 303 || (call.method === "POST" && (status === 301 || status === 302));
  const lostUpload = body !== "none" && !taken;
  if (status < (toFile || lostUpload ? 300 : 400) || status === 304) return undefined;
  const why =
    lostUpload && body === "piped"
      ? "The upload did not arrive, and a pipe cannot be read again. Upload a file, or give the URL that it is redirected to."
      : `${lostUpload ? "The upload did not arrive. " : ""}The redirect was not followed; see -L. None goes from HTTPS to HTTP.`;
  return restate(new HttpStatusError(call.response), {
    reason: `The server answered ${status} (${statusName}).`,
    advice: status < 400 ? why : undefined,
  });
}

/** The head as `-i` prints it. */
export function headText({ protocol, status, statusText, headers }: ResponseHead): Buffer {
  const lines = [...headers].map(([name, value]) => headerText(`${name}: ${value}`));
  return Buffer.from([printable(`${protocol} ${status} ${statusText}`), ...lines, "", ""].join("\r\n"));
}

/** A header's bytes, safe for a terminal: as UTF-8 if they are that, and else as Latin-1, where 0x9B is a control. */
export function headerText(value: string): string {
  const bytes = Buffer.from(value, "latin1");
  return printable(isUtf8(bytes) ? bytes.toString() : value);
}

/** Shows every head on standard error from now on. */
export function traceHeads(channels: Subscriptions): void {
  channels.on<{ call: HttpCall; method: string }>("postwire:http:request", ({ call, method }) => {
    trace(">", `${method} ${shown(call.effectiveUrl)}`, call.effectiveHeaders);
  });
  channels.on<{ head: ResponseHead }>("postwire:http:response", ({ head }) => {
    const { protocol, status, statusText, headers } = head;
    trace("<", `${protocol} ${status} ${statusText}`, headers);
  });
}

function trace(arrow: string, first: string, headers: HttpHeaders): void {
  // What headers show to `inspect` has the secrets masked.
  const lines = (headers as unknown as { [inspect.custom](): string[] })[inspect.custom]();
  for (const line of [first, ...lines]) say(printable(`${arrow} ${line}`));
}

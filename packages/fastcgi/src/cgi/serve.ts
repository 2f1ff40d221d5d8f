import { inspect } from "node:util";
import { aborted, checkOptions, InChannel, OutChannel } from "@postwire/channel";
import { encodeHead } from "../protocol/response-head.ts";
import { callHandler } from "../server-core/call-handler.ts";
import type { Handler, PlainResponse } from "../server-core/handler.ts";
import { logToStderr } from "../server-core/log.ts";
import { failureResponse } from "../server-core/request-error.ts";
import { REQUEST_RULES, type RequestRules, requestChecker } from "../server-core/request-rules.ts";
import { environmentPairs } from "./environment.ts";
import { shellRequest } from "./shell-request.ts";
import { Variables } from "./variables.ts";

/**
 * Answers the one request of a CGI script. Run from a shell, it takes the request from the script's arguments:
 * `[METHOD] [/PATH] [NAME=VALUE...] ['Header: value'...]`, and `-` for a body on standard input.
 */
export async function serveCgi(handler: Handler, options: RequestRules = {}): Promise<void> {
  checkOptions("serveCgi", options, REQUEST_RULES);
  const check = requestChecker(options);
  const controller = new AbortController();
  const stdout = OutChannel.from(process.stdout);
  let requestBody: InChannel | null = null;
  let response: PlainResponse;
  try {
    const { variables, body } = readRequest();
    requestBody = body;
    const request = check(variables.request(body, () => controller.signal));
    response = await callHandler(handler, request, variables.context(logToStderr));
  } catch (error) {
    response = failureResponse(error, { log: logToStderr });
  }

  const body = InChannel.from(response.body ?? "");
  const write = (bytes: Buffer): Promise<void> =>
    stdout.write(bytes).catch((cause) => {
      controller.abort(aborted(cause, "The web server gave up the request."));
      return body.close();
    });
  try {
    await write(encodeHead(response));
    for await (const chunk of body) await write(chunk);
  } catch (error) {
    if (!controller.signal.aborted) logToStderr(`The response's body failed: ${inspect(error)}`);
    process.exitCode = 1;
  }
  // Standard input that is still being read would keep the process alive.
  await requestBody?.close();
  stdout.release();
}

function readRequest(): { variables: Variables; body: InChannel | null } {
  // A web server may pass the words of a query as arguments, so under one the arguments mean nothing.
  if (!process.env.REQUEST_METHOD) {
    const { pairs, body } = shellRequest(process.argv.slice(2));
    return {
      variables: new Variables(pairs),
      body: body && InChannel.from(body === "stdin" ? process.stdin : body),
    };
  }
  // It came from the client's Proxy header, and would send the script's own requests wherever the client likes.
  delete process.env.HTTP_PROXY;
  const variables = new Variables(environmentPairs());
  const length = variables.contentLength;
  // Apache passes a chunked body on without a length.
  if (length === undefined ? !variables.get("HTTP_TRANSFER_ENCODING") : length === 0)
    return { variables, body: null };
  const stdin = InChannel.from(process.stdin);
  if (length === undefined) return { variables, body: stdin };
  const body = stdin.take(length);
  return { variables, body: new InChannel({ read: () => body.read(), close: () => stdin.close() }) };
}

import { invalidArgument } from "@postwire/channel";
import type { Handler } from "@postwire/fastcgi";
import { isRecord } from "../options.ts";
import { handlerOf, type Responder, responderOf, statusResponse } from "../responder.ts";

/** Gives each method its own handler, with `GET` for `HEAD` too. Another method goes to `otherwise`, or gets 405. */
export function byMethod(handlers: Readonly<Record<string, Handler>>, otherwise?: Handler): Handler {
  const open = (handler: Handler): Responder => responderOf(handler);
  return handlerOf(methodResponder(handlers, open, otherwise && open(otherwise)));
}

/** {@link byMethod}, for whatever `open` can make a responder of. */
export function methodResponder<Service>(
  services: Readonly<Record<string, Service>>,
  open: (service: Service, method: string) => Responder,
  otherwise: Responder | undefined,
): Responder {
  if (!isRecord(services) || Object.keys(services).length === 0)
    throw invalidArgument("byMethod needs methods, each with what serves it.");
  const responders = new Map<string, Responder>();
  for (const [typed, service] of Object.entries(services)) {
    const method = typed.toUpperCase();
    if (!/^[A-Z][A-Z_-]*$/.test(method))
      throw invalidArgument(`${JSON.stringify(typed)} is not the name of one method.`);
    if (responders.has(method)) throw invalidArgument(`The method ${method} is given twice.`);
    responders.set(method, open(service, method));
  }
  const get = responders.get("GET");
  if (get && !responders.has("HEAD")) responders.set("HEAD", get);
  const other = otherwise ?? (() => statusResponse(405, ["allow", [...responders.keys()].join(", ")]));
  return (request, peer) => (responders.get(request.method) ?? other)(request, peer);
}

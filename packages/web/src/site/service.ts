import { invalidArgument } from "@postwire/channel";
import type { Handler } from "@postwire/fastcgi";
import { filesResponder, type PermitMaker } from "../files/files.ts";
import { openGateway } from "../gateway/gateway.ts";
import { lazyResponder } from "../lazy.ts";
import { type Responder, responderOf } from "../responder.ts";
import { pathOf } from "../url-path.ts";
import { loadHandler } from "./load-handler.ts";
import type { ServiceConfig } from "./path-config.ts";

/** What a site does for its parts as it starts and stops. */
export interface Lifecycle {
  starts: (() => Promise<unknown>)[];
  stops: (() => Promise<unknown>)[];
}

/** Where in a site a service stands. */
export interface Mount {
  base: readonly string[];
  permitFor: PermitMaker;
  lifecycle: Lifecycle;
}

/** Gives `undefined` if the configuration names no service. `owner` begins the message if it names several. */
export function openService(owner: string, config: ServiceConfig, mount: Mount): Responder | undefined {
  const { files, fastcgi, module, handler } = config;
  const { base, permitFor, lifecycle } = mount;
  const count = [files, fastcgi, module, handler].filter((way) => way !== undefined).length;
  if (count === 0) return undefined;
  if (count > 1) needsService(owner);
  const place = { base: pathOf(base) || "/" };
  if (files) {
    const { root, ...options } = files;
    return filesResponder(root, { ...options, ...place }, permitFor);
  }
  if (fastcgi) {
    const { respond, close } = openGateway({ ...fastcgi, ...place }, permitFor);
    lifecycle.stops.push(close);
    return respond;
  }
  if (module === undefined) return responderOf(handler as Handler, base);
  lifecycle.starts.push(() => loadHandler(module));
  return lazyResponder(async () => responderOf(await loadHandler(module), base));
}

/** Throws the error for a path or a method that has no service, or several. */
export function needsService(owner: string): never {
  throw invalidArgument(`${owner} needs exactly one of files, fastcgi, module and handler.`);
}

import { createHash } from "node:crypto";
import { PostwireError } from "@postwire/channel";
import type { Exchange, Mechanism, State } from "./mechanism.ts";

/** All that there is to a session. */
export interface Snapshot<E extends Exchange> {
  side: "client" | "server";
  state: State;
  /** Whether a server has asked for the initial response, with an empty challenge. */
  prompted: boolean;
  exchange: E;
}

const VERSION = "1";

/** Finds a stash that was cut short or garbled. It is no signature. */
function checksum(payload: string): string {
  return createHash("sha256").update(payload).digest("base64url").slice(0, 11);
}

export function writeStash(snapshot: Snapshot<Exchange>): string {
  const payload = Buffer.from(JSON.stringify(snapshot)).toString("base64url");
  return `sasl.${VERSION}.${payload}.${checksum(payload)}`;
}

export function readStash<E extends Exchange>(
  stash: string,
  mechanism: Mechanism,
  side: Snapshot<E>["side"],
): Snapshot<E> {
  const [, version, rest = ""] = /^sasl\.(\d{1,9})\.(.*)$/.exec(String(stash).trim()) ?? [];
  if (!version) throw badStash("is not one that stash() wrote");
  if (version !== VERSION) throw badStash(`has format ${version}, and this release reads format ${VERSION}`);
  const [payload = "", sum, ...extra] = rest.split(".");
  if (sum !== checksum(payload) || extra.length > 0) throw badStash("is damaged");
  const snapshot: Snapshot<E> = JSON.parse(Buffer.from(payload, "base64url").toString());
  if (snapshot.side !== side || snapshot.exchange.name !== mechanism.name) {
    throw badStash(`is of a ${snapshot.exchange.name} ${snapshot.side}, not a ${mechanism.name} ${side}`);
  }
  return snapshot;
}

function badStash(what: string): PostwireError {
  return new PostwireError("SASL_BAD_STASH", `The stash ${what}.`);
}

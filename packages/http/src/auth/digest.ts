import { createHash, randomBytes } from "node:crypto";
import { invalidArgument } from "@postwire/channel";
import type { Authenticator, Challenge } from "./authenticator.ts";

/** Node's name for each algorithm, the weakest first. */
const HASHES = new Map([
  ["md5", "md5"],
  ["sha-256", "sha256"],
  ["sha-512-256", "sha512-256"],
]);

/** RFC 7616, and RFC 2069 for a server that offers no `qop`. Every string here is Latin-1, as in a header. */
export function digestWith(makeNonce: () => string): Authenticator {
  return {
    scheme: "digest",
    answer(challenge, { user, password = "" }) {
      const {
        realm = "",
        nonce,
        opaque,
        algorithm,
        qop: offered,
        userhash,
      } = Object.fromEntries(challenge.params);
      const hash = HASHES.get(algorithmOf(challenge));
      const qops = offered?.toLowerCase().split(/[\s,]+/);
      const qop = ["auth", "auth-int"].find((name) => qops?.includes(name));
      if (user === undefined || nonce === undefined || !hash || (offered && !qop)) return undefined;

      const digest = (...parts: string[]): string =>
        createHash(hash).update(parts.join(":"), "latin1").digest("hex");
      const cnonce = makeNonce();
      const perSession = /-sess$/i.test(algorithm ?? "");
      const stored = digest(utf8(user), realm, utf8(password));
      const secret = perSession ? digest(stored, nonce, cnonce) : stored;
      const hidden = userhash?.toLowerCase() === "true";
      const fixed = [
        `username=${quoted(hidden ? digest(utf8(user), realm) : utf8(user))}`,
        `realm=${quoted(realm)}`,
        `nonce=${quoted(nonce)}`,
        ...(algorithm ? [`algorithm=${algorithm}`] : []),
        ...(opaque === undefined ? [] : [`opaque=${quoted(opaque)}`]),
        ...(hidden ? ["userhash=true"] : []),
        ...(qop || perSession ? [`cnonce=${quoted(cnonce)}`] : []),
      ].join(", ");

      let uses = 0;
      return ({ method, target, body }) => {
        const request = [method, target];
        if (qop === "auth-int") {
          if (!body)
            throw invalidArgument(
              "The server's Digest (auth-int) covers the body, so that must be in memory.",
            );
          request.push(createHash(hash).update(body).digest("hex"));
        }
        const count = (++uses).toString(16).padStart(8, "0");
        const response = digest(secret, nonce, ...(qop ? [count, cnonce, qop] : []), digest(...request));
        const counted = qop ? `, qop=${qop}, nc=${count}` : "";
        return `Digest ${fixed}, uri=${quoted(target)}${counted}, response="${response}"`;
      };
    },
  };
}

export const digest: Authenticator = digestWith(() => randomBytes(16).toString("hex"));

/** Higher for a challenge with a stronger algorithm. */
export function strengthOf(challenge: Challenge): number {
  return [...HASHES.keys()].indexOf(algorithmOf(challenge));
}

function algorithmOf({ params }: Challenge): string {
  return (params.get("algorithm") ?? "md5").toLowerCase().replace(/-sess$/, "");
}

function utf8(text: string): string {
  return Buffer.from(text).toString("latin1");
}

function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}

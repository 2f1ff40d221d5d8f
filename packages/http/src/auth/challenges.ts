import type { Challenge } from "./authenticator.ts";

/** After any separators: a parameter, or else a scheme with perhaps a token68. */
const ELEMENT =
  /[\s,]*([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*))|(?: +([\w.~+/-]+=*)(?=\s*(?:,|$)))?)/gy;

/** RFC 9110 §11.6.1. One header may hold several challenges; it is read up to where it stops making sense. */
export function parseChallenges(values: readonly string[]): Challenge[] {
  const challenges: Challenge[] = [];
  for (const value of values) {
    let params: Map<string, string> | undefined;
    for (const [, name = "", quoted, bare, token] of value.matchAll(ELEMENT)) {
      const parameter = quoted?.replace(/\\(.)/g, "$1") ?? bare;
      if (parameter !== undefined) {
        params?.set(name.toLowerCase(), parameter);
        continue;
      }
      params = new Map();
      challenges.push({ scheme: name.toLowerCase(), params, token });
    }
  }
  return challenges;
}

import { Pop3Error } from "./errors.ts";

/** The states of RFC 1939 that a client can see. */
export type State = "authorization" | "transaction" | "closed";

const ALLOWED_IN = {
  authorization: ["CAPA", "STLS", "UTF8", "LANG", "USER", "PASS", "APOP", "AUTH", "QUIT"],
  transaction: ["CAPA", "LANG", "STAT", "LIST", "UIDL", "RETR", "TOP", "DELE", "NOOP", "RSET", "QUIT"],
} as const;

export type Verb = (typeof ALLOWED_IN)[keyof typeof ALLOWED_IN][number];

export function objectionTo(verb: Verb, state: keyof typeof ALLOWED_IN): Pop3Error | undefined {
  if ((ALLOWED_IN[state] as readonly Verb[]).includes(verb)) return undefined;
  const when = state === "authorization" ? "before" : "after";
  return new Pop3Error("POP3_WRONG_STATE", `${verb} cannot be sent ${when} the login.`, {
    kind: "usage",
    connectionUsable: true,
  });
}

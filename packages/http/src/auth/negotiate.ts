import { coded } from "../errors.ts";
import type { Authenticator, Handshake } from "./authenticator.ts";

/** The part of the `kerberos` package that is used, so that this compiles without it. Tokens are Base64. */
interface Kerberos {
  GSS_C_MUTUAL_FLAG: number;
  GSS_C_SEQUENCE_FLAG: number;
  GSS_MECH_OID_SPNEGO: number;
  initializeClient(service: string, options: object): Promise<SecurityContext>;
}

interface SecurityContext {
  readonly contextComplete: boolean;
  step(token: string): Promise<string | null>;
}

/** RFC 4559, with the tickets that the user already holds. */
export const negotiate: Authenticator = {
  scheme: "negotiate",
  answer: () => undefined,
  // A ticket proves who the user is, so a password that was given for another scheme must not bring one out.
  handshake: ({ scheme, user }, origin) =>
    scheme === undefined ? undefined : spnego(new URL(origin).hostname, user),
};

function spnego(host: string, principal: string | undefined): Handshake {
  const service = `HTTP${process.platform === "win32" ? "/" : "@"}${host}`;
  let context: SecurityContext | undefined;
  const failed =
    (what: string) =>
    (cause: unknown): never => {
      throw coded(cause, "HTTP_NEGOTIATE_FAILED", what, "login");
    };
  const advance = async (token: string): Promise<string | null> => {
    if (context) return context.step(token);
    const { loadKerberos } = await import("@postwire/sasl");
    const kerberos = loadKerberos<Kerberos>("Negotiate", "HTTP_NEGOTIATE_UNAVAILABLE");
    context = await kerberos.initializeClient(service, {
      flags: kerberos.GSS_C_MUTUAL_FLAG | kerberos.GSS_C_SEQUENCE_FLAG,
      mechOID: kerberos.GSS_MECH_OID_SPNEGO,
      principal,
    });
    return context.step("");
  };
  return {
    async step(challenge) {
      // Later rounds fail when the server turns the ticket down, and then its 401 is the answer.
      const orElse = context
        ? () => null
        : failed(`There is no Kerberos ticket for HTTP/${host} (see kinit)`);
      const token = await advance(challenge?.token ?? "").catch(orElse);
      return token ? `Negotiate ${token}` : undefined;
    },
    async verify({ token }) {
      if (!token || context?.contextComplete) return;
      const fail = failed(`${host} did not prove that it is HTTP/${host}`);
      await advance(token).catch(fail);
      if (!context?.contextComplete) fail("its last token leaves the login unfinished");
    },
  };
}

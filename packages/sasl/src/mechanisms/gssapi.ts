import { PostwireError } from "@postwire/channel";
import { malformed, misuse, peerFault } from "../errors.ts";
import { loadKerberos } from "../kerberos.ts";
import type { ClientExchange, Mechanism, Turn } from "../mechanism.ts";
import { printable } from "../syntax/text.ts";

/** The part of the `kerberos` package that is used, so that this compiles without it. Tokens are Base64. */
interface Kerberos {
  GSS_C_MUTUAL_FLAG: number;
  GSS_C_SEQUENCE_FLAG: number;
  GSS_C_INTEG_FLAG: number;
  GSS_MECH_OID_KRB5: number;
  initializeClient(target: string, options: object): Promise<Context>;
}

interface Context {
  readonly contextComplete: boolean;
  readonly username: string;
  step(token: string): Promise<string | null>;
  unwrap(token: string): Promise<string | null>;
  wrap(token: string, options: { user: string }): Promise<string>;
}

const NO_SECURITY_LAYER = 1;
const contexts = new WeakMap<ClientExchange, Context>();

/**
 * RFC 4752, with the ticket that `kinit` left. There is no server side: the last round trip must be
 * wrapped and unwrapped, which the `kerberos` package does for clients only.
 */
export const gssapi: Mechanism = {
  name: "GSSAPI",
  clientFirst: "required",
  serverFinal: false,
  authz: true,
  exposesSecret: false,
  stashable: false,
  parameters: ["service", "host", "principal"],

  checkClient({ params }) {
    loadKerberos<Kerberos>("GSSAPI", "SASL_GSSAPI_UNAVAILABLE");
    if (!params.service || !params.host) throw misuse("GSSAPI needs the parameters service and host.");
  },

  async client(exchange, challenge) {
    try {
      const context = contexts.get(exchange) ?? (await open(exchange));
      const token = challenge?.toString("base64") ?? "";
      if (context.contextComplete) return await declineSecurityLayer(exchange, context, token);
      if (challenge?.length === 0) throw malformed("GSSAPI", "the token is empty");
      return { send: Buffer.from((await context.step(token)) ?? "", "base64"), state: "continue" };
    } catch (cause) {
      if (cause instanceof PostwireError) throw cause;
      const advice = exchange.turn === 0 ? "\nRun kinit if you have no ticket." : "";
      const reason = printable((cause as Error).message);
      throw new PostwireError(
        "SASL_GSSAPI_FAILED",
        `Kerberos failed for ${targetOf(exchange)}: ${reason}${advice}`,
        {
          kind: "login",
          cause,
        },
      );
    }
  },
};

function targetOf({ params }: ClientExchange): string {
  return `${params.service}${process.platform === "win32" ? "/" : "@"}${params.host}`;
}

async function open(exchange: ClientExchange): Promise<Context> {
  const kerberos = loadKerberos<Kerberos>("GSSAPI", "SASL_GSSAPI_UNAVAILABLE");
  const flags = kerberos.GSS_C_MUTUAL_FLAG | kerberos.GSS_C_SEQUENCE_FLAG | kerberos.GSS_C_INTEG_FLAG;
  const { principal } = exchange.params;
  const context = await kerberos.initializeClient(targetOf(exchange), {
    flags,
    mechOID: kerberos.GSS_MECH_OID_KRB5,
    ...(principal && { principal }),
  });
  contexts.set(exchange, context);
  return context;
}

/** §3.1. Only a holder of the service's key can have wrapped the offer, so this also proves the server. */
async function declineSecurityLayer(
  exchange: ClientExchange,
  context: Context,
  token: string,
): Promise<Turn> {
  const offer = Buffer.from((await context.unwrap(token)) ?? "", "base64");
  if (offer.length !== 4) throw malformed("GSSAPI", "the offer of security layers is not four bytes");
  if (!(offer.readUInt8(0) & NO_SECURITY_LAYER)) {
    throw peerFault(
      "SASL_UNSUPPORTED",
      "The server demands a GSSAPI security layer, and only authentication is supported.",
    );
  }
  // The ticket says who logs in, so the user name says whose account is wanted.
  const user = exchange.authz ?? exchange.user;
  // `kerberos` builds the reply itself: no layer, the buffer size that it is given (none), and `user`.
  const wrapped = await context.wrap(Buffer.alloc(8).toString("base64"), { user });
  exchange.gssapi = {
    principal: context.username,
    target: targetOf(exchange),
    mechanismOid: "1.2.840.113554.1.2.2",
    mutual: true,
    securityLayer: "none",
  };
  return { send: Buffer.from(wrapped, "base64"), state: "ok" };
}

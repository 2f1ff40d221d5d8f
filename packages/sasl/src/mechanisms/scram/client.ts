import { chooseBinding } from "../../channel-binding.ts";
import { clientSecret } from "../../credentials/credentials.ts";
import { saslprep } from "../../credentials/saslprep.ts";
import { sameSecret } from "../../credentials/secrets.ts";
import { malformed, peerFault, serverUnproved } from "../../errors.ts";
import type { ClientExchange, Turn } from "../../mechanism.ts";
import { countParam } from "../../parameters.ts";
import { escapeName, writeGs2Header } from "../../syntax/gs2-header.ts";
import { fromBase64 } from "../../syntax/text.ts";
import { clientKeys } from "./key-cache.ts";
import { DEFAULT_ITERATIONS, hmac, type ScramName } from "./keys.ts";
import { attributes, bindingAttribute, NONCE, ownNonce, xor } from "./messages.ts";

/** Under a second of work, and above every published recommendation for SHA-256 and SHA-512. */
const MAX_ITERATIONS = 1_000_000;

export function clientFirst(exchange: ClientExchange): Turn {
  const { bound, bindings, memory, params } = exchange;
  const flag = bound ? `p=${bound.type}` : chooseBinding(bindings) ? "y" : "n";
  exchange.props.cnonce = ownNonce(params.cnonce ?? params.nonce);
  memory.header = writeGs2Header(flag, exchange.authz);
  memory.transcript = `n=${escapeName(saslprep(exchange.user))},r=${exchange.props.cnonce}`;
  return { send: memory.header + memory.transcript, state: "continue" };
}

export async function clientFinal(name: ScramName, exchange: ClientExchange, message: string): Promise<Turn> {
  const { memory, props } = exchange;
  const [nonce = "", saltText = "", count = ""] = attributes(exchange, message, "rsi");
  const salt = fromBase64(saltText);
  if (!NONCE.test(nonce) || !nonce.startsWith(`${props.cnonce}`) || nonce === props.cnonce) {
    throw malformed(exchange.name, "its nonce does not extend the client's");
  }
  if (!salt || !/^\d+$/.test(count))
    throw malformed(exchange.name, "its salt or iteration count is unreadable");
  const least = countParam(exchange, "minIterations", DEFAULT_ITERATIONS);
  const most = countParam(exchange, "maxIterations", MAX_ITERATIONS);
  const iterations = Number(count);
  if (iterations < least || iterations > most) {
    throw peerFault(
      "SASL_ITERATIONS",
      `The server asks for ${iterations} SCRAM iterations, outside ${least} (minIterations) to ${most} (maxIterations).`,
    );
  }
  Object.assign(props, { nonce, salt: saltText, iterations: count });
  exchange.id = nonce;
  const keys = await clientKeys(name, saslprep(clientSecret(exchange, "password")), salt, iterations);
  const unsigned = `c=${bindingAttribute(exchange)},r=${nonce}`;
  const signed = `${memory.transcript},${message},${unsigned}`;
  memory.serverProof = hmac(name, keys.serverKey, signed).toString("base64");
  const proof = xor(keys.clientKey, hmac(name, keys.storedKey, signed));
  return { send: `${unsigned},p=${proof.toString("base64")}`, state: "continue" };
}

export function checkServerProof(exchange: ClientExchange, message: string): Turn {
  const [proof = ""] = attributes(exchange, message, "v");
  if (!sameSecret(proof, `${exchange.memory.serverProof}`)) throw serverUnproved(exchange.name, "wrong");
  return { send: "", state: "ok" };
}

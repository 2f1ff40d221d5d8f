import { randomBytes } from "node:crypto";
import { chooseBinding } from "../channel-binding.ts";
import { checkUserAndPassword, clientSecret, secretsOf } from "../credentials.ts";
import { malformed, misuse, peerFault, refused, serverUnproved } from "../errors.ts";
import { escapeName, readGs2Header, unescapeName, writeGs2Header } from "../gs2-header.ts";
import type { ClientExchange, Exchange, FindCredentials, Mechanism, Turn } from "../mechanism.ts";
import { claimNames } from "../names.ts";
import { countParam } from "../parameters.ts";
import { prepared, saslprep } from "../saslprep.ts";
import {
  DEFAULT_ITERATIONS,
  deriveKeys,
  hash,
  hmac,
  SCRAM_HASHES,
  type ScramName,
  storedKeysOf,
} from "../scram-keys.ts";
import { randomNonce, sameSecret } from "../secrets.ts";
import { fromBase64, printable, textOf } from "../text.ts";

/** Under a second of work, and above every published recommendation for SHA-256 and SHA-512. */
const MAX_ITERATIONS = 1_000_000;
const NONCE = /^[!-+\--~]+$/;
let processSecret: Buffer | undefined;

/** RFC 5802 and RFC 7677, for each hash, with and without channel binding. */
export const scramFamily: Mechanism[] = [true, false].flatMap((plus) =>
  (Object.keys(SCRAM_HASHES) as ScramName[]).map((name) => scram(name, plus)),
);

function scram(name: ScramName, plus: boolean): Mechanism {
  return {
    name: plus ? `${name}-PLUS` : name,
    clientFirst: "required",
    serverFinal: true,
    authz: true,
    exposesSecret: false,
    bindsChannel: plus,
    parameters: [
      "nonce",
      "cnonce",
      "binding",
      "minIterations",
      "maxIterations",
      "iterations",
      "salt",
      "secret",
    ],
    checkClient(exchange) {
      checkUserAndPassword(exchange);
      saslprep(exchange.user);
      saslprep(clientSecret(exchange, "password"));
      if (!plus) return;
      exchange.bound = chooseBinding(exchange.bindings, exchange.params.binding);
      if (!exchange.bound)
        throw misuse(`${exchange.name} needs channelBinding from a TLS session.`, "SASL_NO_BINDING");
    },
    client(exchange, challenge) {
      if (exchange.turn === 0) return clientFirst(exchange);
      const text = textOf(exchange, challenge);
      if (text.startsWith("e=")) {
        exchange.props.error = printable(text.slice(2));
        throw refused(`The server refused ${exchange.name}: ${exchange.props.error}.`);
      }
      return exchange.turn === 1 ? clientFinal(name, exchange, text) : checkServerProof(exchange, text);
    },
    server(exchange, response, lookup) {
      const text = textOf(exchange, response);
      return exchange.turn === 0
        ? serverFirst(name, plus, exchange, text, lookup)
        : serverFinal(name, exchange, text);
    },
  };
}

function clientFirst(exchange: ClientExchange): Turn {
  const { bound, bindings, memory, params } = exchange;
  const flag = bound ? `p=${bound.type}` : chooseBinding(bindings) ? "y" : "n";
  exchange.props.cnonce = ownNonce(params.cnonce ?? params.nonce);
  memory.header = writeGs2Header(flag, exchange.authz);
  memory.transcript = `n=${escapeName(saslprep(exchange.user))},r=${exchange.props.cnonce}`;
  return { send: memory.header + memory.transcript, state: "continue" };
}

async function clientFinal(name: ScramName, exchange: ClientExchange, message: string): Promise<Turn> {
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
  const keys = await deriveKeys(name, saslprep(clientSecret(exchange, "password")), salt, iterations);
  const unsigned = `c=${bindingAttribute(exchange)},r=${nonce}`;
  const signed = `${memory.transcript},${message},${unsigned}`;
  memory.serverProof = hmac(name, keys.serverKey, signed).toString("base64");
  const proof = xor(keys.clientKey, hmac(name, keys.storedKey, signed));
  return { send: `${unsigned},p=${proof.toString("base64")}`, state: "continue" };
}

function checkServerProof(exchange: ClientExchange, message: string): Turn {
  const [proof = ""] = attributes(exchange, message, "v");
  if (!sameSecret(proof, `${exchange.memory.serverProof}`)) throw serverUnproved(exchange.name, "wrong");
  return { send: "", state: "ok" };
}

async function serverFirst(
  name: ScramName,
  plus: boolean,
  exchange: Exchange,
  message: string,
  lookup: FindCredentials,
): Promise<Turn> {
  const { params, props } = exchange;
  const header = readGs2Header(exchange, message);
  const bare = message.slice(header.text.length);
  const [escaped = "", cnonce = ""] = attributes(exchange, bare, "nr");
  if (!NONCE.test(cnonce)) throw malformed(exchange.name, "its nonce is empty or unprintable");
  agreeOnBinding(exchange, plus, header.flag);
  const user = claimNames(exchange, unescapeName(exchange, escaped), header.authz);
  const credentials = await lookup(user, exchange.authz);

  // Every name gets a lasting salt and costs one derivation, so that neither shows which users exist.
  processSecret ??= randomBytes(32);
  const salt = fromBase64(params.salt) ?? hmac(name, params.secret ?? processSecret, user).subarray(0, 16);
  const [password] = secretsOf(credentials, "password").map(prepared);
  const iterations = countParam(exchange, "iterations", DEFAULT_ITERATIONS);
  const derived = await deriveKeys(name, password ?? randomNonce(), salt, iterations);
  const keys = storedKeysOf(credentials, name) ?? derived;

  exchange.id = cnonce + ownNonce(params.nonce);
  Object.assign(props, {
    cnonce,
    nonce: exchange.id,
    salt: keys.salt.toString("base64"),
    iterations: `${keys.iterations}`,
  });
  const send = `r=${props.nonce},s=${props.salt},i=${props.iterations}`;
  exchange.memory = {
    header: header.text,
    transcript: `${bare},${send}`,
    storedKey: keys.storedKey.toString("base64"),
    serverKey: keys.serverKey.toString("base64"),
  };
  return { send, state: "continue" };
}

/** RFC 5802 §6. */
function agreeOnBinding(exchange: Exchange, plus: boolean, flag: string): void {
  if (flag === "y" && chooseBinding(exchange.bindings)) {
    throw peerFault(
      "SASL_DOWNGRADE",
      "The client saw no -PLUS mechanism, though one was offered; someone may have removed it.",
    );
  }
  if (plus !== flag.startsWith("p=")) {
    throw peerFault(
      "SASL_BINDING_MISMATCH",
      `${exchange.name} must be used ${plus ? "with" : "without"} channel binding.`,
    );
  }
  if (!plus) return;
  exchange.bound = chooseBinding(exchange.bindings, flag.slice(2));
  if (!exchange.bound) {
    throw peerFault(
      "SASL_BINDING_MISMATCH",
      `This connection has no ${printable(flag.slice(2))} channel binding.`,
    );
  }
}

function serverFinal(name: ScramName, exchange: Exchange, message: string): Turn {
  const { memory } = exchange;
  const [binding = "", nonce] = attributes(exchange, message, "cr");
  const proofAt = message.lastIndexOf(",p=");
  const proof = proofAt < 0 ? undefined : fromBase64(message.slice(proofAt + 3));
  const storedKey = Buffer.from(`${memory.storedKey}`, "base64");
  if (proof?.length !== storedKey.length) throw malformed(exchange.name, "it does not end with a proof");
  if (nonce !== exchange.id) throw malformed(exchange.name, "its nonce is not the server's");
  if (!sameSecret(binding, bindingAttribute(exchange))) {
    throw peerFault(
      "SASL_BINDING_MISMATCH",
      "The client's channel binding differs from the server's; someone may be between them.",
    );
  }
  const signed = `${memory.transcript},${message.slice(0, proofAt)}`;
  if (!sameSecret(hash(name, xor(proof, hmac(name, storedKey, signed))), storedKey))
    return { state: "failed" };
  const serverKey = Buffer.from(`${memory.serverKey}`, "base64");
  return { send: `v=${hmac(name, serverKey, signed).toString("base64")}`, state: "ok" };
}

/** The values of the attributes that must open a message, in order. Extensions may follow them. */
function attributes(exchange: Exchange, message: string, keys: string): string[] {
  const fields = message.split(",");
  if (fields.some((field) => field.startsWith("m=")))
    throw malformed(exchange.name, "it demands an unknown extension");
  if (!fields.every((field) => /^[A-Za-z]=[^\0]*$/.test(field)))
    throw malformed(exchange.name, "it is not a list of attributes");
  return [...keys].map((key, index) => {
    const field = fields[index];
    if (field?.[0] !== key) throw malformed(exchange.name, `the attribute ${key} is missing or out of place`);
    return field.slice(2);
  });
}

function bindingAttribute({ memory, bound }: Exchange): string {
  return Buffer.concat([Buffer.from(`${memory.header}`), Buffer.from(bound?.data ?? "", "base64")]).toString(
    "base64",
  );
}

function ownNonce(given: string = randomNonce()): string {
  if (!NONCE.test(given)) throw misuse("A SCRAM nonce is printable ASCII without commas.");
  return given;
}

function xor(a: Buffer, b: Buffer): Buffer {
  return Buffer.from(a.map((byte, index) => byte ^ b.readUInt8(index)));
}

import { checkUserAndPassword, clientSecret, secretsOf } from "../credentials.ts";
import {
  type Directives,
  decoded,
  isLatin1,
  readDirectives,
  required,
  utf8Bytes,
  writeDirectives,
} from "../digest-directives.ts";
import { digests, LATIN1_RULES } from "../digest-hashes.ts";
import { malformed, misuse, peerFault, refused, serverUnproved } from "../errors.ts";
import type { ClientExchange, Exchange, FindCredentials, Mechanism, Turn } from "../mechanism.ts";
import { claimNames } from "../names.ts";
import { orDecoy, randomNonce, sameSecret } from "../secrets.ts";
import { textOf } from "../text.ts";

/** RFC 2831, for authentication only. A restart is its "subsequent authentication" (§2.2). */
export const digestMd5: Mechanism = {
  name: "DIGEST-MD5",
  clientFirst: "optional",
  serverFinal: true,
  authz: true,
  exposesSecret: false,
  parameters: ["service", "host", "digest-uri", "realm", "nonce", "cnonce", "latin1"],

  checkClient(exchange) {
    checkUserAndPassword(exchange);
    if (!LATIN1_RULES.includes(exchange.params.latin1 ?? "all")) {
      throw misuse(`The parameter latin1 is one of ${LATIN1_RULES.join(", ")}.`);
    }
  },

  client(exchange, challenge) {
    const { memory } = exchange;
    if (!challenge?.length && exchange.turn === 0) {
      if (memory.challenge) return respond(exchange, "continue");
      if (!challenge) return { state: "continue" };
    }
    const directives = readDirectives(challenge ?? Buffer.alloc(0));
    if (exchange.turn > 0 && directives.has("rspauth")) {
      const proof = required(directives, "rspauth").toLowerCase();
      if (!sameSecret(proof, `${memory.rspauth}`)) throw serverUnproved("DIGEST-MD5", "wrong");
      memory.proved = "true";
      return { send: "", state: "ok" };
    }
    // A server may turn down a restart with a fresh challenge, but only once.
    if (exchange.turn > 0 && !memory.restarted) throw serverUnproved("DIGEST-MD5", "missing");
    exchange.memory = { challenge: `${challenge?.toString("latin1")}`, count: "1" };
    return respond(exchange, directives.get("stale")?.toLowerCase() === "true" ? "stale" : "continue");
  },

  restartClient({ memory }) {
    if (memory.proved) memory.count = String(Number(memory.count) + 1);
    memory.proved = "";
    memory.restarted = "true";
  },

  server(exchange, response, lookup) {
    if (exchange.turn > 0) return verify(exchange, readDirectives(response ?? Buffer.alloc(0)), 1, lookup);
    if (!response?.length) return challenge(exchange, false);
    exchange.id = required(readDirectives(response), "nonce");
    exchange.memory.response = response.toString("latin1");
    return { state: "restart" };
  },

  async restartServer(exchange, earlier, stale, lookup) {
    if (!earlier) return challenge(exchange, stale);
    const directives = readDirectives(Buffer.from(`${exchange.memory.response}`, "latin1"));
    const turn = await verify(exchange, directives, Number.parseInt(`${earlier.props.nc}`, 16) + 1, lookup);
    const sameClient = exchange.user === earlier.user && exchange.authz === earlier.authz;
    // §2.1.1: "stale" tells the client that its password was right, so it needs a valid response.
    if (turn.state !== "ok" || !sameClient) return challenge(exchange, false);
    return stale ? challenge(exchange, true) : turn;
  },
};

function respond(exchange: ClientExchange, state: "continue" | "stale"): Turn {
  const { memory, params } = exchange;
  const offer = readDirectives(Buffer.from(`${memory.challenge}`, "latin1"));
  const nonce = required(offer, "nonce");
  if (required(offer, "algorithm").toLowerCase() !== "md5-sess")
    throw malformed("DIGEST-MD5", "its algorithm is not md5-sess");
  if (!(offer.get("qop") ?? "auth").split(",").some((qop) => qop.trim().toLowerCase() === "auth")) {
    throw peerFault(
      "SASL_UNSUPPORTED",
      "The server demands a DIGEST-MD5 security layer, and only authentication is supported.",
    );
  }
  const utf8 = isUtf8Offered(offer);
  const password = clientSecret(exchange, "password");
  if (!utf8 && !isLatin1(exchange.user + password)) {
    throw misuse(
      "This server's DIGEST-MD5 takes names and passwords in ISO 8859-1 only.",
      "SASL_UNSUPPORTED",
    );
  }
  const wire = (text: string): string => (utf8 ? utf8Bytes(text) : text);
  memory.cnonce ??= utf8Bytes(params.cnonce ?? params.nonce ?? randomNonce());
  const fields = {
    charset: utf8 ? "utf-8" : undefined,
    username: wire(exchange.user),
    realm: params.realm === undefined ? offer.get("realm") : wire(params.realm),
    nonce,
    nc: nonceCount(Number(memory.count)),
    cnonce: memory.cnonce,
    "digest-uri": utf8Bytes(
      params["digest-uri"] ?? `${params.service ?? "host"}/${params.host ?? "localhost"}`,
    ),
  };
  const authzid = exchange.authz && utf8Bytes(exchange.authz);
  const sent: Directives = new Map(
    Object.entries({ ...fields, qop: "auth", authzid }).filter(
      (entry): entry is [string, string] => entry[1] !== undefined,
    ),
  );
  const { response, rspauth } = digests(sent, password, params.latin1 ?? "all");
  memory.rspauth = rspauth;
  record(exchange, sent);
  return { send: writeDirectives("client", { ...fields, response, qop: "auth", authzid }), state };
}

function challenge(exchange: Exchange, stale: boolean): Turn {
  const { realm, nonce = randomNonce() } = exchange.params;
  exchange.id = utf8Bytes(nonce);
  exchange.memory = {};
  exchange.props = { nonce, ...(realm !== undefined && { realm }) };
  const send = writeDirectives("server", {
    realm: realm && utf8Bytes(realm),
    nonce: exchange.id,
    qop: "auth",
    stale: stale ? "true" : undefined,
    algorithm: "md5-sess",
    charset: "utf-8",
  });
  return { send, state: "continue" };
}

async function verify(
  exchange: Exchange,
  sent: Directives,
  count: number,
  lookup: FindCredentials,
): Promise<Turn> {
  for (const name of ["username", "nonce", "cnonce", "nc", "digest-uri", "response"]) required(sent, name);
  if ((sent.get("qop") ?? "auth") !== "auth") throw malformed("DIGEST-MD5", "its qop was not offered");
  const utf8 = (name: string): string => textOf(exchange, Buffer.from(sent.get(name) ?? "", "latin1"));
  const user = claimNames(exchange, decoded(sent, "username"), utf8("authzid"));
  if (sent.get("nonce") !== exchange.id || sent.get("nc")?.toLowerCase() !== nonceCount(count)) {
    return { state: "failed", error: refused("The response is to another challenge, or is a replay.") };
  }
  const { realm, service, host, "digest-uri": uri } = exchange.params;
  const [sentService, sentHost] = utf8("digest-uri").split("/");
  const expected = [
    [realm, decoded(sent, "realm")],
    [service, sentService],
    [host, sentHost],
    [uri, utf8("digest-uri")],
  ];
  if (expected.some(([ours, theirs]) => ours !== undefined && ours.toLowerCase() !== theirs?.toLowerCase())) {
    return { state: "failed", error: refused("The response is for another realm, service or host.") };
  }
  record(exchange, sent);
  const match = orDecoy(secretsOf(await lookup(user, exchange.authz), "password"))
    .flatMap((password) => LATIN1_RULES.map((rule) => digests(sent, password, rule)))
    .find(({ response }) => sameSecret(response, required(sent, "response").toLowerCase()));
  return match ? { send: `rspauth=${match.rspauth}`, state: "ok" } : { state: "failed" };
}

function record(exchange: Exchange, sent: Directives): void {
  exchange.id = sent.get("nonce");
  for (const name of ["realm", "nonce", "cnonce", "nc", "digest-uri"]) {
    if (sent.has(name)) exchange.props[name] = decoded(sent, name);
  }
}

function nonceCount(count: number): string {
  return count.toString(16).padStart(8, "0");
}

function isUtf8Offered(directives: Directives): boolean {
  return directives.get("charset")?.toLowerCase() === "utf-8";
}

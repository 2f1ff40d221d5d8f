import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import tls, { type SecureContext, type SecureVersion } from "node:tls";
import { badTlsOption } from "../errors.ts";
import type { TlsOptions } from "./options.ts";
import { pemOf } from "./pem.ts";

const MAX_CONTEXTS = 32;
/** By a hash of what they were made from, the least recently used first. */
const contexts = new Map<string, SecureContext>();

/**
 * Checks the options at once, and gives a function for their context, which connections with equal options share.
 * Reading Node's own roots takes tens of milliseconds, so where nothing can be wrong that waits for the first call.
 */
export function contextFor(
  options: TlsOptions,
  verifies: boolean,
  minVersion?: SecureVersion,
): () => SecureContext {
  if ((options.cert === undefined) !== (options.key === undefined))
    throw badTlsOption("cert and key go together.");
  const ca = verifies ? authoritiesOf("ca", options.ca) : [];
  const extraCa = authoritiesOf("extraCa", options.extraCa);
  const cert = options.cert && pemOf(options.cert);
  const key = options.key && pemOf(options.key);
  // A program can replace the default roots while it runs. Node reads them again only for a new context.
  const roots = ca === undefined && replacedRoots();
  const name = createHash("sha256")
    .update(JSON.stringify([ca, extraCa, cert, key, roots, minVersion]))
    .digest("base64");
  const context = (): SecureContext =>
    shared(name, () => {
      const trusted = extraCa ? [...(ca ?? defaultRoots()), ...extraCa] : ca;
      try {
        return tls.createSecureContext({
          ca: trusted,
          cert,
          key,
          minVersion,
          allowPartialTrustChain: !!trusted,
        });
      } catch (error) {
        throw badTlsOption(`cert or key cannot be used: ${(error as Error).message}.`, error);
      }
    });
  if (cert !== undefined) context();
  return context;
}

function shared(name: string, make: () => SecureContext): SecureContext {
  const context = contexts.get(name) ?? make();
  contexts.delete(name);
  contexts.set(name, context);
  if (contexts.size > MAX_CONTEXTS) contexts.delete(contexts.keys().next().value as string);
  return context;
}

function authoritiesOf(option: string, given: TlsOptions["ca"]): string[] | undefined {
  if (given === undefined) return undefined;
  const authorities = [given].flat().map(pemOf);
  if (authorities.length > 0 && authorities.every((pem) => pem.includes("CERTIFICATE-----")))
    return authorities;
  throw badTlsOption(`${option} holds no certificate in PEM form. It takes a file's content, not its path.`);
}

/** Node has these from 22.19 on. */
const newer = tls as { getCACertificates?(): string[]; setDefaultCACertificates?: unknown };
let lastRoots: string[] | undefined;
let replacements = 0;

/** A number that changes when `tls.setDefaultCACertificates` has been called. */
function replacedRoots(): number {
  const roots = newer.setDefaultCACertificates ? newer.getCACertificates?.() : undefined;
  if (roots !== lastRoots) replacements++;
  lastRoots = roots;
  return replacements;
}

function defaultRoots(): string[] {
  const listed = newer.getCACertificates?.();
  if (listed?.length) return listed;
  try {
    return [...tls.rootCertificates, readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? "", "latin1")];
  } catch {
    // The variable is unset, or Node has warned at its start that the file cannot be read.
    return [...tls.rootCertificates];
  }
}

import { KeyObject, randomBytes, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import * as x509 from "@peculiar/x509";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY = 86_400_000;

async function certify(subject, extensions, issuer, days = 2) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const fields = {
    serialNumber: `01${randomBytes(8).toString("hex")}`,
    subject,
    issuer: issuer?.subject ?? subject,
    notBefore: new Date(Date.now() - 2 * DAY),
    notAfter: new Date(Date.now() + days * DAY),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: issuer?.privateKey ?? keys.privateKey,
    extensions,
  };
  const certificate = await x509.X509CertificateGenerator.create(fields, webcrypto);
  return { subject, privateKey: keys.privateKey, pem: `${certificate.toString("pem")}\n` };
}

/** A new authority: `ca` is its PEM, and `issue(names, { days })` gives `{ cert, key }` for a server or a client. */
export async function makeAuthority() {
  const authority = await certify(`CN=Test authority ${randomBytes(4).toString("hex")}`, [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
  ]);
  return {
    ca: authority.pem,
    async issue(names = ["localhost", "127.0.0.1", "::1"], { days } = {}) {
      const alternatives = names.map((value) => ({ type: isIP(value) ? "ip" : "dns", value }));
      const extensions = [new x509.SubjectAlternativeNameExtension(alternatives)];
      const { pem, privateKey } = await certify(`CN=${names[0]}`, extensions, authority, days);
      return { cert: pem, key: KeyObject.from(privateKey).export({ type: "pkcs8", format: "pem" }) };
    },
  };
}

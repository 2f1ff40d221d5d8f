import { KeyObject, randomBytes, webcrypto } from "node:crypto";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY = 86_400_000;

/**
 * A certificate for this machine's loopback names, and the authority that signed it. The authority's key
 * is thrown away, so trusting it vouches for this one certificate and nothing else.
 */
export async function makeCertificate(): Promise<{ ca: string; cert: string; key: string }> {
  // Slow to load, and needless for those who bring a certificate.
  const x509 = await import("@peculiar/x509");
  const newKeys = (): Promise<webcrypto.CryptoKeyPair> =>
    webcrypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const [authority, server] = await Promise.all([newKeys(), newKeys()]);
  const issuer = `CN=Postwire development authority ${randomBytes(4).toString("hex")}`;

  async function issue(
    subject: string,
    publicKey: webcrypto.CryptoKey,
    extensions: InstanceType<typeof x509.Extension>[],
  ): Promise<string> {
    // Python's default checks demand both key identifiers.
    const identifiers = [
      await x509.SubjectKeyIdentifierExtension.create(publicKey, false, webcrypto),
      await x509.AuthorityKeyIdentifierExtension.create(authority.publicKey, false, webcrypto),
    ];
    const fields = {
      serialNumber: `01${randomBytes(15).toString("hex")}`,
      subject,
      issuer,
      notBefore: new Date(Date.now() - DAY),
      notAfter: new Date(Date.now() + 365 * DAY),
      signingAlgorithm: ALGORITHM,
      publicKey,
      signingKey: authority.privateKey,
      extensions: [...extensions, ...identifiers],
    };
    return `${(await x509.X509CertificateGenerator.create(fields, webcrypto)).toString("pem")}\n`;
  }

  return {
    ca: await issue(issuer, authority.publicKey, [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    ]),
    cert: await issue("CN=localhost", server.publicKey, [
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([
        { type: "dns", value: "localhost" },
        { type: "ip", value: "127.0.0.1" },
      ]),
    ]),
    key: KeyObject.from(server.privateKey).export({ type: "pkcs8", format: "pem" }).toString(),
  };
}

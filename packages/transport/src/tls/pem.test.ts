import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { rootCertificates } from "node:tls";
import { expect, test } from "vitest";
import { certificatePem, privateKeyPem } from "./pem.ts";

const mangled = (pem) => Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n\r\n  ")}`, "utf16le");

test("a certificate reads the same from DER and from PEM as an editor left it", () => {
  const certificate = new X509Certificate(rootCertificates[0]);
  for (const form of [certificate.raw, mangled(String(certificate))])
    expect(certificatePem(form)).toBe(String(certificate));
  expect(() => certificatePem("no certificate")).toThrow();
});

test("a key reads the same from DER, and from encrypted PEM as an editor left it", () => {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const encrypted = privateKey.export({
    type: "sec1",
    format: "pem",
    cipher: "aes-128-cbc",
    passphrase: "open",
  });
  const plain = privateKey.export({ type: "pkcs8", format: "pem" });
  expect(privateKeyPem(privateKey.export({ type: "sec1", format: "der" }))).toBe(plain);
  expect(privateKeyPem(mangled(encrypted), "open")).toBe(plain);
  expect(() => privateKeyPem(encrypted)).toThrow();
});

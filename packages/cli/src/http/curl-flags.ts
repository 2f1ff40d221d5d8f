import { type TypedFlag, usageError } from "../arguments.ts";

/** curl's flags that this command lacks: by their letters, by how whole families of them start, and by name. */
const LETTERS = "0123:BKMPQVYZajlqty";
const FAMILIES =
  /^--(?:ftp-|tftp-|mail-|socks|ssl|tls|dns-|doh-|sasl-|trace|parallel|netrc-|disable|speed-|tcp-|proto-|ntlm|hostpub)/;
const NAMES = new Set(
  `
  abstract-unix-socket alt-svc append aws-sigv4 ca-native capath cert-status cert-type ciphers
  compressed-ssh config create-file-mode crlf crlfile curves data-ascii delegation disallow-username-in-url
  egd-file engine expect100-timeout fail-early false-start follow form-escape happy-eyeballs-timeout-ms
  haproxy-protocol hsts http0.9 http1.0 http3 http3-only ignore-content-length interface
  junk-session-cookies keepalive-time key-type krb libcurl list-only local-port login-options manual
  metalink next no-alpn no-clobber no-keepalive no-npn no-sessionid out-null pass pinnedpubkey post303
  preproxy proxy-anyauth proxy-basic proxy-cacert proxy-capath proxy-cert proxy-cert-type proxy-ciphers
  proxy-crlfile proxy-digest proxy-header proxy-insecure proxy-key proxy-key-type proxy-ntlm proxy-pass
  proxy-pinnedpubkey proxy-service-name proxy-ssl-allow-beast proxy-ssl-auto-client-cert proxy-tls13-ciphers
  proxy-tlsauthtype proxy-tlspassword proxy-tlsuser proxy-tlsv1 proxy1.0 pubkey quote random-file rate raw
  remote-name-all remove-on-error request-target retry-max-time service-name show-headers skip-existing
  stderr styled-output suppress-connect-headers telnet-option tr-encoding url-query use-ascii variable
  version xattr`
    .trim()
    .split(/\s+/),
);

const ADVICE: Readonly<Record<string, string>> = {
  "--pinnedpubkey": "--pin takes the hash of the whole certificate.",
};

/** Names a flag that the command lacks as curl's, where a guess at another spelling would mislead. */
export function refuseCurlFlag({ name, rawName }: TypedFlag): void {
  const isCurls = rawName.startsWith("--")
    ? NAMES.has(name) || FAMILIES.test(rawName)
    : LETTERS.includes(name);
  if (!isCurls) return;
  throw usageError(
    `${rawName} is a flag of curl that postwire http does not have. ${ADVICE[rawName] ?? ""}`.trim(),
  );
}

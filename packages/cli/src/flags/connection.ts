import type { Values } from "../arguments.ts";

/** How a command reaches an account. */
export const CONNECTION_FLAGS = {
  "password-command": { value: "COMMAND", help: "Its first line of output is the password" },
  "token-command": { value: "COMMAND", help: "Its first line of output is an OAuth 2 access token" },
  auth: { value: "MECHANISM", help: "A SASL mechanism, APOP or USER (default: the strongest that works)" },
  ca: { value: "FILE", help: "Trust these authorities in place of Node's" },
  pin: { value: "SHA256", help: "Trust the certificate with this fingerprint" },
  cert: { value: "FILE", help: "A client certificate" },
  key: { value: "FILE", help: "Its private key, if not in the same file" },
  tls: { value: "none", help: "With pop3:// or imap://, no TLS; allows a password in the clear" },
  proxy: { value: "URL", help: "A socks5://, socks5h:// or http:// proxy" },
  timeout: { value: "TIME", type: "seconds", help: "For connecting and for silence (default 30s and 60s)" },
  "no-pipelining": { help: "Send one POP3 command at a time" },
  trace: { help: "Show the dialogue, with secrets masked" },
} as const;

export type ConnectionValues = Values<typeof CONNECTION_FLAGS>;

export const TARGET_PASSWORD_FLAG = {
  "target-password-command": {
    value: "COMMAND",
    help: "Its first line of output is the password of the account that mail goes to",
  },
} as const;

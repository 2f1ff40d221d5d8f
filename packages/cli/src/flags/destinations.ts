import type { AccountFlag } from "./account-flag.ts";
import { TARGET_PASSWORD_FLAG } from "./connection.ts";

export type DestinationName =
  "maildir" | "mbox" | "exec" | "lmtp" | "imap" | "smtp" | "post" | "amqp" | "store";

export const POST_HEADER: AccountFlag = {
  value: "'NAME: VALUE'",
  multiple: true,
  type: "header",
  help: "A header for --post",
};

/** The flags of each kind of destination. The one with its name picks it, and gives its address. */
const KINDS: Record<DestinationName, Record<string, AccountFlag>> = {
  maildir: { maildir: { value: "DIR", help: "Deliver into a Maildir, created if absent" } },
  mbox: { mbox: { value: "FILE", help: "Append to an mboxrd file" } },
  exec: {
    exec: { value: "COMMAND", help: "Run it for each message, on standard input; exit 0 means delivered" },
  },
  lmtp: {
    lmtp: { value: "ADDRESS", type: "socket", help: "Hand over by LMTP, to HOST:PORT or a socket's path" },
    recipient: { value: "ADDRESS", help: "The mailbox for --lmtp or --smtp" },
  },
  imap: {
    imap: { value: "URL", help: "Add to a folder of another account, as imaps://USER@HOST/FOLDER" },
    ...TARGET_PASSWORD_FLAG,
  },
  smtp: {
    smtp: { value: "HOST:PORT", help: "Hand over by SMTP, for --recipient" },
    "smtp-user": { value: "NAME", help: "Who logs in to that server" },
    "smtp-password-command": { value: "COMMAND", help: "Its first line of output is that user's password" },
    "smtp-tls": { value: "MODE", help: "starttls, implicit or none (default: required beyond loopback)" },
    "smtp-pin": { value: "SHA256", help: "Trust that server's certificate with this fingerprint" },
  },
  post: {
    post: { value: "URL", help: "POST each message; 2xx means delivered" },
    "post-format": { value: "FORMAT", help: "raw (the default), or json for the parsed message" },
    "post-header": POST_HEADER,
    "post-token-command": { value: "COMMAND", help: "Its first line of output is a bearer token for --post" },
    "post-secret-command": {
      value: "COMMAND",
      help: "Its first line of output is a whsec_ secret that signs each POST",
    },
  },
  amqp: {
    amqp: { value: "URL", help: "Publish each message to a broker; its confirm means delivered" },
    exchange: { value: "NAME", help: "The exchange for --amqp" },
    "routing-key": { value: "KEY", help: "The routing key for --amqp; without --exchange, a queue's name" },
    "amqp-password-command": { value: "COMMAND", help: "Its first line of output is the broker's password" },
    "amqp-pin": { value: "SHA256", help: "Trust the broker's certificate with this fingerprint" },
    "amqp-cert": { value: "FILE", help: "A client certificate for the broker" },
    "amqp-key": { value: "FILE", help: "Its private key, if not in the same file" },
    "amqp-tls": { value: "none", help: "With amqp://, allows a password in the clear beyond loopback" },
  },
  store: {
    store: { value: "URL", help: "Write each message as an .eml file: local, ssh, WebDAV, SeaweedFS or S3" },
    "store-secret-command": {
      value: "COMMAND",
      help: "Its first line of output is the WebDAV password or SeaweedFS token for --store",
    },
  },
};

/** The flags that pick a destination. */
export const DESTINATION_NAMES = Object.keys(KINDS) as readonly DestinationName[];
/** Those, and the flags that go with them. */
export const DESTINATION_FLAGS: Readonly<Record<string, AccountFlag>> = Object.assign(
  {},
  ...Object.values(KINDS),
);

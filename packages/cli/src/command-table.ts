import type { CommandTable } from "./command.ts";
import { command as fetch } from "./commands/fetch.ts";

/** Each is loaded only when called. `fetch` has only its flags here, which spares its runs a file. */
export const COMMANDS: CommandTable = {
  init: ["Set up an account: find its server, try the login and save it", () => import("./commands/init.ts")],
  fetch: ["Fetch new mail over POP3 or IMAP, each message once", async () => ({ command: fetch })],
  copy: ["Back up, restore or migrate a whole account", () => import("./commands/copy.ts")],
  status: ["Show when each account last worked, and what failed", () => import("./commands/status.ts")],
  login: ["Sign in to an account with OAuth 2, for the first time", () => import("./commands/login.ts")],
  "import-config": [
    "Turn an mpoprc, fetchmailrc or getmailrc into a configuration",
    () => import("./commands/import-config.ts"),
  ],
  pop3: ["Look into a POP3 mailbox", () => import("./commands/pop3.ts")],
  imap: ["Look into an IMAP account", () => import("./commands/imap.ts")],
  serve: ["Offer a folder of mail over POP3, for development", () => import("./commands/serve.ts")],
  mime: ["Show or list messages, or extract their attachments", () => import("./commands/mime.ts")],
  base64: ["Encode or decode Base64", () => import("./commands/base64.ts")],
  qp: ["Encode or decode quoted-printable", () => import("./commands/qp.ts")],
  armor: ["Write, read, list or split OpenPGP and PEM armor", () => import("./commands/armor.ts")],
  http: ["Make HTTP requests through one pipeline", () => import("./commands/http.ts")],
  amqp: ["Publish to and consume from an AMQP broker", () => import("./commands/amqp.ts")],
  files: [
    "List, copy and move files: local, ssh, WebDAV, SeaweedFS, S3",
    () => import("./commands/files.ts"),
  ],
  web: ["Serve a folder or a site over HTTP", () => import("./commands/web.ts")],
  fastcgi: ["Call a FastCGI application, such as php-fpm", () => import("./commands/fastcgi.ts")],
  supervise: [
    "Run pools of worker processes behind listening sockets",
    () => import("./commands/supervise.ts"),
  ],
  admin: ["Control a running supervisor", () => import("./commands/admin.ts")],
  completion: [
    "Print the completion script for bash or zsh",
    async () => ({ command: (await import("./commands/completion.ts")).completionOf(COMMANDS) }),
  ],
};

/** How `postwire --help` groups them. */
export const COMMAND_HEADINGS: Readonly<Record<string, readonly string[]>> = {
  "Getting mail": ["init", "fetch", "copy", "status", "login", "import-config"],
  "Looking at mail": ["imap", "pop3", "mime", "serve"],
  Encodings: ["base64", "qp", "armor"],
  "Other protocols": ["http", "files", "amqp", "fastcgi"],
  "Running services": ["web", "supervise", "admin"],
  "The shell": ["completion"],
};

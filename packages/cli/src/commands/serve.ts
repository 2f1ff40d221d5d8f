import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startServer } from "@postwire/pop3-server";
import { refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { readTypedFile, writeOutput } from "../files.ts";
import { parseCount, parseDuration } from "../quantities.ts";
import { announcement, detailsOf } from "../serve/announcement.ts";
import { jsonLine, printable, say } from "../terminal.ts";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export const command: Command = defineCommand({
  usage: ["serve DIR [FLAG...]"],
  description:
    "Offers a Maildir or a folder of .eml files over POP3 on 127.0.0.1, until it is interrupted.\n" +
    "It is for development, not for real mail. The password is POSTWIRE_PASSWORD, or else a random\n" +
    "one that is printed. With POSTWIRE_TOKEN set, that bearer token logs in too.",
  flags: {
    port: { value: "N", help: "The port for POP3 with STLS (default: a free one)" },
    "tls-port": { value: "N", help: "The port for TLS from the start (default: a free one)" },
    user: { value: "NAME", help: "The user name (default: demo)" },
    cert: { value: "FILE", help: "The certificate, in PEM (default: a new one)" },
    key: { value: "FILE", help: "Its private key" },
    "allow-delete": { help: "Remove the files of deleted mail, instead of hiding them" },
    auth: { value: "MECHANISM", multiple: true, help: "Offer only this: a SASL name, APOP or USER" },
    "require-tls": { help: "Refuse every login before TLS" },
    timeout: { value: "TIME", help: "Drop a client that is silent this long (default: 10m)" },
    json: { help: "Print the ports and the rest as one JSON object" },
    quiet: { help: "Do not report logins" },
  },
  examples: [
    "postwire serve ./samples",
    "POSTWIRE_PASSWORD=secret postwire serve ~/Maildir --port 1110 --user alice",
  ],
  hints: {
    SERVER_CANNOT_LISTEN: "Give another --port or --tls-port, or leave it out for a free one.",
    TLS_BAD_OPTION: "Check the files given to --cert and --key.",
  },

  async run(flags, [folder, ...extra]) {
    if (!folder) throw usageError("Say which folder to serve.");
    refuseExtra(extra);
    if (!flags.cert !== !flags.key) throw usageError("--cert and --key go together.");
    const { user = "demo" } = flags;
    const chosenPassword = process.env.POSTWIRE_PASSWORD || undefined;
    const password = chosenPassword ?? randomBytes(12).toString("hex");

    const server = await startServer({
      folder,
      users: [{ user, password, token: process.env.POSTWIRE_TOKEN || undefined }],
      port: parseCount(flags.port ?? "0", "--port", 0, 65_535),
      tlsPort: parseCount(flags["tls-port"] ?? "0", "--tls-port", 0, 65_535),
      cert: flags.cert ? await readTypedFile(flags.cert) : undefined,
      key: flags.key ? await readTypedFile(flags.key) : undefined,
      allowDelete: flags["allow-delete"],
      mechanisms: flags.auth?.flatMap((names) => names.trim().split(/\s*,\s*/)),
      requireTls: flags["require-tls"],
      timeout: flags.timeout === undefined ? undefined : parseDuration(flags.timeout, "--timeout", "s"),
      log: flags.quiet ? undefined : (line) => say(printable(line)),
    });
    try {
      const stopped = new Promise((resolve) => {
        for (const signal of STOP_SIGNALS) process.once(signal, resolve);
      });
      const caFile = flags.cert ? undefined : saveUntilExit(server.ca);
      const details = detailsOf(server, { user, password: chosenPassword ? undefined : password, caFile });
      await writeOutput(flags.json ? jsonLine(details) : announcement(folder, details));
      await stopped;
    } finally {
      await server.close();
    }
    return 0;
  },
});

function saveUntilExit(ca: string): string {
  const folder = mkdtempSync(join(tmpdir(), "postwire-serve-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  writeFileSync(join(folder, "ca.pem"), ca);
  return join(folder, "ca.pem");
}

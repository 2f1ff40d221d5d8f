import { type SmtpOptions, smtp } from "@postwire/mailfetch";
import { usageError } from "../../arguments.ts";
import type { DestinationKind } from "./kind.ts";

export const SMTP_DESTINATION: DestinationKind = {
  flags: {
    smtp: { value: "HOST:PORT", help: "Hand over by SMTP, for --recipient" },
    "smtp-user": { value: "NAME", help: "Who logs in to that server" },
    "smtp-password-command": { value: "COMMAND", help: "Its first line of output is that user's password" },
    "smtp-tls": { value: "MODE", help: "starttls, implicit or none (default: required beyond loopback)" },
    "smtp-pin": { value: "SHA256", help: "Trust that server's certificate with this fingerprint" },
  },
  make(address, values, { tls: { extraCa, timeout } }) {
    const flags = values as Record<string, string | undefined>;
    const { recipient, "smtp-user": user, "smtp-password-command": passwordCommand, "smtp-pin": pin } = flags;
    const tls = flags["smtp-tls"]?.toLowerCase() as SmtpOptions["tls"];
    if (!recipient) throw usageError("--smtp needs --recipient.");
    if (tls !== undefined && !["starttls", "implicit", "none"].includes(tls))
      throw usageError("--smtp-tls takes starttls, implicit or none.");
    if (!user !== !passwordCommand) throw usageError("Give both --smtp-user and --smtp-password-command.");
    // A pin stands alone.
    const trust = pin ? { pin } : { extraCa };
    return smtp(address, {
      ...trust,
      recipient,
      user,
      passwordCommand,
      tls,
      timeout: timeout as number | undefined,
    });
  },
};

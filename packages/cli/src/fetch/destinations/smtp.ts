import { type SmtpOptions, smtp } from "@postwire/mailfetch";
import { usageError } from "../../arguments.ts";
import type { DestinationMaker } from "./kind.ts";

export const smtpDestination: DestinationMaker = (address, values, { tls: { extraCa, timeout } }) => {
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
};

import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { DeliveryRefused, type DirectDestination, hashedName } from "./destination.ts";
import { runOnMail } from "./mail-command.ts";

/** Options of {@link exec}. */
export interface ExecOptions {
  /** How long one run may take, in milliseconds. Default ten minutes. */
  timeout?: number | undefined;
  /** The environment to start from. Default: this process's. */
  env?: NodeJS.ProcessEnv | undefined;
}

const OPTIONS: OptionTable<ExecOptions> = { timeout: is.unchecked, env: is.unchecked };
/** From sysexits.h: the input was wrong. */
const EX_DATAERR = 65;

/**
 * Runs a shell command for each message, at least once, with the message on standard input. Exit 0 means delivered.
 * The command finds `POSTWIRE_ID`, `POSTWIRE_UID` and `POSTWIRE_SENDER` in its environment.
 */
export function exec(command: string, options: ExecOptions = {}): DirectDestination {
  checkOptions("exec", options, OPTIONS, { unknown: "warn" });
  const { timeout, env } = options;
  // An empty command exits 0, which would count all mail as delivered.
  if (typeof command !== "string" || command.trim() === "") throw invalidArgument("exec needs a command.");
  return {
    name: hashedName("exec", command),
    variant: env && hashedName("with", env),
    async deliver(mail) {
      const { status, ending } = await runOnMail(command, mail, { timeout, env });
      if (status !== 0)
        throw DeliveryRefused.blaming(
          status === EX_DATAERR ? "message" : "unknown",
          `The command ${ending}.`,
        );
    },
  };
}

import { lstatSync } from "node:fs";
import { usageError } from "../arguments.ts";

const SCP_FORM = /^([^/:@]+@)?([\w][\w.-]*|\[[\da-f:]+\]):(?!:|\/\/)(.*)$/is;
/** The colons of a time of day and of a Maildir's flags. */
const ORDINARY_COLON = /^[^:]*(?:\d:\d|:2,)/;

/**
 * Refuses `me@box:path`, which scp takes for a remote file and which here would be a local one.
 * A file that has such a name may be a source, and without a user in it a target too.
 */
export function checkIsNotScpForm(operand: string, role: "source" | "target"): void {
  const [, user = "", host, path = ""] = SCP_FORM.exec(operand) ?? [];
  if (host === undefined || (!user && !host.startsWith("[") && ORDINARY_COLON.test(operand))) return;
  const exists = lstatSync(operand.split("/")[0] as string, { throwIfNoEntry: false });
  if (exists && (role === "source" || !user)) return;
  const absolute = path.startsWith("/") ? path : "/PATH";
  const named = host.startsWith("[") ? "" : ` or ${user}${host}::${absolute}`;
  throw usageError(
    `"${operand}" is written as for scp, but would be a local name here. ` +
      `For the remote file write ssh://${user}${host}${absolute}${named}, and for a local one ./${operand}`,
  );
}

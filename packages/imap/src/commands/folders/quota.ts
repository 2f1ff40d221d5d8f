import { excerpt } from "@postwire/channel";
import { tooLarge } from "../../errors.ts";
import type { Session } from "../../session.ts";
import { bytesOf, numberOf } from "../../syntax/values.ts";
import { folderArgument } from "./names.ts";

/** One limit on an account (RFC 9208). */
export interface Quota {
  /** The server's name for the folders that share the limit. */
  root: string;
  /** What is limited, in upper case: `STORAGE`, which is given in bytes here, `MESSAGE` and so on. */
  resource: string;
  /** How much is in use. */
  used: number;
  /** How much is allowed. */
  limit: number;
}

export async function quota(session: Session, folder: string): Promise<Quota[]> {
  const { server, limits } = session;
  const command = ["GETQUOTAROOT", folderArgument(server, folder)];
  const quotas: Quota[] = [];
  if (![...server.capabilities].some((name) => /^QUOTA(=|$)/.test(name))) return quotas;
  await session.run(command, {
    refusal: "folder",
    subject: `to tell the quota of ${excerpt(folder)}`,
    onData({ name, values: [root, list] }) {
      if (name !== "QUOTA" || !Array.isArray(list)) return;
      for (let at = 0; at < list.length; at += 3) {
        const resource = String(list[at]).toUpperCase();
        const [used, limit] = [numberOf(list[at + 1]), numberOf(list[at + 2])];
        if (used === undefined || limit === undefined) continue;
        const unit = resource === "STORAGE" ? 1024 : 1;
        quotas.push({
          root: bytesOf(root)?.toString() ?? "",
          resource,
          used: used * unit,
          limit: limit * unit,
        });
      }
      if (quotas.length > limits.maxItems) throw tooLarge("a list of quotas", limits.maxItems, "maxItems");
    },
  });
  return quotas;
}

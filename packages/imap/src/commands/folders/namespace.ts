import type { Session } from "../../session.ts";
import { bytesOf } from "../../syntax/values.ts";
import { folderNameOf } from "./names.ts";

/** How the names of a user's own folders are made (RFC 2342). */
export interface Namespace {
  /** What goes before the name of each, such as `INBOX.`, or nothing. */
  prefix: string;
  /** What stands between levels, unless the server has none. */
  delimiter: string | undefined;
}

export async function namespace(session: Session): Promise<Namespace> {
  const { server } = session;
  const found: Namespace = { prefix: "", delimiter: undefined };
  await session.run(server.offers("NAMESPACE") ? ["NAMESPACE"] : ["LIST", '"" ""'], {
    onData({ name, values: [personal, delimiter] }) {
      if (name === "LIST") found.delimiter = bytesOf(delimiter)?.toString();
      const first = name === "NAMESPACE" && Array.isArray(personal) ? personal[0] : undefined;
      if (!Array.isArray(first)) return;
      found.prefix = folderNameOf(server, first[0]) ?? "";
      found.delimiter = bytesOf(first[1])?.toString();
    },
  });
  return found;
}

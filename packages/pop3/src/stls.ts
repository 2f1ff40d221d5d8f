import { Pop3Error } from "./errors.ts";
import type { Capabilities } from "./listings.ts";
import type { Wire } from "./wire.ts";

/** Gets the server's go-ahead for a TLS handshake. */
export async function requestStls(wire: Wire, offered: Capabilities): Promise<void> {
  const lacking = (refusal?: Pop3Error): Pop3Error =>
    new Pop3Error(
      "POP3_NO_STLS",
      `${wire.connection.peer} does not offer STLS, so the password was not sent.`,
      {
        connectionUsable: true,
        serverText: refusal?.serverText,
        responseCode: refusal?.responseCode,
      },
    );
  // A server with no capabilities at all may only lack CAPA.
  if (offered.size > 0 && !offered.has("STLS")) throw lacking();
  wire.send(["STLS"]);
  await wire.readOk("STLS").catch((error: Pop3Error) => {
    throw error.code === "POP3_REFUSED" && error.kind !== "temporary" ? lacking(error) : error;
  });
}

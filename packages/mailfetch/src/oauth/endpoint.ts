import { invalidArgument, PostwireError } from "@postwire/channel";
import { isLoopback } from "@postwire/transport";
import type { OAuthOptions } from "./options.ts";

/** What an endpoint answered. */
export interface Reply {
  status: number;
  fields: Record<string, unknown>;
  /** What the request held that no error may repeat. */
  secrets: string[];
}

const MAX_REPLY_BYTES = 1024 * 1024;
const SECRET_FIELDS = ["refresh_token", "code", "code_verifier", "device_code", "assertion"];

export function checkClient({ tokenUrl, clientId }: OAuthOptions): void {
  if (!URL.canParse(tokenUrl) || !clientId) throw invalidArgument("oauth needs a tokenUrl and a clientId.");
  checkEndpoint(tokenUrl, "token");
}

/** Refuses an address to which secrets would travel in the clear. */
export function checkEndpoint(url: string, role: string): void {
  if (!URL.canParse(url)) throw invalidArgument(`The OAuth ${role} URL is not a URL.`);
  const { protocol, hostname } = new URL(url);
  if (protocol === "https:" || (protocol === "http:" && isLoopback(hostname))) return;
  const message = `The OAuth ${role} URL must start with https://; it is sent secrets.`;
  throw new PostwireError("OAUTH_INSECURE", message, { kind: "configuration" });
}

/** A field of a reply, if it is a text and not empty. */
export function textOf({ fields }: Pick<Reply, "fields">, name: string): string | undefined {
  const value = fields[name];
  return typeof value === "string" && value ? value : undefined;
}

/** Posts a form in the client's name. Fields without a value are left out. */
export async function postForm(
  client: OAuthOptions,
  url: string,
  form: Record<string, string | undefined>,
  signal: AbortSignal | undefined,
): Promise<Reply> {
  const { clientId, clientSecret, ca, extraCa, timeout } = client;
  const secrets = [clientSecret, ...SECRET_FIELDS.map((name) => form[name])].flatMap((each) => each || []);
  const { Pipeline } = await import("@postwire/http");
  const pipeline = new Pipeline({
    ca,
    extraCa,
    timeout,
    proxy: isLoopback(new URL(url).hostname) ? false : client.proxy,
  });
  const send = async (more: typeof form, headers: Record<string, string>): Promise<Reply> => {
    const given = Object.entries({ ...form, ...more }).flatMap(([name, value]) =>
      value ? [[name, value]] : [],
    );
    const response = await pipeline.post(url, {
      form: Object.fromEntries(given),
      headers: { accept: "application/json", ...headers },
      redirect: "never",
      maxResponseBytes: MAX_REPLY_BYTES,
      signal,
    });
    return { status: response.status, fields: Object(await response.json().catch(() => ({}))), secrets };
  };
  try {
    if (form.assertion) return await send({}, {});
    // Google and Microsoft document the secret in the form. RFC 6749 §2.3.1 obliges a server only to take Basic.
    const inForm = await send({ client_id: clientId, client_secret: clientSecret }, {});
    if (!clientSecret || inForm.fields.error !== "invalid_client") return inForm;
    const pair = `${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`;
    const inHeader = await send({}, { authorization: `Basic ${btoa(pair)}` });
    return inHeader.fields.error === "invalid_client" ? inForm : inHeader;
  } finally {
    await pipeline.close();
  }
}

import { PostwireError } from "@postwire/channel";
import { type Reply, textOf } from "./endpoint.ts";

const TEMPORARY_ERRORS: unknown[] = ["temporarily_unavailable", "server_error"];
const MAX_REASON_LENGTH = 600;

/** The providers' errors whose own text does not say what to change. */
const ADVICE: readonly [RegExp, string][] = [
  [
    /AADSTS7000218\b/,
    'The application is not registered as public. Give it the platform "Mobile and desktop applications", and turn on "Allow public client flows".',
  ],
  [
    /AADSTS700025\b/,
    "The application is registered as public, so take the client secret out of the configuration.",
  ],
  [/AADSTS(50194|50059)\b/, "The application belongs to one tenant. Name that tenant in the configuration."],
  [/AADSTS(65001|90094)\b/, "An administrator of the tenant may have to consent to the application."],
  [
    /unauthorized_client: Client is unauthorized to retrieve/,
    "A Workspace administrator must give the service account domain-wide delegation, for exactly this scope.",
  ],
];

/** The error for a reply that lacks what was asked for. `what` says so, and `advice` serves where none is known. */
export function failure(
  what: string,
  reply: Omit<Reply, "status"> & { status?: number },
  advice?: string,
): PostwireError {
  const { status, fields, secrets } = reply;
  let said = ["error", "error_description"].flatMap((name) => textOf(reply, name) ?? []).join(": ");
  for (const secret of secrets) said = said.replaceAll(secret, "***");
  const details = [status && `HTTP ${status}`, said.replace(/\s+/g, " ").slice(0, MAX_REASON_LENGTH)];
  const message = `${what} (${details.filter(Boolean).join(", ") || "no reason given"}).`;
  if (status === 429 || (status ?? 0) >= 500 || TEMPORARY_ERRORS.includes(fields.error))
    return new PostwireError("OAUTH_FAILED", message, { kind: "temporary" });
  if (!said) return new PostwireError("OAUTH_FAILED", message, { kind: "protocol" });
  const remedy = ADVICE.find(([pattern]) => pattern.test(said))?.[1] ?? advice;
  return new PostwireError("OAUTH_REFUSED", remedy ? `${message}\n${remedy}` : message, { kind: "login" });
}

/** The access token of a token endpoint's reply, or else its error. */
export function accessTokenOf(reply: Reply, advice?: string): string {
  const token = textOf(reply, "access_token");
  if (reply.status === 200 && token) return token;
  throw failure("The token endpoint gave no access token", reply, advice);
}

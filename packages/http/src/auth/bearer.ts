import type { Authenticator, Credentials } from "./authenticator.ts";

/** RFC 6750. */
export const bearer: Authenticator = {
  scheme: "bearer",
  answer: (_challenge, credentials) => headerOf(credentials),
  offer: headerOf,
};

function headerOf({ token }: Credentials): string | undefined {
  return token === undefined ? undefined : `Bearer ${token}`;
}

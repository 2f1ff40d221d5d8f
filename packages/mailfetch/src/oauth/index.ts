import type { SignInOptions } from "./options.ts";

export type { OAuthOptions, SignInOptions } from "./options.ts";
export * from "./providers.ts";

/** Has a person sign in with an OAuth 2 provider, and saves the refresh token that the `oauth` option needs. */
export async function signIn(options: SignInOptions): Promise<void> {
  await (await import("./sign-in.ts")).obtainRefreshToken(options);
}

import type { ConnectionOptions, Destination } from "@postwire/mailfetch";

/** The values of an account's flags, or a route's, by name. */
export type FlagValues = Readonly<Record<string, unknown>>;

/** What a destination takes over from its account. */
export interface Surroundings {
  /** `--ca` is mainly for the mail server, so for a destination it adds to Node's authorities. */
  tls: Pick<ConnectionOptions, "extraCa" | "timeout">;
  /** The environment without the accounts' secrets. */
  env: NodeJS.ProcessEnv;
  /** Whether it is the run's only account, so that a secret in the environment is meant for it. */
  alone?: boolean;
  /** The account's name. */
  account?: string;
}

/** Makes one kind of destination from its address and its flags. */
export type DestinationMaker = (
  address: string,
  values: FlagValues,
  surroundings: Surroundings,
) => Destination;

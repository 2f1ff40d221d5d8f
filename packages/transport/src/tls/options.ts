import { is, type OptionTable } from "@postwire/channel";

/** Whom to trust, and how to prove oneself. Certificates and keys are PEM. */
export interface TlsOptions {
  /** The authorities to trust, in place of Node's own. An intermediate one needs no root beside it. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[] | undefined;
  /** Authorities to trust as well as `ca`, or as well as Node's own and those of `NODE_EXTRA_CA_CERTS`. */
  extraCa?: string | Uint8Array | readonly (string | Uint8Array)[] | undefined;
  /** A client certificate. */
  cert?: string | Uint8Array | undefined;
  /** The private key of `cert`. */
  key?: string | Uint8Array | undefined;
  /** The name that the certificate must carry. Default: the host. */
  servername?: string | undefined;
  /**
   * The SHA-256 of the server's certificate, in hex (colons allowed) or Base64.
   * Alone it replaces the checks of chain and name; with `ca` or `extraCa`, all three apply.
   */
  pin?: string | undefined;
}

/** The rows of {@link TlsOptions}, to spread into a client's table. Their values are checked when TLS is set up. */
export const TLS_OPTIONS: OptionTable<TlsOptions> = {
  ca: is.unchecked,
  extraCa: is.unchecked,
  cert: is.unchecked,
  key: is.unchecked,
  servername: is.unchecked,
  pin: is.unchecked,
};

/** The TLS options that are set among a client's options. */
export function tlsOptionsOf(options: TlsOptions): TlsOptions {
  const names = Object.keys(TLS_OPTIONS) as (keyof TlsOptions)[];
  return Object.fromEntries(
    names.flatMap((name) => (options[name] === undefined ? [] : [[name, options[name]]])),
  );
}

/** An option that is `undefined` in `given` must not wipe out a pin or an authority in `defaults`. */
export function overlay(defaults: TlsOptions | undefined, given: TlsOptions | null): TlsOptions {
  const set = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  return { ...defaults, ...Object.fromEntries(set) };
}

export function checksChain({ pin, ca, extraCa }: TlsOptions): boolean {
  return pin === undefined || ca !== undefined || extraCa !== undefined;
}

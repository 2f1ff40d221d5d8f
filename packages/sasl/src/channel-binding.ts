import { misuse } from "./errors.ts";

/** A way to name a TLS session (RFC 9266, RFC 5929). */
export type BindingType = "tls-exporter" | "tls-unique" | "tls-server-end-point";

/** One type of channel binding, with its data. */
export interface Binding {
  /** How the data was derived. */
  readonly type: BindingType;
  /** The same bytes on both ends of one TLS session. */
  readonly data: Uint8Array;
}

/** One binding, several, or the data by type, as in a channel's `tls.channelBinding`. */
export type ChannelBindingOption =
  Binding | readonly Binding[] | { readonly [Type in BindingType]?: Uint8Array | undefined };

/** Binding data by type, in Base64. */
export type BindingData = { [Type in BindingType]?: string };

/** One type of channel binding, with its data in Base64. */
export interface BindingChoice {
  /** How the data was derived. */
  type: BindingType;
  /** In Base64. */
  data: string;
}

/** Strongest first: the last names a certificate, not a session. */
const TYPES: readonly string[] = ["tls-exporter", "tls-unique", "tls-server-end-point"];

export function bindingsOf(option: ChannelBindingOption | undefined): BindingData {
  const given = option ?? {};
  const entries =
    Array.isArray(given) || "type" in given
      ? ([given].flat() as Binding[]).map(({ type, data }) => [type, data] as const)
      : Object.entries(given).filter(([, data]) => data !== undefined);
  return Object.fromEntries(
    entries.map(([type, data]) => {
      if (TYPES.includes(type) && data instanceof Uint8Array && data.length > 0) {
        return [type, Buffer.from(data).toString("base64")];
      }
      throw misuse(`channelBinding takes bytes for ${TYPES.join(", ")}.`);
    }),
  );
}

/** The binding of the given type, or else the strongest that there is. */
export function chooseBinding(bindings: BindingData, wanted?: string): BindingChoice | undefined {
  for (const type of TYPES as BindingType[]) {
    const data = bindings[type];
    if (data && (wanted ?? type) === type) return { type, data };
  }
  return undefined;
}

import { misuse } from "./errors.ts";
import type { Exchange, Mechanism } from "./mechanism.ts";

/** A parameter's value, and whether a mechanism that does not know the parameter must refuse it. */
export interface Parameter {
  /** Numbers are turned into text. */
  readonly value: string | number;
  /** Default `false`: an unknown parameter is ignored. */
  readonly critical?: boolean | undefined;
}

/** Settings for a mechanism: by name, or as a list. */
export type Params =
  | Readonly<Record<string, string | number | Parameter | undefined>>
  | readonly (Parameter & { readonly name: string })[];

export function paramsOf(mechanism: Mechanism, given: Params = {}): Record<string, string> {
  const params: [string, string][] = [];
  for (const [key, entry] of Object.entries(given)) {
    if (entry === undefined) continue;
    const {
      name = key,
      value,
      critical,
    }: Parameter & { name?: string } = typeof entry === "object" && entry ? entry : { value: entry };
    if (critical && !mechanism.parameters?.includes(name)) {
      throw misuse(
        `${mechanism.name} does not know the critical parameter ${name}.`,
        "SASL_UNKNOWN_PARAMETER",
      );
    }
    if (typeof name !== "string" || (typeof value !== "string" && typeof value !== "number")) {
      throw misuse("A parameter is a string, a number or { value, critical }.");
    }
    params.push([name, String(value)]);
  }
  return Object.fromEntries(params);
}

export function countParam(exchange: Exchange, name: string, fallback: number): number {
  const text = exchange.params[name];
  if (text === undefined) return fallback;
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw misuse(`The parameter ${name} must be a whole number from 1 to 999,999,999.`);
}

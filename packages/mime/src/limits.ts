import { is, type OptionRule, type OptionTable, PostwireError } from "@postwire/channel";

/** What a message may hold. Going past a limit is an error that names it; `Infinity` lifts one. */
export interface Limits {
  /** The header of one part. Default 1 MiB; past it, `MIME_HEADER_TOO_LARGE`. */
  maxHeaderBytes?: number | undefined;
  /** Parts at any depth, besides the message itself. Default 1,000; past it, `MIME_TOO_MANY_PARTS`. */
  maxParts?: number | undefined;
  /** Multiparts inside one another. Default 64; past it, `MIME_TOO_DEEP`. */
  maxDepth?: number | undefined;
}

const LIMITS = {
  maxHeaderBytes: {
    standard: 1024 * 1024,
    code: "MIME_HEADER_TOO_LARGE",
    excess: "A header is longer than # bytes",
  },
  maxParts: { standard: 1000, code: "MIME_TOO_MANY_PARTS", excess: "The message has more than # parts" },
  maxDepth: { standard: 64, code: "MIME_TOO_DEEP", excess: "Multiparts are nested more than # deep" },
  maxBytes: { standard: 256 * 1024 * 1024, code: "TOO_LARGE", excess: "The message holds more than # bytes" },
} as const;

export const LIMIT: OptionRule = is.nullOr(is.number(0));
export const LIMIT_OPTIONS: OptionTable<Limits> = { maxHeaderBytes: LIMIT, maxParts: LIMIT, maxDepth: LIMIT };

type LimitName = keyof Limits | "maxBytes";

export function limitOf(options: { [Name in LimitName]?: number | undefined }, name: LimitName): number {
  return options[name] ?? LIMITS[name].standard;
}

export function pastLimit(name: LimitName, limit: number): PostwireError {
  const { code, excess } = LIMITS[name];
  return new PostwireError(code, `${excess.replace("#", String(limit))} (${name}).`);
}

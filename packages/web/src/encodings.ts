/** The encodings of precompressed copies, the smallest first, and the endings of their files. */
const SUFFIXES = { br: ".br", zstd: ".zst", gzip: ".gz" } as const;

/** The name of the file that this one would be a copy of. */
export function originalOf(name: string): string | undefined {
  const suffix = Object.values(SUFFIXES).find((each) => name.endsWith(each));
  return suffix && name.slice(0, -suffix.length);
}

/** The copies that an `Accept-Encoding` allows, the most wanted first. */
export function acceptedCopies(header: string | undefined): { encoding: string; suffix: string }[] {
  const offered = Object.keys(SUFFIXES) as (keyof typeof SUFFIXES)[];
  return acceptedEncodings(header, offered).map((encoding) => ({ encoding, suffix: SUFFIXES[encoding] }));
}

/** Those of the offered encodings that an `Accept-Encoding` allows, the most wanted first. */
export function acceptedEncodings<Name extends string>(
  header: string | undefined,
  offered: readonly Name[],
): Name[] {
  const weights = new Map<string, number>();
  for (const item of (header ?? "").toLowerCase().split(",")) {
    const [name = "", parameter = ""] = item.split(";").map((part) => part.trim());
    weights.set(name, parameter.startsWith("q=") ? Number(parameter.slice(2)) : 1);
  }
  const weightOf = (name: Name): number => weights.get(name) ?? weights.get("*") ?? 0;
  return offered.filter((name) => weightOf(name) > 0).sort((a, b) => weightOf(b) - weightOf(a));
}

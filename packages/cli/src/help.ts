import type { Flag } from "./arguments.ts";
import type { Command } from "./command.ts";

type Row = readonly [string, string];

/** Sections of two columns, which are aligned across all of them. One without rows is left out. */
export function sections(groups: readonly (readonly [heading: string, rows: readonly Row[]])[]): string {
  const width = Math.max(...groups.flatMap(([, rows]) => rows.map(([left]) => left.length)));
  return groups
    .filter(([, rows]) => rows.length > 0)
    .map(([heading, rows]) =>
      [`${heading}:`, ...rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`)].join("\n"),
    )
    .join("\n\n");
}

export function helpOf({ usage, description, flags, headings = {}, examples }: Command): string {
  const unshown = new Set(Object.keys(flags));
  const rowOf = (name: string): Row => {
    const { short, value, help } = flags[name] as Flag;
    return [`${short ? `-${short}, ` : ""}--${name} ${value ?? ""}`, help];
  };
  const groups = Object.entries({ ...headings, Flags: [...unshown] }).map(
    ([heading, names]) => [heading, names.filter((name) => unshown.delete(name)).map(rowOf)] as const,
  );
  const parts = [
    `Usage: ${usage.map((line) => `postwire ${line}`).join("\n       ")}`,
    description,
    sections(groups),
    `Examples:\n${examples.map((line) => `  ${line}`).join("\n")}`,
  ];
  return `${parts.join("\n\n")}\n`;
}

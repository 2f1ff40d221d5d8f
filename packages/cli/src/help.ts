import type { Command } from "./command.ts";

/** Two aligned columns, indented. */
export function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join("\n");
}

export function helpOf({ usage, description, flags, examples }: Command): string {
  const rows = Object.entries(flags).map(
    ([name, { short, value, help }]) =>
      [`${short ? `-${short}, ` : ""}--${name} ${value ?? ""}`, help] as const,
  );
  const sections = [
    `Usage: ${usage.map((line) => `postwire ${line}`).join("\n       ")}`,
    description,
    `Flags:\n${columns(rows)}`,
    `Examples:\n${examples.map((line) => `  ${line}`).join("\n")}`,
  ];
  return `${sections.join("\n\n")}\n`;
}

import { printable } from "../terminal.ts";

/** One line of fields between tabs, with `-` for what is absent. */
export function rowOf(fields: readonly (string | number | undefined)[]): string {
  return `${fields.map((field) => printable(String(field ?? "")) || "-").join("\t")}\n`;
}

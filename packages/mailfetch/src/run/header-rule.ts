import { invalidArgument } from "@postwire/channel";

export interface Rule {
  text: string;
  header: string;
  pattern: RegExp;
}

/** Throws, with the reason, unless the text is a rule that `match` and `skip` take. */
export function checkHeaderRule(text: string): void {
  parseRule(text);
}

export function parseRule(text: string): Rule {
  const [, header, source] = /^\s*([!-9;-~]+)\s*:\s*(.*)$/s.exec(typeof text === "string" ? text : "") ?? [];
  if (!header) throw invalidArgument(`A header rule looks like "Subject: REGEX", unlike "${text}".`);
  try {
    return { text, header, pattern: new RegExp(source as string, "i") };
  } catch (error) {
    throw invalidArgument(`The rule "${text}" cannot be used. ${(error as Error).message}.`);
  }
}

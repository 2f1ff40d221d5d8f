import type { Message } from "./message.ts";

/** The text of a message, or else its HTML as readable text, with each link's address after it. Empty if it has neither. */
export async function plainText({ text = "", html }: Pick<Message, "text" | "html">): Promise<string> {
  if (/\S/.test(text) || !html) return text;
  return (await import("./text/html-text.ts")).textOfHtml(html);
}

import type { Message } from "./message.ts";
import { textPieces } from "./text-pieces.ts";

/** The text of a message, or else its HTML as readable text, with each link's address after it. Empty if it has neither. */
export async function plainText(message: Pick<Message, "text" | "html">): Promise<string> {
  let text = "";
  for await (const piece of textPieces(message, "plainText")) text += piece;
  return text;
}

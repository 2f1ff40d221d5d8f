import type { InChannel } from "@postwire/channel";
import {
  type Attachment,
  type Leaf,
  type ParseOptions,
  parse,
  parts,
  saveAttachment,
  type Warning,
} from "@postwire/mime";
import { usageError } from "../arguments.ts";
import { writeOutput } from "../files.ts";
import { printable, say } from "../terminal.ts";
import { forEachMessage } from "./each-message.ts";

/** Saves the attachments of these types, or with none given all, and prints their paths. */
export async function extract(
  file: string | undefined,
  options: ParseOptions,
  folder: string,
  types: string[],
): Promise<number> {
  const patterns = types.map(patternOf);
  const saved: string[] = [];
  let count = 0;
  try {
    const status = await forEachMessage(file, async ({ body }, onWarning) => {
      count++;
      for await (const attachment of attachmentsOf(body, options, onWarning)) {
        if (patterns.length === 0 || patterns.some((pattern) => pattern.test(attachment.contentType)))
          saved.push(await saveAttachment(attachment, folder));
      }
    });
    if (status === 0 && saved.length === 0 && count > 0) {
      const none =
        count === 1 ? "The message has no attachments" : `None of the ${count} messages has an attachment`;
      say(`${none}${types.length > 0 ? ` of type ${types.join(" or ")}` : ""}.`);
    }
    return status;
  } finally {
    // Only now, because a closed pipe ends the process, and `| head -1` should not cost a file.
    await writeOutput(saved.map((path) => `${printable(path)}\n`).join(""));
  }
}

/** Only to unwrap it is a message held in memory. */
async function* attachmentsOf(
  body: InChannel,
  options: ParseOptions,
  onWarning: (warning: Warning) => void,
): AsyncGenerator<Attachment | Leaf> {
  if (options.unwrap) {
    const { warnings, attachments } = await parse(body, options);
    for (const warning of warnings) onWarning(warning);
    yield* attachments;
  } else {
    const { maxHeaderBytes, maxParts, maxDepth } = options;
    for await (const leaf of parts(body, { maxHeaderBytes, maxParts, maxDepth, onWarning }))
      if (leaf.attachment) yield leaf;
  }
}

function patternOf(type: string): RegExp {
  const [, main, start, star] = /^([\w.+-]+|\*)\/([\w.+-]*)(\*?)$/.exec(type) ?? [];
  if (!main || !(start || star))
    throw usageError(`--type takes a type such as application/pdf or 'image/*', not "${type}".`);
  const escaped = `${main}/${start}`.replace(/[.+]/g, "\\$&").replace("*", "[^/]+");
  return new RegExp(`^${escaped}${star ? "" : "$"}`, "i");
}

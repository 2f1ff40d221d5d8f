import { classify, type ParseOptions, parse } from "@postwire/mime";
import { writeOutput } from "../files.ts";
import { jsonLine, printable } from "../terminal.ts";
import { forEachMessage } from "./each-message.ts";
import { mailboxes } from "./show.ts";

/** Prints a line for each message: its date, sender, subject, kind and attachments. */
export function list(file: string | undefined, options: ParseOptions, json: boolean): Promise<number> {
  return forEachMessage(file, async ({ number, path, body }, onWarning) => {
    const message = await parse(body, options);
    const { date, from, subject, warnings } = message;
    const classification = classify(message);
    const attachments = message.attachments.map(({ content, ...facts }) => ({
      ...facts,
      size: content.length,
    }));
    if (json)
      return writeOutput(
        jsonLine({ number, path, date, from, subject, ...classification, attachments, warnings }),
      );
    for (const warning of warnings) onWarning(warning);
    const columns = [
      date?.toISOString().replace(".000", "") ?? "",
      mailboxes(from),
      subject ?? "",
      classification.kind,
      attachments.map(({ filename, contentType }) => filename ?? `(${contentType})`).join(", "),
    ];
    await writeOutput(`${columns.map((text) => printable(text).replaceAll("\u00a0", " ")).join("\t")}\n`);
  });
}

import type { Spool } from "@postwire/disk";
import { DeliveryRefused, type Mail } from "../destinations/destination.ts";
import { runOnMail } from "../destinations/mail-command.ts";
import { peekHeader } from "../message/header.ts";
import { toCrlf } from "../message/line-ends.ts";
import type { RunOptions } from "../options.ts";

/** A header field, after an mbox's From line if there is one. */
const FIRST_FIELD = /^(?:From [^\n]*\n)?[!-9;-~]+[ \t]*:/;
const USUAL_FIELD = /^(?:from|to|subject|date|message-id|received|return-path|content-type)[ \t]*:/im;

/** Runs the filter on a message, and gives whether `output` now holds mail to deliver. Throws if it refuses. */
export async function runFilter(
  mail: Mail,
  output: Spool,
  { filter, filterDrop, env }: Pick<RunOptions, "filterDrop" | "env"> & { filter: string },
): Promise<boolean> {
  const original = await peekHeader(mail.body);
  const { status, ending, inputBytes } = await runOnMail(filter, mail, {
    env,
    signal: mail.signal,
    readOutput: (printed) => output.fill(printed.through(toCrlf())),
  });
  if (status !== undefined && status === filterDrop) return false;
  if (status !== 0) throw new DeliveryRefused(`The filter ${ending}.`);
  if (output.size === 0) throw new DeliveryRefused("The filter printed nothing.");
  const header = await peekHeader(output.open());
  // Mail that came without a proper header cannot be asked to leave with one, only to be no shorter.
  const isMail = isMailHeader(header) || (!isMailHeader(original) && output.size >= inputBytes);
  // The filter read LF line ends, and its output has been given CRLF.
  const [before, after] = [
    shapeOf(original.replaceAll("\r\n", "\n"), inputBytes),
    shapeOf(header, output.size),
  ];
  if (isMail && !isExcerpt(after, before)) return true;
  throw new DeliveryRefused(
    "The filter printed something that is no message. It must print the whole message.",
  );
}

interface Shape {
  fields: number;
  hasBlankLine: boolean;
  hasBody: boolean;
}

function shapeOf(header: string, size: number): Shape {
  const rest = size - header.length;
  return {
    fields: header.match(/^[!-9;-~]+[ \t]*:/gm)?.length ?? 0,
    hasBlankLine: rest > 0,
    hasBody: rest > 2,
  };
}

/** Whether the output is only some lines of a header, as grep prints them. A filter may drop a body on purpose. */
function isExcerpt(output: Shape, original: Shape): boolean {
  if (output.hasBody) return false;
  if (original.hasBody && !output.hasBlankLine) return true;
  return output.fields === 1 && (original.hasBody || original.fields > 1);
}

/** A score such as "0.3/5.0" or "X-Spam: no" is none. */
function isMailHeader(header: string): boolean {
  return FIRST_FIELD.test(header) && USUAL_FIELD.test(header);
}

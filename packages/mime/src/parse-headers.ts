import { asBuffer, checkOptions, type OptionTable } from "@postwire/channel";
import { HeaderReader } from "./header/header-reader.ts";
import type { Headers } from "./header/headers.ts";
import { SavedForm } from "./input/saved-form.ts";
import { LIMIT, type Limits, limitOf } from "./limits.ts";

const OPTIONS: OptionTable<Pick<Limits, "maxHeaderBytes">> = { maxHeaderBytes: LIMIT };
const STEP_BYTES = 64 * 1024;

/**
 * Reads the header at the start of a message, and ignores what follows it. A field is decoded only when
 * it is asked for, so the others cost nothing, however long they are.
 */
export function parseHeaders(
  message: string | Uint8Array,
  options: Pick<Limits, "maxHeaderBytes"> = {},
): Headers {
  checkOptions("parseHeaders", options, OPTIONS);
  const bytes = asBuffer(message);
  const form = new SavedForm();
  const reader = new HeaderReader(limitOf(options, "maxHeaderBytes"), true);
  const take = (text: Buffer): number => reader.take(text, 0, text.length);
  for (let at = 0; at < bytes.length && !reader.complete; at += STEP_BYTES)
    take(form.push(bytes.subarray(at, at + STEP_BYTES)));
  take(form.end());
  return reader.finish(() => {}).headers;
}

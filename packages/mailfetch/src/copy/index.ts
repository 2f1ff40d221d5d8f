import type { CopyOptions } from "./options.ts";
import type { CopyReport } from "./report.ts";

export type { CopyOptions } from "./options.ts";
export type { CopyCounts, CopyEvent, CopyReport, FolderReport } from "./report.ts";

/**
 * Copies every folder of an account, a Maildir or an mbox, with flags and dates, each message once. It only adds.
 * A message or a folder that is refused is in the report. Any other failure rejects, and the next run goes on.
 */
export async function copyMail(options: CopyOptions): Promise<CopyReport> {
  return (await import("./copy-mail.ts")).runCopy(options);
}

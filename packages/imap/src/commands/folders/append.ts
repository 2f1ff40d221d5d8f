import { excerpt, InChannel, is, type OptionTable, type Source } from "@postwire/channel";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";
import { dateTimeOf, flagListOf } from "../../syntax/arguments.ts";
import { isUid } from "../../syntax/uid-set.ts";
import { folderArgument } from "./names.ts";

/** Options of `append`. */
export interface AppendOptions {
  /** Flags for the new message. */
  flags?: readonly string[] | undefined;
  /** When it arrived. Default: now. */
  date?: Date | undefined;
  /** Its exact length in bytes. With this it streams; without, it is read into memory first. */
  size?: number | undefined;
}

const OPTIONS: OptionTable<AppendOptions> = { flags: is.unchecked, date: is.unchecked, size: is.integer(0) };

export async function append(
  session: Session,
  folder: string,
  message: Source,
  options: AppendOptions,
): Promise<number | undefined> {
  check("append", options, OPTIONS);
  const { flags, date, size } = options;
  const command = [
    "APPEND",
    folderArgument(session.server, folder),
    ...(flags ? [flagListOf(flags)] : []),
    ...(date ? [dateTimeOf(date)] : []),
  ];
  const content = InChannel.from(message);
  try {
    const reply = await session.run([...command, { size, content }], {
      refusal: "addition",
      subject: `to add mail to ${excerpt(folder)}`,
    });
    const uid = reply.code === "APPENDUID" ? Number(reply.codeText?.split(" ")[1]) : undefined;
    return isUid(uid) ? uid : undefined;
  } finally {
    await content.close();
  }
}

import { pickAction, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { expandPath } from "../expand-path.ts";
import { writeOutput } from "../files.ts";
import { convertFile, PROGRAM_NAMES } from "../import-config/convert-file.ts";
import { commentsOf, tablesOf } from "../import-config/toml-text.ts";
import { printable, say } from "../terminal.ts";

export const command: Command = defineCommand({
  usage: ["import-config FILE..."],
  description:
    "Prints a configuration for postwire fetch, made from an mpoprc, a fetchmailrc or getmail's rc files. Each setting\n" +
    "that cannot be carried over is named, in a comment and on standard error. No password is printed.",
  flags: { from: { value: "PROGRAM", help: "mpop, fetchmail or getmail (default: by the file's content)" } },
  examples: [
    "postwire import-config ~/.fetchmailrc > ~/.config/postwire/config.toml",
    "postwire import-config ~/.config/getmail/home ~/.config/getmail/work",
  ],
  async run({ from }, files) {
    if (files.length === 0) throw usageError("import-config needs the file to read.");
    const program = from === undefined ? undefined : pickAction(from, PROGRAM_NAMES);
    const blocks: string[] = [];
    const remarks = new Set<string>();
    const names = new Set<string>();
    const records = new Set<string>();
    for (const file of files) {
      const { accounts, notes } = await convertFile(expandPath(file), program);
      if (notes.length > 0) blocks.push(commentsOf(notes).join("\n"));
      for (const { line, text } of [...notes, ...accounts.flatMap((account) => account.notes)])
        remarks.add(`${file}${line ? `, line ${line}` : ""}: ${text}`);
      for (const account of accounts) {
        let name = account.name;
        for (let number = 2; names.has(name); number++) name = `${account.name}-${number}`;
        names.add(name);
        account.keepRecordsApart(name, records);
        blocks.push(tablesOf(name, account));
      }
    }
    await writeOutput(`${blocks.join("\n\n")}\n`);
    for (const remark of remarks) say(printable(remark));
    return 0;
  },
});

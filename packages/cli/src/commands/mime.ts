import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { HINTS } from "../mime/each-message.ts";
import { extract } from "../mime/extract.ts";
import { list } from "../mime/list.ts";
import { show } from "../mime/show.ts";
import { parseCount, parseSize } from "../quantities.ts";

const ONLY_FOR = { json: ["list", "show"], "output-dir": ["extract"], type: ["extract"] };

export const command: Command = defineCommand({
  usage: [
    "mime show [--json] [--unwrap] [FILE]",
    "mime list [--json] [--unwrap] [FILE]",
    "mime extract [--output-dir DIR] [--type TYPE]... [--unwrap] [FILE]",
  ],
  description:
    "Shows each message, or lists each on a line, or saves the attachments and prints their paths.\n" +
    "FILE is a message, an mbox or a Maildir. Names are made safe, and no file is overwritten.",
  flags: {
    json: { help: "show, list: print one line of JSON for each message" },
    "output-dir": { value: "DIR", help: "extract: where to save, created if absent (default: here)" },
    type: { value: "TYPE", multiple: true, help: "extract: only this type, as application/pdf or 'image/*'" },
    unwrap: { help: "Open winmail.dat, opaque-signed S/MIME and uuencoded files" },
    "max-size": { value: "SIZE", help: "The most of a message to hold in memory (default: 256M)" },
    "max-header-size": { value: "SIZE", help: "The longest header of a part (default: 1M)" },
    "max-parts": { value: "N", help: "The most parts (default: 1000)" },
    "max-depth": { value: "N", help: "The deepest nesting (default: 64)" },
  },
  examples: [
    "postwire mime show message.eml",
    "postwire mime show --json message.eml | jq -r .subject",
    "postwire mime show --json inbox.mbox | jq -r '.from[0].address'",
    "postwire mime extract --output-dir attachments message.eml",
    "postwire mime extract --unwrap --type application/pdf --output-dir invoices ~/Mail",
    "postwire mime list ~/Mail",
  ],
  hints: HINTS,
  async run(flags, [word, file, ...extra]) {
    const action = pickAction(word, ["show", "extract", "list"]);
    refuseExtra(extra);
    for (const [name, actions] of Object.entries(ONLY_FOR)) {
      if (name in flags && !actions.includes(action))
        throw usageError(`--${name} is for mime ${actions.join(" and ")} only.`);
    }
    if (action === "extract" && "max-size" in flags && !flags.unwrap)
      throw usageError("--max-size needs --unwrap here. Without that, mime extract takes any size.");
    const number = (name: keyof typeof flags & `max-${string}`, read: typeof parseSize) =>
      flags[name] === undefined ? undefined : read(flags[name], `--${name}`);
    const options = {
      maxBytes: number("max-size", parseSize),
      maxHeaderBytes: number("max-header-size", parseSize),
      maxParts: number("max-parts", parseCount),
      maxDepth: number("max-depth", parseCount),
      unwrap: flags.unwrap,
    };
    if (action === "extract") return extract(file, options, flags["output-dir"] || ".", flags.type ?? []);
    return (action === "show" ? show : list)(file, options, flags.json ?? false);
  },
});

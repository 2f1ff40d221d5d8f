import { InChannel, PostwireError } from "@postwire/channel";
import { parse, parts, saveAttachment, type Warning } from "@postwire/mime";
import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { openInput, writeOutput } from "../files.ts";
import { asJson, asText } from "../mime/show.ts";
import { parseCount, parseSize } from "../quantities.ts";
import { jsonLine, printable, say } from "../terminal.ts";

const ONLY_FOR = { show: ["json", "max-size"], extract: ["output-dir"] } as const;

export const command: Command = defineCommand({
  usage: ["mime show [--json] [FILE]", "mime extract [--output-dir DIR] [FILE]"],
  description:
    "Shows a message, or saves its attachments and prints their paths.\n" +
    "Names are made safe, and no file is overwritten.",
  flags: {
    json: { help: "show: print one JSON object" },
    "output-dir": { value: "DIR", help: "extract: where to save, created if absent (default: here)" },
    "max-size": { value: "SIZE", help: "show: the most to hold in memory (default: 256M)" },
    "max-header-size": { value: "SIZE", help: "The longest header of a part (default: 1M)" },
    "max-parts": { value: "N", help: "The most parts (default: 1000)" },
    "max-depth": { value: "N", help: "The deepest nesting (default: 64)" },
  },
  examples: [
    "postwire mime show message.eml",
    "postwire mime show --json message.eml | jq -r .subject",
    "postwire mime extract --output-dir attachments message.eml",
  ],
  hints: {
    TOO_LARGE: "Raise --max-size, or use postwire mime extract, which takes any size.",
    MIME_HEADER_TOO_LARGE: "If this really is a mail message, raise --max-header-size.",
    MIME_TOO_MANY_PARTS: "Raise --max-parts if you trust the message.",
    MIME_TOO_DEEP: "Raise --max-depth if you trust the message.",
  },
  async run(flags, [word, file, ...extra]) {
    const action = pickAction(word, ["show", "extract"]);
    refuseExtra(extra);
    const other = action === "show" ? "extract" : "show";
    const misplaced = ONLY_FOR[other].find((name) => flags[name] !== undefined);
    if (misplaced) throw usageError(`--${misplaced} is for mime ${other} only.`);
    const number = (name: keyof typeof flags & `max-${string}`, read: typeof parseSize) =>
      flags[name] === undefined ? undefined : read(flags[name], `--${name}`);
    const limits = {
      maxBytes: number("max-size", parseSize),
      maxHeaderBytes: number("max-header-size", parseSize),
      maxParts: number("max-parts", parseCount),
      maxDepth: number("max-depth", parseCount),
    };
    const input = await openMessage(file);

    if (action === "show") {
      const message = await parse(input, limits);
      if (!flags.json) message.warnings.forEach(sayWarning);
      await writeOutput(flags.json ? jsonLine(asJson(message)) : InChannel.from(asText(message)));
      return;
    }
    const saved: string[] = [];
    try {
      for await (const leaf of parts(input, { ...limits, onWarning: sayWarning })) {
        if (leaf.attachment) saved.push(await saveAttachment(leaf, flags["output-dir"] || "."));
      }
    } finally {
      // Only now, because a closed pipe ends the process, and `| head -1` should not cost a file.
      await writeOutput(saved.map((path) => `${printable(path)}\n`).join(""));
    }
    if (saved.length === 0) say("The message has no attachments.");
  },
});

async function openMessage(file: string | undefined): Promise<InChannel> {
  const input = openInput(file);
  const first = await input.read();
  if (first === null)
    throw new PostwireError("MIME_EMPTY", "The input is empty, so there is no message to read.");
  input.unread(first);
  return input;
}

function sayWarning({ path, message }: Warning): void {
  say(printable(`postwire: warning: ${path ? `part ${path}: ` : ""}${message}`));
}

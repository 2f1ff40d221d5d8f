import { blocks, defaultKind, encoder, type Kind, type StreamedBlock } from "@postwire/armor";
import { OutChannel, PostwireError } from "@postwire/channel";
import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { openInput, writeOutput } from "../files.ts";
import { printable, say } from "../terminal.ts";

const FLAGS_OF = {
  encode: ["label", "kind", "header", "no-checksum", "crlf"],
  decode: ["label", "kind", "no-checksum"],
  list: ["label", "kind"],
  split: ["label", "kind", "no-checksum", "crlf", "output-dir"],
};

export const command: Command = defineCommand({
  usage: [
    "armor encode --label LABEL [--header 'NAME: VALUE']... [FILE]",
    "armor decode [--label LABEL] [FILE]",
    "armor list [--label LABEL] [FILE]",
    "armor split [--label LABEL] [--output-dir DIR] [FILE]",
  ],
  description:
    "Writes FILE, or standard input, as one block of OpenPGP, PEM or SSH armor; or writes the data\n" +
    "of its blocks, one after another; or lists the label, kind, size and checksum of each; or\n" +
    "saves each in a file of its own, and prints the paths.",
  flags: {
    label: { value: "LABEL", help: "The text after BEGIN; when reading, other blocks are skipped" },
    kind: { value: "KIND", help: "plain, base64 or openpgp, where the label does not tell" },
    header: { value: "'NAME: VALUE'", multiple: true, help: "Write a header; may be repeated" },
    "no-checksum": { help: "Write no OpenPGP checksum, or ignore a wrong one" },
    crlf: { help: "End lines with CRLF, not LF" },
    "output-dir": { value: "DIR", help: "split: where to save, created if absent (default: here)" },
  },
  examples: [
    "postwire armor encode --label 'PGP MESSAGE' message.gpg > message.asc",
    "postwire armor decode --label CERTIFICATE server.pem > server.der",
    "postwire armor list chain.pem",
    "postwire armor split chain.pem --output-dir certificates",
  ],
  hints: {
    ARMOR_END_IN_TEXT: "Use another --label, or --kind base64.",
    ARMOR_BAD_CHECKSUM: "The data is damaged. Add --no-checksum to decode it all the same.",
  },
  async run(flags, [word, file, ...extra]) {
    const action = pickAction(word, ["encode", "decode", "list", "split"]);
    refuseExtra(extra);
    const misplaced = Object.keys(flags).find((flag) => !FLAGS_OF[action].includes(flag));
    if (misplaced) throw usageError(`--${misplaced} does not go with armor ${action}.`);
    const { label, crlf, header = [] } = flags;
    const kind = flags.kind as Kind | undefined;
    const checksum = !flags["no-checksum"];
    if (label === undefined && (action === "encode" || kind)) {
      throw usageError(`${action === "encode" ? "armor encode" : "--kind"} needs --label LABEL.`);
    }

    if (action === "encode") {
      const codec = encoder({
        label: label as string,
        kind,
        headers: header.map(splitHeader),
        checksum,
        crlf,
      });
      await writeOutput(openInput(file).through(codec));
      return 0;
    }
    const spec = label === undefined ? undefined : { [label]: kind ?? defaultKind(label) };
    const verifyChecksum = action !== "list" && checksum;
    const output = OutChannel.from(process.stdout);
    let found = false;
    const input = blocks(openInput(file), { spec, verifyChecksum });
    if (action === "split") {
      const { split } = await import("../armor/split.ts");
      found = await split(input, flags["output-dir"] || ".", { checksum, crlf });
    } else {
      for await (const block of input) {
        found = true;
        if (action === "decode") await block.body.pipeTo(output, { end: false });
        else await output.write(await describe(block));
      }
    }
    if (found) return 0;
    const nothing = `The input has no ${label === undefined ? "BEGIN line" : `block labelled ${label}`}.`;
    if (action !== "list") throw new PostwireError("ARMOR_NO_BLOCK", nothing);
    say(printable(nothing));
    return 0;
  },
});

function splitHeader(header: string): [string, string] {
  const colon = header.indexOf(":");
  if (colon < 0) throw usageError("--header takes 'NAME: VALUE', with a colon.");
  return [header.slice(0, colon), header.slice(colon + 1).trim()];
}

async function describe(block: StreamedBlock): Promise<string> {
  let size = 0;
  for await (const chunk of block.body) size += chunk.length;
  const { label, kind, checksum } = block;
  const verdict = checksum ? [checksum.stated === checksum.computed ? "checksum ok" : "checksum wrong"] : [];
  return `${[printable(label), kind, `${size} bytes`, ...verdict].join("\t")}\n`;
}

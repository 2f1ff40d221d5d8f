import { decoder, encoder } from "@postwire/base64";
import { type Codec, savedBytes } from "@postwire/channel";
import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { openInput, writeOutput } from "../files.ts";

const LENIENT = "Add --lenient to decode what is there.";

export const command: Command = defineCommand({
  usage: ["base64 encode [--url] [--lf] [--no-wrap] [FILE]", "base64 decode [--url] [--lenient] [FILE]"],
  description: "Converts FILE, or standard input, to or from Base64 (RFC 2045) or Base64url (RFC 4648).",
  flags: {
    url: { help: "Base64url: - and _ for + and /, on one line and without padding" },
    lf: { help: "End lines with LF, not CRLF" },
    "no-wrap": { help: "Write one line, not lines of 76 characters" },
    lenient: { help: "Skip what is not Base64, instead of failing" },
  },
  examples: [
    "postwire base64 encode photo.jpg > photo.b64",
    "postwire base64 decode photo.b64 > photo.jpg",
    "echo eyJhbGciOiJub25lIn0 | postwire base64 decode --url",
  ],
  hints: {
    BASE64_BAD_CHARACTER: "Base64url, with - and _, needs --url. To skip such characters, add --lenient.",
    BASE64_BAD_PADDING: LENIENT,
    BASE64_TRUNCATED: LENIENT,
  },
  async run({ url, lf, "no-wrap": noWrap, lenient }, [word, file, ...extra]) {
    const action = pickAction(word, ["encode", "decode"]);
    refuseExtra(extra);
    const misplaced = action === "encode" ? { lenient } : { lf, "no-wrap": noWrap };
    for (const [flag, given] of Object.entries(misplaced)) {
      if (given) throw usageError(`--${flag} does not go with base64 ${action}.`);
    }
    const codecs: Codec[] =
      action === "encode"
        ? [encoder({ url, crlf: !lf, lineLength: noWrap ? Number.POSITIVE_INFINITY : undefined })]
        : [savedBytes(), decoder({ url, lenient })];
    await writeOutput(codecs.reduce((input, codec) => input.through(codec), openInput(file)));
    return 0;
  },
});

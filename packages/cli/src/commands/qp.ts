import { decoder, encoder } from "@postwire/quoted-printable";
import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { openInput, writeOutput } from "../files.ts";

export const command: Command = defineCommand({
  usage: ["qp encode [--binary] [--lf] [--minimal] [FILE]", "qp decode [--lenient] [FILE]"],
  description: "Converts FILE, or standard input, to or from quoted-printable (RFC 2045).",
  flags: {
    binary: { help: "Escape CR and LF too, so that any bytes come back the same" },
    lf: { help: "End lines with LF, not CRLF" },
    minimal: { help: "Escape only what RFC 2045 demands" },
    lenient: { help: "Keep a broken escape as it was typed, instead of failing" },
  },
  examples: [
    "postwire qp encode letter.txt > letter.qp",
    "postwire qp encode --binary photo.jpg | postwire qp decode > copy.jpg",
    "echo 'caf=C3=A9' | postwire qp decode",
  ],
  hints: {
    QP_BAD_ESCAPE: "Add --lenient to keep it as typed.",
    TOO_LARGE: "Add --lenient to keep them as typed.",
  },
  async run({ binary, lf, minimal, lenient }, [word, file, ...extra]) {
    const action = pickAction(word, ["encode", "decode"]);
    refuseExtra(extra);
    const misplaced = action === "encode" ? { lenient } : { binary, lf, minimal };
    for (const [flag, given] of Object.entries(misplaced)) {
      if (given) throw usageError(`--${flag} does not go with qp ${action}.`);
    }
    const codec = action === "encode" ? encoder({ binary, minimal, crlf: !lf }) : decoder({ lenient });
    await writeOutput(openInput(file).through(codec));
    return 0;
  },
});

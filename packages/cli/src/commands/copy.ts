import { copyMail } from "@postwire/mailfetch";
import { CONNECTION_HINTS } from "../account/connection.ts";
import { refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { CopyReporter } from "../copy/reporter.ts";
import { sidesOf } from "../copy/sides.ts";
import { expandPath } from "../expand-path.ts";
import { CONNECTION_FLAGS, TARGET_PASSWORD_FLAG } from "../flags/connection.ts";
import { parseSince } from "../quantities.ts";
import { withStopSignal } from "../stop-signal.ts";

export const command: Command = defineCommand({
  usage: ["copy SOURCE TARGET [FLAG...]"],
  description:
    "Copies every folder, with flags and dates, each message once. It only adds, and a later run brings what is new.\n" +
    "SOURCE is an IMAP or POP3 URL, @ACCOUNT of the configuration, a Maildir or an mbox. TARGET is an IMAP URL, @ACCOUNT or a Maildir.\n" +
    "The target's password comes from --target-password-command, POSTWIRE_TARGET_PASSWORD, ~/.netrc or a prompt.",
  flags: {
    folder: { value: "NAME", multiple: true, help: "Copy only this folder (default: all)" },
    exclude: {
      value: "PATTERN",
      multiple: true,
      help: "Leave out these folders, such as 'Lists/*' or '\\Junk'",
    },
    since: { value: "DATE", help: "Copy only newer mail: a date or an age, such as 2026-01-01 or 30d" },
    verify: { help: "Compare both sides by content, and change nothing" },
    repair: { help: "Compare both sides, and add again what is missing or differs" },
    "dry-run": { help: "Count what would be copied, and change nothing" },
    state: { value: "DIR", help: "Where the record of copied mail lives" },
    config: { value: "FILE", help: "The accounts (default ~/.config/postwire/config.toml)" },
    quiet: { short: "q", help: "Print errors only" },
    json: { help: "Print a JSON object for each message and folder, and a summary" },
    ...TARGET_PASSWORD_FLAG,
    ...CONNECTION_FLAGS,
  },
  examples: [
    "postwire copy imaps://me@imap.example.com ~/Backup",
    "postwire copy imaps://me@imap.example.com ~/Backup --verify",
    "postwire copy ~/Backup imaps://me@imap.example.net",
    "postwire copy imaps://me@old.example imaps://me@new.example --exclude '\\Junk'",
    "postwire copy takeout.mbox ~/Mail",
  ],
  hints: {
    ...CONNECTION_HINTS,
    LOCKED: "Another copy between these two, or into this Maildir, is running. Try again when it is done.",
  },
  async run(flags, [source, target, ...extra]) {
    if (!source || !target) throw usageError("Give a source and a target.");
    refuseExtra(extra);
    const { folder, exclude, verify, repair, "dry-run": dryRun } = flags;
    const since = flags.since === undefined ? undefined : parseSince(flags.since, "--since");
    const state = flags.state && expandPath(flags.state);
    const sides = await sidesOf(source, target, flags);
    const reporter = new CopyReporter(flags);
    const choices = { folder, exclude, since, verify, repair, dryRun, state };
    try {
      await withStopSignal((signal) => copyMail({ ...sides, ...choices, ...reporter.callbacks, signal }));
    } finally {
      reporter.summarise();
    }
    return reporter.status;
  },
});

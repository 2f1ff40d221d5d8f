import { readFileSync } from "node:fs";
import { parseArguments, usageError } from "./arguments.ts";
import { COMMAND_HEADINGS, COMMANDS } from "./command-table.ts";
import { EXIT_STATUS, reportFailure } from "./failure.ts";
import { helpOf, sections } from "./help.ts";
import { didYouMean } from "./spelling.ts";

const OVERVIEW = `Usage: postwire COMMAND [ARGUMENT...]

${sections(Object.entries(COMMAND_HEADINGS).map(([heading, names]) => [heading, names.map((name) => [name, COMMANDS[name]?.[0] ?? ""])]))}

Examples:
  postwire init me@example.com
  postwire fetch pop3s://me@example.com@pop.example.com --maildir ~/Mail
  postwire fetch --help
`;

/** Runs the `postwire` command with the arguments that follow its name, and gives its exit status. */
export async function main([name, ...args]: string[]): Promise<number> {
  if (name === "help" && args[0]) return main([args[0], "--help"]);
  if (name === "--help" || name === "-h" || name === "help") return print(OVERVIEW);
  if (name === "--version" || name === "-V") return print(`postwire ${version()}\n`);
  if (name === undefined) {
    process.stderr.write(OVERVIEW);
    return EXIT_STATUS.usage;
  }
  const load = Object.hasOwn(COMMANDS, name) && COMMANDS[name]?.[1];
  if (!load) {
    const error = usageError(`There is no command "${name}".${didYouMean(name, Object.keys(COMMANDS))}`);
    return reportFailure(error, { USAGE: "See postwire --help." });
  }
  const { command } = await load();
  const flags = {
    ...(command.flagsFor?.(args) ?? command.flags),
    help: { short: "h", help: "Show this help" },
  };
  try {
    const { values, operands, typed } = parseArguments(args, flags, command.refuseUnknown);
    if (values.help) return print(helpOf({ ...command, flags }));
    return (await command.run(values, operands, typed)) ?? 0;
  } catch (error) {
    return reportFailure(error, { USAGE: `See postwire ${name} --help.`, ...command.hints });
  }
}

function print(text: string): number {
  process.stdout.write(text);
  return 0;
}

function version(): string {
  return JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8")).version;
}

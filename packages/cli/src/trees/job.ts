import { PostwireError } from "@postwire/channel";
import type { Tree } from "@postwire/files";
import { usageError } from "../arguments.ts";
import { type Hints, overallStatus, reportFailure } from "../failure.ts";
import { writeOutput } from "../files.ts";
import { jsonLine } from "../terminal.ts";
import { checkIsNotScpForm } from "./scp-form.ts";

/** How many operands are worked on at once, where their order does not matter. */
const AT_ONCE = 64;

export const HINTS: Hints = {
  FILES_OUTCOME_UNKNOWN: "Look at the file before you run the command again.",
  FILES_LOGIN:
    "For WebDAV, write the user in the URL, and the password in ~/.netrc or POSTWIRE_FILES_PASSWORD. For ssh, try it by itself.",
};

/** One run of an action: its trees, and the failures so far. As in coreutils, one bad operand stops no other. */
export class Job {
  readonly tree: Tree;
  readonly json: boolean;
  readonly #globs: boolean;
  readonly #statuses = [0];
  /** A tree that cannot be reached fails each of its operands with one and the same error. */
  readonly #reported = new WeakSet<object>();

  constructor(tree: Tree, { json = false, globs }: { json: boolean | undefined; globs: boolean }) {
    this.tree = tree;
    this.json = json;
    this.#globs = globs;
  }

  get status(): number {
    return overallStatus(this.#statuses);
  }

  readonly report = (error: unknown): void => {
    if (!(error instanceof PostwireError) || error.code === "ABORTED") throw error;
    if (!this.#reported.has(error)) this.#statuses.push(reportFailure(error, HINTS));
    this.#reported.add(error);
  };

  /** Replaces patterns with their matches. A name that exists is never a pattern, and a pattern without a match stays. */
  async expand(operands: string[]): Promise<string[]> {
    if (operands.length === 0) throw usageError("Name a path.");
    const expandOne = async (operand: string): Promise<string[]> => {
      if (!this.#globs || !/[*?[{]/.test(operand)) return [operand];
      const exists = await this.tree.stat(operand, { follow: false }).then(Boolean, (error) => {
        if (["FILES_NOT_FOUND", "FILES_NOT_DIRECTORY", "FILES_BAD_NAME"].includes(error.code)) return false;
        throw error;
      });
      const matches = exists ? [] : await this.tree.glob(operand);
      // By itself a dash is standard input.
      return matches.length > 0 ? matches.map((match) => (match === "-" ? "./-" : match)) : [operand];
    };
    const paths = (await this.together(operands, expandOne)).flat();
    for (const path of paths) checkIsNotScpForm(path, "source");
    return paths;
  }

  /** Works on the paths one after another. */
  async inOrder(paths: string[], work: (path: string) => Promise<unknown>): Promise<void> {
    for (const path of paths) await work(path).catch(this.report);
  }

  /** Works on many paths at a time, and gives the results of those that succeeded, in order. */
  async together<Result>(paths: string[], work: (path: string) => Promise<Result>): Promise<Result[]> {
    const results: Result[] = [];
    for (let at = 0; at < paths.length; at += AT_ONCE) {
      for (const outcome of await Promise.allSettled(
        paths.slice(at, at + AT_ONCE).map((path) => work(path)),
      )) {
        if (outcome.status === "fulfilled") results.push(outcome.value);
        else this.report(outcome.reason);
      }
    }
    return results;
  }

  /** Prints one line for each record: JSON if that was asked for, and otherwise its row of the table. */
  print<Item>(records: Item[], table: (records: Item[]) => string[]): Promise<void> {
    return writeOutput(
      (this.json ? records.map(jsonLine) : table(records).map((line) => `${line}\n`)).join(""),
    );
  }
}

/** An operand without the password that its URL may hold. */
export function shown(operand: string): string {
  return operand.replace(/^([a-z][\w+.-]*:\/\/[^/:]*):[^/]*@/i, "$1@");
}

/** The last name in an operand, as it was typed. */
export function lastNameOf(operand: string): string {
  return /([^/]*)\/*$/.exec(operand.replace(/^[^/:]+::/, "/"))?.[1] ?? "";
}

/** The operand for a member of the directory that an operand names. */
export function memberOf(operand: string, name: string): string {
  const isUrl = /^[a-z][\w+.-]*:\/\//i.test(operand);
  return `${operand}${operand.endsWith("/") ? "" : "/"}${isUrl ? name.replaceAll("%", "%25") : name}`;
}

/** Refuses `.` and `..`, as coreutils does: they stand for more than was likely meant. */
export function checkIsNamed(operand: string): void {
  if (/^\.\.?$/.test(lastNameOf(operand)))
    throw usageError(`"${shown(operand)}" is refused. Name the directory itself.`);
}

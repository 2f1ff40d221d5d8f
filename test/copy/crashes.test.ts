import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { roundsOf } from "../fetch/rounds.js";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { letter } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { seededRandom } from "../support/random.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { copy, filesOf, SPY, userOf } from "./accounts.js";

const SEED = Number(process.env.SEED ?? 26);
const ROUNDS = Number(process.env.CRASH_ROUNDS ?? 8);
const SECRETS = { POSTWIRE_PASSWORD: PASSWORD, POSTWIRE_TARGET_PASSWORD: PASSWORD };

describe.skipIf(noDovecotImap() || missing("python3"))("runs that are killed at random", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot?.stop());

  test.concurrent.for(["a backup", "a restore", "a migration", "a fetch into IMAP"])(
    "of %s lose and repeat nothing",
    { timeout: ROUNDS * 20_000 },
    async (kind, context) => {
      const random = seededRandom(SEED + kind.length);
      const upTo = (most) => Math.floor(random() * most) + 1;
      const folder = testFolder(context);
      const [from, to, backup] = [
        await userOf(dovecot, { Work: [] }),
        await userOf(dovecot),
        join(folder, "Backup"),
      ];
      const args = {
        "a backup": ["copy", from.imapUrl, backup],
        "a restore": ["copy", backup, to.imapUrl],
        "a migration": ["copy", from.imapUrl, to.imapUrl],
        "a fetch into IMAP": ["fetch", from.imapUrl, "--all-folders", "--imap", to.imapUrl],
      }[kind].concat("--ca", dovecot.caFile, "--trace");
      const start = (env, more = []) =>
        postwire([...args, ...more], { env: { ...SECRETS, XDG_STATE_HOME: folder, ...env } });
      const sent = [];
      const copies = args[0] === "copy";
      let work = "Work";
      let kills = 0;
      for (const round of roundsOf(ROUNDS, () => kills)) {
        const texts = Array.from({ length: upTo(4) }, (_, at) =>
          random() < 0.3
            ? letter("twin")
            : letter(`${round}.${at}`, "line\n".repeat(upTo(random() < 0.1 ? 30_000 : 50))),
        );
        await from.imap(...texts.map((append) => ({ append, to: random() < 0.5 ? "INBOX" : work })));
        if (copies) await from.imap(`SELECT ${work}`, "STORE 1:* +FLAGS (\\Seen)").catch(() => {});
        if (copies && random() < 0.3) {
          await from.imap(`RENAME ${work} Work${round}`);
          work = `Work${round}`;
        }
        sent.push(...texts);
        if (kind === "a restore") await copy(from, backup);
        // Some runs die at a call to the disk, and some as they add mail.
        const atAppend = kind !== "a backup" && random() < 0.5;
        const running = start(
          atAppend
            ? {}
            : { NODE_OPTIONS: `--require "${SPY}"`, KILL_AT: upTo(kind === "a backup" ? 45 : 20) },
          copies && random() < 0.25 ? ["--repair"] : [],
        );
        const delay = upTo(8) - 1;
        running.child.stderr.on("data", (chunk) => {
          if (atAppend && chunk.includes(" APPEND ")) setTimeout(() => running.child.kill("SIGKILL"), delay);
        });
        const { signal, status, stderr } = await running;
        if (signal) kills++;
        else expect(status, stderr).toBe(0);
      }
      expect(await start()).toMatchObject({ status: 0 });
      const briefly = (messages) =>
        messages
          .map(
            ({ text, flags, letters }) => `${sent.indexOf(text)} ${letters ?? flags.map((flag) => flag[1])}`,
          )
          .sort();
      const [source, held] = await Promise.all([
        from.read(),
        kind === "a backup"
          ? { INBOX: filesOf(backup), [work]: filesOf(join(backup, `.${work}`)) }
          : to.read(),
      ]);
      expect(Object.values(source).flat().length).toBe(sent.length);
      if (!copies) expect(briefly(held.INBOX)).toEqual(briefly(Object.values(source).flat()));
      else for (const name of ["INBOX", work]) expect(briefly(held[name])).toEqual(briefly(source[name]));
    },
  );
});

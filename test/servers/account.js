import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect } from "vitest";
import { PASSWORD } from "../support/dovecot.js";
import { readMaildir } from "../support/mail.js";
import { postwire } from "../support/processes.js";

/** The fields that Mailutils writes into the mail that it keeps. */
const SERVER_FIELDS = /^(Status|X-UID|X-UIDL|X-IMAPbase):.*\n/gm;

/**
 * Runs one server for the tests of the enclosing `describe`. Gives `newAccount(protocol, messages)`, which makes a
 * mailbox there and a place to fetch it to. Both last until the server stops, so tests may run side by side.
 */
export function useServer(start) {
  let server;
  beforeAll(async () => {
    server = await start();
  });
  afterAll(() => server?.stop());
  return async (protocol, messages) => accountOf(server, await server.mailbox(messages), protocol);
}

function accountOf({ folder: parent, caFile }, mailbox, protocol) {
  const folder = mkdtempSync(join(parent, "client-"));
  const maildir = join(folder, "Mail");

  /** Runs the command with no flag but trust, the destination and `flags`. */
  function run(flags = [], { env, url = protocol === "IMAP" ? mailbox.imapUrl : mailbox.url } = {}) {
    return postwire(["fetch", url, "--ca", caFile, "--maildir", maildir, ...flags], {
      env: { POSTWIRE_PASSWORD: PASSWORD, ...env },
    });
  }

  /** A run that must end with `status`. */
  async function endsWith(status, flags, options) {
    const result = await run(flags, options);
    expect(result.status, result.stderr.slice(-6000)).toBe(status);
    return result;
  }

  /** Keeps the command running during `steps`, which can read what it has said so far. It must then stop cleanly. */
  async function watch(flags, steps) {
    const running = run(flags);
    let said = "";
    running.child.stderr.on("data", (chunk) => {
      said += chunk;
    });
    const ended = running.then(({ status }) => Promise.reject(new Error(`The watch ended with ${status}`)));
    try {
      await Promise.race([steps(() => said), ended]);
    } catch (cause) {
      throw new Error(`${cause.message}\n${said.slice(-6000)}`, { cause });
    } finally {
      running.child.kill();
    }
    const result = await running;
    expect(result.status, result.stderr).toBe(0);
    return result;
  }

  const delivered = () => readMaildir(maildir).map((text) => text.replace(SERVER_FIELDS, ""));
  return {
    ...mailbox,
    folder,
    caFile,
    maildir,
    run,
    endsWith,
    fetch: (...flags) => endsWith(0, flags),
    watch,
    delivered,
    /** Checks that exactly these messages have arrived, each once. */
    expectMail: (messages) => expect(delivered().sort()).toEqual([...messages].sort()),
  };
}

/** The summary of a run with `--json`. */
export const summaryOf = ({ stdout }) => JSON.parse(stdout.trim().split("\n").at(-1));

/** The mechanism or command of each attempt to log in, from a run with `--trace`. */
export function loginsOf({ stderr }) {
  const attempts = stderr.matchAll(/\bC: (?:\S+ )?(?:(?:AUTH|AUTHENTICATE) ([\w-]+)|(LOGIN|PASS|APOP) )/g);
  return [...attempts].map(([, mechanism, command]) => mechanism ?? command);
}

/** Courier and Mailutils take a UIDVALIDITY from the clock, so two runs within a second would agree by luck. */
export const nextSecond = () => sleep(1100);

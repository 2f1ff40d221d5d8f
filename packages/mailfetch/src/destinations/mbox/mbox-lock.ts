import { hash } from "node:crypto";
import { once } from "node:events";
import { closeSync, linkSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { aborted, PostwireError, pause, takeTurns } from "@postwire/channel";
import { errnoOf, tryLock } from "@postwire/disk";
import { openMbox } from "./mbox-file.ts";

type Attempt = "held" | "busy" | "unavailable";

/** By the convention of liblockfile, a dot-lock without a process id is stale after five minutes. */
const STALE_AFTER_MS = 5 * 60_000;

/**
 * Node cannot call fcntl. But a Linux lock of the kind F_OFD_SETLK (37) belongs to the open file, so one
 * that Perl takes on our descriptor stays ours when Perl exits. Zeros after F_WRLCK (1) mean the whole file.
 */
const FCNTL_SCRIPT = 'fcntl(STDIN, 37, $l = pack("s x62", 1)) or exit($! == 11 || $! == 13 ? 1 : 2)';

export interface LockRules {
  /** Where Postwire's own lock is. */
  lockFolder: string;
  /** For other programs' locks. The wait behind this process's other accounts does not count. */
  timeout: number;
  signal: AbortSignal | undefined;
}

/** The end of the line of this process's accounts that want each mbox. */
const inTurn = takeTurns();

/**
 * Opens an mbox and runs `work` under three locks: Postwire's own, then the dot-lock
 * and the fcntl lock that other mail programs take.
 */
export function withLockedMbox(
  path: string,
  rules: LockRules,
  work: (descriptor: number) => Promise<void>,
): Promise<void> {
  const { lockFolder, timeout, signal } = rules;
  const take = async (): Promise<void> => {
    const deadline = Date.now() + timeout;
    // Programs differ in the order of their locks, so none is kept while waiting for another.
    while (!(await tryOnce(path, lockFolder, work))) {
      if (signal?.aborted)
        throw aborted(
          signal.reason,
          `The fetch was stopped while ${path} was locked. The next run delivers its mail.`,
        );
      if (Date.now() >= deadline) throw stillLocked(path, timeout);
      await pause(50 + Math.random() * 150);
    }
  };
  return inTurn(take, path);
}

async function tryOnce(
  path: string,
  lockFolder: string,
  work: (descriptor: number) => Promise<void>,
): Promise<boolean> {
  const unlock = await tryLock(lockFolder);
  if (!unlock) return false;
  let dotLock: Attempt | undefined;
  let descriptor: number | undefined;
  try {
    dotLock = takeDotLock(path, hash("sha256", lockFolder).slice(0, 16));
    if (dotLock === "busy") return false;
    descriptor = openMbox(path);
    const fcntl = await takeFcntlLock(descriptor);
    if (fcntl === "busy") return false;
    if (fcntl === "unavailable" && dotLock === "unavailable") throw cannotLock(path);
    await work(descriptor);
    return true;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
    if (dotLock === "held") rmSync(`${path}.lock`, { force: true });
    unlock();
  }
}

/** `mark` stands for the Postwire lock that the caller holds, so a dot-lock with the same mark is a dead run's. */
function takeDotLock(path: string, mark: string): Attempt {
  const lock = `${path}.lock`;
  const draft = `${lock}.${mark}`;
  const content = `${process.pid}\npostwire ${mark}\n`;
  try {
    if (isStale(lock, mark)) rmSync(lock, { force: true });
    rmSync(draft, { force: true });
    writeFileSync(draft, content, { flag: "wx" });
    try {
      // By a link the lock appears with its content, so a crash cannot leave one that we would not know.
      linkSync(draft, lock);
    } catch (error) {
      if (errnoOf(error) === "EEXIST") throw error;
      writeFileSync(lock, content, { flag: "wx" });
    } finally {
      rmSync(draft, { force: true });
    }
    return "held";
  } catch (error) {
    if (errnoOf(error) === "EEXIST") return "busy";
    // In /var/mail, only the mail group may create files.
    if (errnoOf(error) === "EACCES")
      return statSync(lock, { throwIfNoEntry: false }) ? "busy" : "unavailable";
    throw error;
  }
}

function isStale(lock: string, mark: string): boolean {
  const modified = statSync(lock, { throwIfNoEntry: false })?.mtimeMs;
  if (modified === undefined) return false;
  let content = "";
  try {
    content = readFileSync(lock, "latin1");
  } catch {
    // Some programs make their locks unreadable.
  }
  if (content.includes(`postwire ${mark}`)) return true;
  const pid = Number(/^\s*(\d{1,9})\s/.exec(`${content}\n`)?.[1]);
  if (!pid) return Date.now() - modified > STALE_AFTER_MS;
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) === "ESRCH";
  }
}

async function takeFcntlLock(descriptor: number): Promise<Attempt> {
  if (process.platform !== "linux") return "unavailable";
  const { spawn } = await import("node:child_process");
  const perl = spawn("perl", ["-e", FCNTL_SCRIPT], {
    stdio: [descriptor, "ignore", "ignore"],
    env: { PATH: "/usr/bin:/bin:/usr/local/bin" },
    // Out of reach of Ctrl-C, which would make a busy lock look unavailable.
    detached: true,
  });
  const [status] = await once(perl, "exit").catch(() => []);
  return status === 0 ? "held" : status === 1 ? "busy" : "unavailable";
}

function stillLocked(path: string, timeout: number): PostwireError {
  const message = `Another program kept ${path} locked for ${timeout / 1000} s (lockTimeout).\nIf none is using it, remove ${path}.lock.`;
  return new PostwireError("LOCKED", message, { kind: "temporary" });
}

function cannotLock(path: string): PostwireError {
  return new PostwireError("DISK", `Cannot lock ${path}: its folder is not writable.`, { kind: "disk" });
}

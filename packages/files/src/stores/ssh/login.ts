import { abortable, invalidArgument, PostwireError, within } from "@postwire/channel";
import { type Timeouts, timeoutsOf } from "@postwire/transport";
import { failure } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { percentDecode } from "../../paths/name-bytes.ts";
import type { Store } from "../store.ts";
import { type Ending, Peer } from "./peer.ts";
import { SftpStore } from "./sftp.ts";
import { SftpSession } from "./sftp-session.ts";
import { ShellStore } from "./shell.ts";
import { ShellSession } from "./shell-session.ts";

/** The status with which ssh reports a failure of its own. */
const SSH_FAILED = 255;
const LOGIN_FAILED =
  /Permission denied|Host key verification failed|authentication failures|IDENTIFICATION HAS CHANGED/i;
/** ssh may put a host or a user into a ProxyCommand, where a shell would read it. */
const PLAIN_WORD = /^(?!-)[\p{L}\p{N}_.:@+%=-]+$/u;
/** What a user's configuration may hold for logging in by hand, and would be in the way here. */
const OVERRIDES = [
  "ClearAllForwardings=yes",
  "PermitLocalCommand=no",
  "RemoteCommand=none",
  "LogLevel=ERROR",
];
/** Ctrl-C reaches ssh too, which must stay long enough for unfinished files to be removed. */
const IGNORING_INTERRUPTS = process.platform === "win32" ? [] : ["sh", "-c", 'trap "" INT; exec "$@"', "sh"];

/** Logs in for SFTP, and once more for a shell if the host has no SFTP. */
export async function openSsh(url: URL, options: TreeOptions): Promise<Store> {
  const { sshConfig, interactive = Boolean(process.stdin.isTTY || process.stderr.isTTY) } = options;
  const host = percentDecode(url.hostname).replace(/^\[(.*)\]$/, "$1");
  const user = percentDecode(url.username);
  if (url.password) throw invalidArgument("An ssh URL takes no password. Use a key, or let ssh ask.");
  for (const word of user ? [host, user] : [host])
    if (!PLAIN_WORD.test(word))
      throw invalidArgument(`${JSON.stringify(word)} is not the name of an ssh host or user.`);
  // A person may take any time to type a password.
  const timeouts = timeoutsOf(options.timeout, {
    ...timeoutsOf(undefined),
    ...(interactive && { connect: 0 }),
  });
  // A sync may take any time, so meanwhile only ssh can tell a dead network. It gives up after four intervals.
  const probes = [`-oServerAliveInterval=${Math.ceil(timeouts.idle / 4000)}`, "-oServerAliveCountMax=3"];
  const ssh = [
    ...IGNORING_INTERRUPTS,
    ...["ssh", "-T", "-x", "-a", ...OVERRIDES.map((setting) => `-o${setting}`)],
    ...(timeouts.idle > 0 && Number.isFinite(timeouts.idle) ? probes : []),
    ...(interactive ? [] : ["-oBatchMode=yes"]),
    ...(sshConfig ? ["-F", sshConfig] : []),
    ...(url.port ? ["-p", url.port] : []),
    ...(user ? ["-l", user] : []),
  ];
  const name = `ssh://${user && `${user}@`}${url.host}`;
  if (options.sftp !== false) {
    const peer = new Peer(name, [...ssh, "-s", "--", host, "sftp"]);
    const session = await greet(peer, timeouts, SftpSession.start, options.signal);
    if (session) return SftpStore.open(session, options);
    const ending = await peer.stop();
    if (ending.status === SSH_FAILED && !ending.words.includes("subsystem request failed"))
      throw refusal(name, ending);
  }
  return startShell(new Peer(name, [...ssh, "--", host, "sh"]), timeouts, options);
}

export function openShell(command: readonly string[], options: TreeOptions): Promise<Store> {
  const timeouts = timeoutsOf(options.timeout);
  return startShell(new Peer("shell:", command), timeouts, options);
}

async function startShell(peer: Peer, timeouts: Timeouts, options: TreeOptions): Promise<Store> {
  const session = await greet(peer, timeouts, ShellSession.start, options.signal);
  if (!session) throw refusal(peer.name, await peer.stop());
  return new ShellStore(session, options);
}

/** Gives `undefined` if the program ended, or spoke something else. */
async function greet<Session>(
  peer: Peer,
  { connect, idle }: Timeouts,
  start: (peer: Peer) => Promise<Session | undefined>,
  signal: AbortSignal | undefined,
): Promise<Session | undefined> {
  try {
    const session = await within(abortable(start(peer), signal), connect, () => {
      const message = `${peer.name} did not connect within ${connect / 1000} s (timeout.connect).`;
      throw new PostwireError("TIMEOUT", message, { kind: "unreachable" });
    });
    peer.limitSilence(idle);
    return session;
  } catch (error) {
    await peer.stop();
    throw error;
  }
}

function refusal(name: string, { status, words }: Ending): PostwireError {
  const said = words.trim().split("\n").slice(-3).join(" ") || `the command ended with status ${status}`;
  return failure(LOGIN_FAILED.test(words) ? "FILES_LOGIN" : "FILES_UNREACHABLE", name, said);
}

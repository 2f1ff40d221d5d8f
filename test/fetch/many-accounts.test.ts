import { existsSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { main } from "@postwire/cli";
import { describe, expect, test, vi } from "vitest";
import { startFakePop3 } from "../support/fake-pop3.js";
import { letter, letters, listed, readMaildir, readMbox } from "../support/mail.js";
import { LAUNCHER, postwire, run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const env = { SECRET: "secret" };

/** `accounts` has the keys of each account, by name. Its name is also its user, unless it has a url. */
function configure(server, defaults, accounts) {
  const folder = testFolder();
  const tables = Object.entries(accounts).map(
    ([name, keys]) =>
      `[accounts.${name}]\n${keys.includes("url =") ? "" : `url = "${server.url.replace("me@", `${name}@`)}"\n`}${keys}\n`,
  );
  const config = join(folder, "config.toml");
  writeFileSync(config, `[defaults]\ntls = "none"\npassword-env = "SECRET"\n${defaults}\n${tables.join("")}`);
  const args = (more) => ["fetch", "--config", config, ...more];
  return {
    config,
    at: (name) => join(folder, name),
    fetch: (...more) => postwire(args(more), { env }),
    fetchWithin: (descriptors, ...more) =>
      run(
        "sh",
        ["-c", `ulimit -n ${descriptors} && exec "$@"`, "sh", process.execPath, LAUNCHER, ...args(more)],
        { env },
      ),
  };
}

const many = (count) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`a${index}`, ""]));

describe("with few descriptors", () => {
  test("400 messages arrive within 128", async () => {
    const server = await startFakePop3({ messages: listed(letters(400)) });
    const { at, fetchWithin } = configure(server, 'maildir = "Mail"', many(1));
    expect(await fetchWithin(128, "-q")).toMatchObject({ status: 0, stderr: "" });
    expect(readMaildir(at("Mail"))).toHaveLength(400);
  });

  test.each([
    ["maildir", readMaildir],
    ["mbox", readMbox],
  ])("300 accounts arrive in one %s within 256", async (kind, read) => {
    const server = await startFakePop3({ messages: listed(letters(1)) });
    const { at, fetchWithin } = configure(server, `${kind} = "mail"`, many(300));
    expect(await fetchWithin(256, "-q")).toMatchObject({ status: 0, stderr: "" });
    expect(read(at("mail"))).toHaveLength(300);
  });

  test("300 accounts are watched within 1,024", async () => {
    const server = await startFakePop3({ messages: listed(letters(1)) });
    const { at, fetchWithin } = configure(server, 'maildir = "Mail"', many(300));
    const watching = fetchWithin(1024, "-q", "--watch", "1h");
    await eventually(() => expect(readMaildir(at("Mail"))).toHaveLength(300)).finally(() =>
      watching.child.kill(),
    );
    expect(await watching).toMatchObject({ status: 0, stderr: "" });
  });
});

test.each([[[]], [["--watch", "1h"]]])("--jobs bounds the accounts in flight, with %j", async (more) => {
  let [open, most] = [0, 0];
  const GREETING = ({ socket }) => {
    most = Math.max(most, ++open);
    setTimeout(() => socket.write("+OK\r\n"), 50);
  };
  const QUIT = ({ usual }) => open-- && usual();
  const server = await startFakePop3({ on: { GREETING, QUIT } });
  const fetching = configure(server, 'maildir = "Mail"', many(6)).fetch("--jobs", "2", ...more);
  await eventually(() => expect(server.sent("QUIT")).toHaveLength(6));
  if (more.length > 0) fetching.child.kill();
  expect([(await fetching).status, most <= 2]).toEqual([0, true]);
});

describe("two accounts on one mailbox, of which one deletes,", () => {
  const sharing = (server, more) => ({
    one: `url = "${server.url}"\nstate = "one"\nmaildir = "One"\ndelete = true\n${more}`,
    two: `url = "${server.url.replace("me@", "ME@")}"\nstate = "two"\nmaildir = "Two"`,
  });

  test("are refused, and the others go on", async () => {
    const server = await startFakePop3({ messages: listed(letters(1)) });
    const { at, fetch } = configure(server, "", { ...sharing(server, ""), three: 'maildir = "Three"' });
    expect(await fetch()).toMatchObject({
      status: 78,
      stderr: expect.stringContaining("one deletes mail from the mailbox that two"),
    });
    expect([server.messages.length, readMaildir(at("Three"))]).toEqual([1, letters(1)]);
  });

  test.each([
    ["there is a header rule", 'match = "Subject: 9"', []],
    ["only one is run", "", ["one"]],
  ])("get a warning where %s", async (_name, more, operands) => {
    const server = await startFakePop3({ messages: listed(letters(1)) });
    const { fetch } = configure(server, "", sharing(server, more));
    expect(await fetch("-q", ...operands)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("reaches only the faster"),
    });
  });
});

test("under --watch, an account with a wrong password is brought up again, with the time, and fails the run", async () => {
  const [good, bad] = [await startFakePop3(), await startFakePop3({ on: { PASS: "-ERR [AUTH] no\r\n" } })];
  const watching = configure(good, 'maildir = "Mail"', { good: "", bad: `url = "${bad.url}"` }).fetch(
    "-q",
    "--watch",
    "50ms",
  );
  let printed = "";
  watching.child.stderr.on("data", (chunk) => (printed += chunk));
  await eventually(() =>
    expect(
      printed.match(/^\d{4}-\d\d-\d\dT[\d:]{8}Z postwire: bad: .*refused the login/gm)?.length,
    ).toBeGreaterThan(2),
  );
  watching.child.kill();
  expect([(await watching).status, bad.connections]).toEqual([77, 1]);
});

test("a path in the configuration has its variables expanded, and a size of 0 is refused", async () => {
  const server = await startFakePop3({ messages: listed(letters(1)) });
  const { at, config } = configure(server, "", { a: 'maildir = "$PLACE/X"' });
  const fetch = (variables, ...more) =>
    postwire(["fetch", "--config", config, "-q", ...more], { env: { ...env, ...variables } });
  expect(await fetch({})).toMatchObject({
    status: 78,
    stderr: expect.stringMatching(/line 7: .*\$PLACE.* not set/),
  });
  expect(await fetch({ PLACE: at("place") }, "--max-size", "0")).toMatchObject({
    status: 78,
    stderr: expect.stringContaining("every message"),
  });
  await fetch({ PLACE: at("place") });
  expect([readMaildir(at("place/X")), existsSync(at("$PLACE"))]).toEqual([letters(1), false]);
});

test("main() leaves its process as it found it, and still keeps secrets from commands", async () => {
  const server = await startFakePop3({ messages: listed([letter(1)]) });
  const { at, config } = configure(server, 'state = "state"', { a: "" });
  vi.stubEnv("SECRET", "secret");
  const state = () => [
    { ...process.env },
    process.stdout.listenerCount("error"),
    process.listenerCount("SIGTERM"),
  ];
  const before = state();
  expect(await main(["fetch", "--config", config, "-q", "--exec", `echo "[$SECRET]" > ${at("out")}`])).toBe(
    0,
  );
  expect([state(), readFileSync(at("out"), "utf8")]).toEqual([before, "[]\n"]);
  vi.unstubAllEnvs();
});

describe("an mbox", () => {
  test("keeps its access time, with new mail and without", async () => {
    const server = await startFakePop3({ messages: listed(letters(1)) });
    const { at, fetch } = configure(server, 'mbox = "mbox"', many(1));
    await fetch();
    utimesSync(at("mbox"), 1000, 2000);
    await fetch();
    server.messages = listed(letters(2));
    await fetch();
    expect([statSync(at("mbox")).atimeMs, readMbox(at("mbox"))]).toEqual([1_000_000, letters(2)]);
  });

  test("that stays locked does not hold up a signal, and the next run delivers", async () => {
    const server = await startFakePop3({ messages: listed(letters(1)) });
    const { at, fetch } = configure(server, 'mbox = "mbox"', many(1));
    writeFileSync(at("mbox.lock"), `${process.pid}\n`);
    const waiting = fetch("--delete");
    await eventually(() => expect(existsSync(at("mbox.postwire-state/mbox.lock"))).toBe(true));
    waiting.child.kill();
    expect(await waiting).toMatchObject({ status: 75, stderr: expect.stringContaining("was stopped") });
    writeFileSync(at("mbox.lock"), "999999999\n");
    expect((await fetch("--delete")).stderr).toContain("1 message delivered");
    expect([readMbox(at("mbox")), server.messages]).toEqual([letters(1), []]);
  });
});

import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Pop3Client } from "@postwire/pop3";
import { expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { testServer } from "../support/pop3-dialogue.js";
import { postwire, run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

/** Starts `postwire serve` on a folder of one message, and waits for what it prints. */
async function serve(args, env) {
  const folder = testFolder();
  writeFileSync(join(folder, "1.eml"), "Subject: one\n\nhello\n");
  const running = postwire(["serve", folder, ...args], { env });
  const stop = () => {
    running.child.kill();
    return running;
  };
  onTestFinished(stop);
  const printed = await Promise.race([
    new Promise((resolve) => running.child.stdout.once("data", (chunk) => resolve(String(chunk)))),
    running.then(({ stderr }) => stderr),
  ]);
  return { folder, printed, stop };
}

async function takeMail(connection, login) {
  const client = await Pop3Client.connect({ host: "127.0.0.1", ...connection });
  await client.login(login);
  const text = await client.retr(1).text();
  await client.dele(1);
  await client.quit();
  return text;
}

test("it prints all that a client needs, removes no file, and tidies up when stopped", async () => {
  const { folder, printed, stop } = await serve([]);
  const field = (name) => new RegExp(`${name}: +(\\S+)`).exec(printed)[1];
  expect(printed).toContain("for development only");
  const connection = {
    port: Number(new URL(field("STLS")).port),
    tls: "starttls",
    ca: readFileSync(field("CA file")),
  };
  expect(await takeMail(connection, { user: field("User"), password: field("Password") })).toContain("hello");
  expect(readdirSync(folder)).toEqual(["1.eml"]);
  expect(await stop()).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("demo logged in with SCRAM"),
  });
  expect(existsSync(field("CA file"))).toBe(false);
});

test("the command line that it suggests fetches the mail", async () => {
  const { printed } = await serve(["--user", "o'hara@example.com"]);
  const [, password, line] = /POSTWIRE_PASSWORD=(\w+) postwire ([\w%@:/. -]+)\n/.exec(printed);
  const cwd = testFolder();
  expect((await postwire(line.split(" "), { cwd, env: { POSTWIRE_PASSWORD: password } })).status).toBe(0);
  expect(readdirSync(join(cwd, "Mail/new"))).toHaveLength(1);
});

test("it takes the user's own certificate, as Windows saves it, and never shows the user's own secrets", async () => {
  const authority = await makeAuthority();
  const files = testFolder();
  for (const [name, pem] of Object.entries(await authority.issue())) {
    writeFileSync(join(files, name), `\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le");
  }
  const flags = [
    "--json",
    "--user",
    "alice",
    "--allow-delete",
    "--cert",
    join(files, "cert"),
    "--key",
    join(files, "key"),
  ];
  const { folder, printed, stop } = await serve(flags, {
    POSTWIRE_PASSWORD: "s3cret",
    POSTWIRE_TOKEN: "s3cret-token",
  });
  await takeMail(
    { port: JSON.parse(printed).tlsPort, ca: authority.ca },
    { user: "alice", token: "s3cret-token" },
  );
  expect(readdirSync(folder)).toEqual([]);
  const { stdout, stderr } = await stop();
  expect(stdout + stderr).not.toContain("s3cret");
});

test("what keeps it from starting is said in two lines at most, with its exit status", async () => {
  const folder = testFolder();
  const junk = join(folder, "junk");
  writeFileSync(junk, "not PEM");
  const cases = [
    [[], 64, "which folder"],
    [[join(folder, "absent")], 66, "no such file"],
    [[junk], 66, "not a directory"],
    [[folder, "--port", "pop3"], 64, "--port"],
    [[folder, "--auth", "NTLM"], 64, "NTLM"],
    [[folder, "--cert", junk], 64, "go together"],
    [[folder, "--cert", junk, "--key", junk], 78, "no certificate"],
    [[folder, "--tls-port", String((await testServer()).port)], 69, "in use"],
  ];
  for (const [args, status, reason] of cases) {
    const result = await postwire(["serve", ...args]);
    expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringContaining(reason) });
    expect(result.stderr.trim().split("\n").length).toBeLessThan(3);
  }
});

test("the script of npm start fetches each sample once, and says where it is", async () => {
  const root = fileURLToPath(new URL("../..", import.meta.url));
  const env = { TMPDIR: testFolder(), POSTWIRE_TOKEN: "the user's own" };
  // npm itself would first rebuild the packages that other tests are running.
  const { start } = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).scripts;
  const { status, stdout, stderr } = await run("sh", ["-c", start], { cwd: root, env });
  expect(status, stderr).toBe(0);
  const contents = (folder) =>
    readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), "utf8").replaceAll("\r", ""))
      .sort();
  expect(contents(/The mail is in (.*):/.exec(stdout)[1])).toEqual(contents(join(root, "examples/mail")));
  expect(stdout).toContain("Your table at the café");
});

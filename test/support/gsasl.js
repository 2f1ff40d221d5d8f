import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { lineReader } from "./lines.js";

/** GNU SASL's command as one side of an exchange. `read()` gives its next message, or null once it has quit. */
export async function startGsasl(side, mechanism, args) {
  const child = spawn("gsasl", [`--${side}`, "--mechanism", mechanism, ...args], {
    env: { ...process.env, LC_ALL: "C.UTF-8" },
  });
  onTestFinished(() => child.kill());
  const said = { stdout: "", stderr: "" };
  for (const name of Object.keys(said)) child[name].on("data", (chunk) => (said[name] += chunk));
  child.stdin.on("error", () => {});
  const closed = once(child, "close");
  const nextLine = lineReader(child.stdout);
  await nextLine();
  return {
    async read() {
      const line = await nextLine();
      // A prompt for the channel binding has no line end of its own.
      return line === undefined ? null : Buffer.from(line.replace(/^.*: /, ""), "base64");
    },
    write: (message) => child.stdin.write(`${message?.toString("base64") ?? ""}\n`),
    /** Answers its question whether to let a Kerberos principal in. */
    confirm: () => child.stdin.write("y\n"),
    /** Ends its input, and gives what it said about the exchange: its output, and then its errors. */
    async verdict() {
      child.stdin.end("\n");
      await closed;
      return said.stdout + said.stderr;
    },
  };
}

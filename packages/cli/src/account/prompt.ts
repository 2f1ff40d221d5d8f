import { createInterface } from "node:readline";
import { Writable } from "node:stream";

/** Asks on the terminal, without showing what is typed. Gives `undefined` if the input ends. */
export function askHidden(question: string): Promise<string | undefined> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: silence, terminal: true, historySize: 0 });
  // Only now is echo off, so only now may typing start.
  process.stderr.write(question);
  return new Promise((resolve) => {
    terminal.on("line", (line) => {
      resolve(line);
      terminal.close();
    });
    terminal.on("SIGINT", () => {
      terminal.close();
      process.kill(process.pid, "SIGINT");
    });
    terminal.on("close", () => {
      process.stderr.write("\n");
      resolve(undefined);
    });
  });
}

/** Asks on the terminal. Gives the answer without the blanks around it, or nothing if there is no terminal or the input ends. */
export function ask(question: string): Promise<string> {
  if (!process.stdin.isTTY) return Promise.resolve("");
  const terminal = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  return new Promise((resolve) => {
    terminal.on("close", () => resolve(""));
    terminal.question(question, (answer) => {
      resolve(answer.trim());
      terminal.close();
    });
  });
}

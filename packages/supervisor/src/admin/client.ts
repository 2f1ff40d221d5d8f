import { checkOptions, is, type OptionTable, PostwireError } from "@postwire/channel";
import { dial } from "@postwire/transport";
import { type AdminAnswer, type AdminCommand, type AdminResult, adminSocketIn } from "./protocol.ts";

const OPTIONS: OptionTable<NonNullable<Parameters<typeof sendAdmin>[3]>> = {
  timeout: is.unchecked,
  signal: is.unchecked,
};
const MAX_ANSWER_BYTES = 64 * 1024 * 1024;

/**
 * Has the supervisor at `socketDir` carry out a command, and resolves when it is done.
 * `timeout` is 10 minutes by default. Giving up does not stop the command.
 */
export async function sendAdmin(
  socketDir: string,
  command: AdminCommand,
  args: readonly string[] = [],
  options: { timeout?: number | undefined; signal?: AbortSignal | undefined } = {},
): Promise<AdminResult> {
  checkOptions("sendAdmin", options, OPTIONS);
  const { timeout: idle = 600_000, signal } = options;
  const connection = await dial({ path: adminSocketIn(socketDir), timeout: { idle }, signal }).catch(
    (cause) => {
      if (cause.code !== "CONNECTION_REFUSED") throw cause;
      throw new PostwireError("SUPERVISOR_NOT_RUNNING", `No supervisor is running in ${socketDir}.`, {
        kind: "unreachable",
        cause,
      });
    },
  );
  try {
    await connection.output.write(`${JSON.stringify({ command, args })}\n`);
    const text = await connection.input.text({ maxBytes: MAX_ANSWER_BYTES });
    if (!text.endsWith("\n"))
      throw new PostwireError("CUT_OFF", "The supervisor ended before it answered.", { kind: "temporary" });
    const answer: AdminAnswer = JSON.parse(text);
    if ("result" in answer) return answer.result;
    throw new PostwireError(answer.error.code, answer.error.message, { kind: answer.error.kind });
  } finally {
    await connection.close();
  }
}

import { PostwireError } from "@postwire/channel";

export async function loadPg(): Promise<typeof import("pg").default> {
  try {
    return (await import("pg")).default;
  } catch (cause) {
    throw notInstalled(
      "A ledger in PostgreSQL needs the pg package.\nRun: npm install pg@8 (with -g, if Postwire is installed globally)",
      cause,
    );
  }
}

export async function loadBullMq(): Promise<typeof import("bullmq")> {
  try {
    return await import("bullmq");
  } catch (cause) {
    throw notInstalled(
      "A worker needs the bullmq and pg packages.\nRun: npm install bullmq@6.9 pg@8 (with -g, if Postwire is installed globally)",
      cause,
    );
  }
}

function notInstalled(message: string, cause: unknown): PostwireError {
  return new PostwireError("FLEET_NOT_INSTALLED", message, { kind: "configuration", cause });
}

// What cannot run on Bun says so, where it would otherwise hang.
import { deepEqual, match, rejects } from "node:assert/strict";
import { connect } from "node:net";
import { startServer } from "@postwire/pop3-server";

export function stepsFor() {
  return {
    async "a TLS server warns, and closes each connection"() {
      const warned = new Promise((resolve) => process.once("warning", resolve));
      const server = await startServer({ users: { me: "secret" } });
      match((await warned).message, /cannot speak TLS on Bun/);
      // Bun 1.3.11 crashes in one run of fifty if a TLS client of the same process is closed on so.
      deepEqual(await connect(server.tlsPort, "127.0.0.1").toArray(), []);
      await server.close();
    },
    async "web and supervisor say that they need Node"() {
      await rejects(
        (await import("@postwire/web")).serve(() => new Response(), { host: "127.0.0.1", port: 0 }),
        /cannot run on Bun/,
      );
      await rejects(
        (await import("@postwire/supervisor")).startSupervisor({ socketDir: "run", services: {} }),
        /cannot run on Bun/,
      );
    },
  };
}

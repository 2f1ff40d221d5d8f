// What cannot run on Bun says so, where it would otherwise hang.
import { match, rejects } from "node:assert/strict";
import { Pop3Client } from "@postwire/pop3";
import { startServer } from "@postwire/pop3-server";

export function stepsFor() {
  return {
    async "a TLS server warns, and closes each connection"() {
      const warned = new Promise((resolve) => process.once("warning", resolve));
      const server = await startServer({ users: { me: "secret" } });
      match((await warned).message, /cannot speak TLS on Bun/);
      await rejects(Pop3Client.connect({ host: "localhost", port: server.tlsPort, ca: server.ca }), {
        code: "TLS_FAILED",
      });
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

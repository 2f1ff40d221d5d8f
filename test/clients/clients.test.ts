// What every client does alike, whatever its protocol.
import { once } from "node:events";
import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { inspect } from "node:util";
import { afterAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { CLIENTS, portOf, SECRET, stopServers } from "./clients.js";

const base64 = (text) => Buffer.from(text).toString("base64").replace(/.?=+$/, "");
const SECRET_FORMS = [SECRET, base64(`me:${SECRET}`), base64(`\0me\0${SECRET}`)];
const certificate = await (await makeAuthority()).issue();

function expectNoSecretIn(value) {
  const shown = inspect(value, { depth: 8 });
  for (const form of SECRET_FORMS) expect(shown).not.toContain(form);
}

afterAll(stopServers);

describe.each(CLIENTS)("$name", (row) => {
  const { use, serve, refuse, refusal, signalAtOpen, lacks = [], skip = false } = row;
  const it = test.skipIf(skip);

  function open(port, options) {
    // Without a port, a client would dial its protocol's usual one.
    expect(port).toBeGreaterThan(0);
    return row.open(port, options);
  }

  /** Opens, uses and closes a client, and gives the error if there is one. No error may hold the secret. */
  async function failureAt(port, { signal, ...options } = {}) {
    let client;
    try {
      client = await open(port, signal && signalAtOpen ? { ...options, signal } : options);
      expectNoSecretIn(await use(client, signal));
      return undefined;
    } catch (error) {
      expectNoSecretIn(error);
      return error;
    } finally {
      await client?.close();
    }
  }

  if (!lacks.includes("names"))
    it("names a misspelt option, in an error or a warning", async () => {
      const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      const error = await failureAt(await serve(), { timeuot: 1000 });
      expect(error?.message ?? warn.mock.calls.join()).toContain('"timeuot". Did you mean timeout?');
    });

  if (!lacks.includes("tls"))
    it("sends nothing to a server with another certificate than the pin's", async () => {
      const received = [];
      const server = createTlsServer(certificate, (socket) =>
        socket.on("error", () => {}).on("data", (chunk) => received.push(chunk)),
      );
      const error = await failureAt(await portOf(server), { pin: "00".repeat(32) });
      expect([error?.code, received]).toEqual(["TLS_WRONG_PIN", []]);
    });

  it("gives up on a silent server after its timeout, and names that option", async () => {
    const error = await failureAt(await portOf(createServer()), { timeout: 50 });
    expect(error).toMatchObject({ code: "TIMEOUT", message: expect.stringContaining("timeout") });
  });

  if (!lacks.includes("signal"))
    it("stops waiting for a silent server when its signal aborts", async () => {
      const server = createServer();
      const controller = new AbortController();
      once(server, "connection").then(() => controller.abort("enough"));
      // No timeout is left to end the wait in the signal's place.
      const error = await failureAt(await portOf(server), { signal: controller.signal, timeout: 0 });
      expect(error).toMatchObject({ code: "ABORTED" });
    }, 15_000);

  it.each([
    ["close() twice", (client) => Promise.all([client.close(), client.close()]).then(() => client.close())],
    ["Symbol.asyncDispose", (client) => client[Symbol.asyncDispose]()],
  ])("is closed by %s", async (_, close) => {
    const client = await open(await serve(), {});
    await use(client);
    expectNoSecretIn(client);
    await close(client);
    await expect(use(client)).rejects.toMatchObject({ code: expect.stringMatching(/CLOSED/) });
  });

  it("keeps the secret out of the error when the server hangs up", async () => {
    const error = await failureAt(await portOf(createServer((socket) => socket.destroy())));
    expect(["temporary", "unreachable"]).toContain(error?.kind);
  });

  if (!lacks.includes("login"))
    it("keeps the secret out of the error when the login is refused", async () => {
      expect((await failureAt(await refuse()))?.code).toBe(refusal);
    });
});

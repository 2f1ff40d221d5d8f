import { once } from "node:events";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { dial, listen, listenSockets } from "@postwire/transport";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { ROOT, run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { until } from "../support/waiting.js";
import { hear } from "./listen.js";

const authority = await makeAuthority();
const { ca } = authority;
const identity = await authority.issue();

const say = (words) => async (connection) => {
  await connection.output.write(typeof words === "function" ? await words(connection) : words);
  await connection.output.close();
};

async function serve(address, options, handler = say("hello")) {
  const listener = await listen(address, options, handler);
  onTestFinished(() => listener.close());
  const { host, port, path } = listener;
  return { listener, at: path ? { path } : { host, port } };
}

describe("a TCP listener", () => {
  test("binds loopback, knows both ends, and answers a client that has ended its direction", async () => {
    const reply = async ({ input, remote, local }) => JSON.stringify([await input.text(), remote, local]);
    const { at } = await serve({ port: 0 }, {}, say(reply));
    const channel = await dial(at);
    await channel.output.write("ping");
    await channel.output.close();
    expect(at.host).toBe("127.0.0.1");
    expect(JSON.parse(await channel.input.text())).toEqual(["ping", channel.local, at]);
  });

  test("turns away clients beyond maxConnections, and says so", async () => {
    const onError = vi.fn();
    const { at } = await serve({ port: 0 }, { maxConnections: 1, onError }, async (connection) => {
      await connection.output.write("in\n");
      await connection.input.read();
      await connection.close();
    });
    const first = await dial(at);
    await first.input.readLine();
    expect(await hear(at)).toBe("");
    expect(onError.mock.calls[0][0]).toMatchObject({ code: "NOT_ACCEPTED" });
    await first.output.close();
    await first.input.text();
    expect(String(await (await dial(at)).input.readLine())).toBe("in");
  });

  test("closes the connection of a handler that throws", async () => {
    const onError = vi.fn();
    const { at } = await serve({ port: 0 }, { onError }, () => Promise.reject(new Error("bug")));
    expect(await hear(at)).toBe("");
    expect(onError.mock.calls[0][0].message).toBe("bug");
  });

  test("lets connections finish within the grace, and drops them without one", async () => {
    const { at, listener } = await serve({ port: 0 }, {}, async ({ input, output }) => {
      await output.write("in\n");
      await input.pipeTo(output);
    });
    const channel = await dial(at);
    await channel.input.readLine();
    const closing = listener.close({ grace: 60_000 });
    expect(await hear(at)).toBe("CONNECTION_REFUSED");
    await channel.output.write("still\n");
    expect(String(await channel.input.readLine())).toBe("still");
    await Promise.all([listener.close(), closing]);
    expect(await channel.input.read()).toBe(null);
  });

  test("names a port that is in use", async () => {
    const { at } = await serve({ port: 0 }, {});
    await expect(listen(at, {}, () => {})).rejects.toMatchObject({
      code: "CANNOT_LISTEN",
      message: expect.stringMatching(/in use/),
    });
  });

  test.each([
    [{}, {}],
    [{ port: 0, host: "" }, {}],
    [{ port: 0, path: "x" }, {}],
    [{ path: "x".repeat(200) }, {}],
    [{ port: 0 }, { maxConnection: 1 }],
    [{ port: 0 }, { maxConnections: 0 }],
  ])("refuses %j with %j", async (address, options) => {
    await expect(listen(address, options, () => {})).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });

  test("takes over a socket that another process bound", async () => {
    const bound = createServer();
    await once(bound.listen(0, "127.0.0.1"), "listening");
    const { port } = bound.address();
    const script = `import { listen } from "@postwire/transport";
      const listener = await listen({ fd: 3 }, {}, async (c) => {
        await c.output.write(String(listener.port));
        await listener.close();
      });`;
    const stdio = ["pipe", "pipe", "pipe", bound._handle.fd];
    const child = run(process.execPath, ["--input-type=module", "-e", script], { cwd: ROOT, stdio });
    bound.close();
    expect(await hear({ host: "127.0.0.1", port })).toBe(String(port));
    expect(await child).toMatchObject({ status: 0, stderr: "" });
  });

  test("gives bare sockets with nothing read, and leaves them open", async () => {
    const sockets = [];
    const listener = await listenSockets({ port: 0 }, {}, (socket) => sockets.push(socket));
    const channel = await dial({ host: listener.host, port: listener.port });
    await channel.output.write("early");
    await channel.output.close();
    await until(() => sockets.length > 0);
    await listener.close();
    expect(sockets[0].bytesRead).toBe(0);
    sockets[0].pipe(sockets[0]);
    expect(await channel.input.text()).toBe("early");
  });
});

describe("a Unix socket", () => {
  const socketPath = () => join(testFolder(), "s");

  test.each([
    [undefined, 0o600],
    [0o660, 0o660],
  ])("with mode %s is dialled by its path, and removed at the close", async (mode, expected) => {
    const path = socketPath();
    const { listener } = await serve({ path, mode }, {});
    expect([await hear({ path }), statSync(path).mode & 0o777]).toEqual(["hello", expected]);
    await listener.close();
    expect([existsSync(path), await hear({ path })]).toEqual([false, "CONNECTION_REFUSED"]);
  });

  test("replaces that of a killed server", async () => {
    const path = socketPath();
    const script = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, "SIGKILL"))`;
    await run(process.execPath, ["-e", script, path]);
    await expect(dial({ path })).rejects.toThrow(/nothing listens on that socket/);
    await serve({ path }, {});
    expect(await hear({ path })).toBe("hello");
  });

  test("replaces neither a live socket nor a file", async () => {
    const [live, file] = [socketPath(), socketPath()];
    await serve({ path: live }, {});
    writeFileSync(file, "mine");
    await expect(listen({ path: live }, {}, () => {})).rejects.toThrow(/in use/);
    await expect(listen({ path: file }, {}, () => {})).rejects.toThrow(/not a socket/);
    expect([await hear({ path: live }), readFileSync(file, "utf8")]).toEqual(["hello", "mine"]);
  });

  test("carries TLS", async () => {
    const { at } = await serve({ path: socketPath() }, { tls: identity });
    expect(await hear({ ...at, tls: { ca } })).toBe("hello");
  });
});

describe("a TLS listener", () => {
  test("agrees on a protocol by ALPN", async () => {
    const tls = { ...identity, alpn: ["h2", "http/1.1"] };
    const { at } = await serve(
      { port: 0 },
      { tls },
      say(({ tls }) => String(tls.alpn)),
    );
    const channel = await dial({ ...at, tls: { ca }, alpn: ["http/1.1", "h2"] });
    expect([channel.tls.alpn, await channel.input.text()]).toEqual(["h2", "h2"]);
    expect(await hear({ ...at, tls: { ca } })).toBe("undefined");
  });

  test("shows each of many clients its own certificate, and only one that is trusted", async () => {
    const tls = { ...identity, clientCa: ca };
    const { at } = await serve(
      { port: 0 },
      { tls },
      say(({ tls }) => tls.peerCertificate?.subject ?? "nobody"),
    );
    const forged = await (await makeAuthority()).issue(["a"]);
    const clients = [await authority.issue(["a"]), forged, await authority.issue(["b"]), {}];
    for (let round = 0; round < 2; round++) {
      const heard = await Promise.all(clients.map((client) => hear({ ...at, tls: { ca, ...client } })));
      expect(heard).toEqual(["CN=a", "nobody", "CN=b", "nobody"]);
    }
  });

  test.each([
    ["ends", (socket) => socket.end()],
    ["ends inside its hello", (socket) => socket.end(Buffer.from([22, 3, 1, 1, 0, 1]))],
    ["resets", (socket) => socket.resetAndDestroy()],
    ["speaks plain text", (socket) => socket.write("HELLO THERE\r\n")],
  ])("frees at once the place of a client that %s", async (_name, leave) => {
    const onError = vi.fn();
    const { at } = await serve({ port: 0 }, { tls: identity, maxConnections: 1, timeout: 0, onError });
    const socket = connect(at).on("error", () => {});
    await once(socket.resume(), "connect");
    leave(socket);
    await until(() => onError.mock.calls.length > 0);
    expect(await hear({ ...at, tls: { ca } })).toBe("hello");
  });

  test("drops a client that stays silent", async () => {
    const { at } = await serve({ port: 0 }, { tls: identity, timeout: { connect: 30 } });
    expect(await hear(at)).toBe("");
  });

  test("refuses a key of another certificate before it binds", async () => {
    const tls = { ...identity, key: (await authority.issue()).key };
    await expect(listen({ port: 0 }, { tls }, () => {})).rejects.toMatchObject({ code: "TLS_BAD_OPTION" });
  });

  describe("that begins in plain text", () => {
    async function upgrade(connection) {
      await connection.input.readLine();
      await connection.output.write("go\n");
      await connection.startTls();
      await say(async ({ input, tls }) => `${await input.text()} ${tls.protocol}`)(connection);
    }

    test("upgrades in place, and still answers after a half-close", async () => {
      const channel = await dial({ ...(await serve({ port: 0 }, { startTls: identity }, upgrade)).at, ca });
      await channel.output.write("STARTTLS\n");
      await channel.input.readLine();
      await channel.startTls();
      await channel.output.write("over");
      await channel.output.close();
      expect(await channel.input.text()).toBe("over TLSv1.3");
    });

    test("refuses commands that came before the handshake", async () => {
      const onError = vi.fn();
      const channel = await dial((await serve({ port: 0 }, { startTls: identity, onError }, upgrade)).at);
      await channel.output.write("STARTTLS\nforged\n");
      expect(await channel.input.text()).toBe("go\n");
      expect(onError.mock.calls[0][0].code).toBe("TLS_INJECTION");
    });
  });
});

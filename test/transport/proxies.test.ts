import { once } from "node:events";
import { inspect } from "node:util";
import { dial, proxyOf } from "@postwire/transport";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { noMicrosocks, startMicrosocks } from "../support/microsocks.js";
import { freePorts, run } from "../support/processes.js";
import { noSquid, startSquid } from "../support/squid.js";
import { hear, listen } from "./listen.js";

const authority = await makeAuthority();
const greet = (socket) => socket.end("hello");
const urlOf = (scheme, { host, port }) => `${scheme}://${host}:${port}`;

for (const [name, absent, start] of [
  ["Squid", noSquid, startSquid],
  ["microsocks", noMicrosocks, startMicrosocks],
]) {
  describe.skipIf(absent())(name, () => {
    let proxy = { url: "" };
    beforeAll(async () => {
      proxy = await start({ user: "reader", password: "hidden@/:word" });
    });
    afterAll(() => proxy.stop());

    test("carries a greeting, in plain text and in TLS that is checked against the target", async () => {
      const { ca } = authority;
      const secure = await listen(greet, await authority.issue(["localhost"]));
      expect(await hear({ ...(await listen(greet)), proxy: proxy.url })).toBe("hello");
      expect(await hear({ ...secure, host: "localhost", tls: { ca }, proxy: new URL(proxy.url) })).toBe(
        "hello",
      );
      expect(await hear({ ...secure, tls: { ca }, proxy: proxy.url })).toBe("TLS_WRONG_NAME");
    });

    test("refuses wrong and absent credentials, and the error does not hold them", async () => {
      const server = await listen(greet);
      for (const url of [proxy.url.replace("reader", "nobody"), proxy.url.replace(/\/\/.*@/, "//")]) {
        const error = await dial({ ...server, proxy: url }).catch((reason) => reason);
        expect([error.code, error.kind]).toEqual(["PROXY_LOGIN_REFUSED", "login"]);
        expect(inspect(error, { depth: 9, showHidden: true })).not.toContain("hidden");
      }
    });

    test("says when the target cannot be reached", async () => {
      const [port] = await freePorts(1);
      expect(await hear({ host: "127.0.0.1", port, proxy: proxy.url })).toBe("PROXY_REFUSED");
    });
  });
}

describe("a scripted proxy", () => {
  /** Answers, and greets as the target, in one packet. The greeting is the request that it got. */
  const socks = async (socket) => {
    await once(socket, "data");
    socket.write(Buffer.of(5, 0));
    const [request] = await once(socket, "data");
    socket.end(
      Buffer.concat([Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0), Buffer.from(request.toString("hex", 3))]),
    );
  };
  const connect = (socket) =>
    socket.once("data", (request) => socket.end(`HTTP/1.1 100 Wait\r\n\r\nHTTP/1.0 200 OK\n\n${request}`));

  test("socks5 looks the name up here, socks5h leaves it to the proxy, and no byte after the reply is lost", async () => {
    const proxy = await listen(socks);
    const target = { host: "localhost", port: 110 };
    expect(await hear({ ...target, proxy: urlOf("socks5", proxy) })).toBe("017f000001006e");
    expect(await hear({ ...target, proxy: urlOf("socks5h", proxy) })).toBe(
      `0309${Buffer.from("localhost").toString("hex")}006e`,
    );
  });

  test.each([
    ["::1", "[::1]:110"],
    ["bücher.example", "xn--bcher-kva.example:110"],
  ])("CONNECT names %s as %s, and no byte after the reply is lost", async (host, target) => {
    const proxy = urlOf("http", await listen(connect));
    expect(await hear({ host, port: 110, proxy })).toBe(
      `CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\n\r\n`,
    );
  });

  describe.each(["http", "socks5"])("%s", (scheme) => {
    test.each([
      ["speaks something else", (socket) => socket.write("+OK ready\r\n"), "PROXY_FAILED"],
      ["has an endless head", (socket) => socket.write(`HTTP/1.1 200 ${"x".repeat(70_000)}`), "PROXY_FAILED"],
      ["closes", (socket) => socket.end(), "PROXY_FAILED"],
      ["is silent", () => {}, "TIMEOUT"],
    ])("that %s", async (_name, serve, code) => {
      const proxy = await listen(serve);
      const timeout = code === "TIMEOUT" ? 100 : undefined;
      expect(await hear({ ...proxy, proxy: urlOf(scheme, proxy), timeout })).toBe(code);
    });
  });
});

test("a proxy's URL has defaults, and hides its credentials", () => {
  const address = proxyOf("SOCKS5H://a%40b:100%@[::1]");
  expect(address.credentials).toEqual({ user: "a@b", password: "100%" });
  expect(JSON.stringify(address)).toBe('{"scheme":"socks5h","host":"[::1]","port":1080}');
  expect(proxyOf("proxy.example:3128")).toEqual({ scheme: "http", host: "proxy.example", port: 3128 });
  for (const url of ["ftp://proxy.example", "http://", "http://reader:12/34@proxy.example"]) {
    expect(() => proxyOf(url)).toThrow(/is not a socks5/);
  }
});

test("socks is not loaded until a SOCKS proxy is used", async () => {
  const script = `require("@postwire/transport"); console.log(Object.keys(require.cache).some((path) => /socks/.test(path)))`;
  expect((await run(process.execPath, ["-e", script])).stdout).toBe("false\n");
});

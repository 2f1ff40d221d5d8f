import { expect, test } from "vitest";
import { isLoopback, parseHostPort } from "./host.ts";

test("HOST:PORT is read, with brackets for IPv6 and a default for the port", () => {
  expect(parseHostPort("mail.example:24")).toEqual({ host: "mail.example", port: 24 });
  expect(parseHostPort("[::1]:24", 514)).toEqual({ host: "::1", port: 24 });
  expect(parseHostPort("[::1]", 514)).toEqual({ host: "::1", port: 514 });
});

test.each(["host", ":24", "host:0", "host:65536", "::1:24", "/run/a:24", "C:\\a:24"])(
  "%s is not HOST:PORT",
  (text) => {
    expect(parseHostPort(text)).toBeUndefined();
  },
);

test("only this machine's own names and addresses are loopback", () => {
  const own = ["localhost", "LocalHost", "127.0.0.1", "127.9.9.9", "::1", "[::1]"];
  const others = ["127.0.0.1.example", "localhost.example", "127.0.0.256", "128.0.0.1", "::", ""];
  expect([...own, ...others].filter(isLoopback)).toEqual(own);
});

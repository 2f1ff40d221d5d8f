import { expect, test } from "vitest";
import { settingsOf } from "./options.ts";
import { parseBrokerUrl } from "./url.ts";

test.each([
  ["amqp://localhost", { tls: false, host: "localhost", port: 5672, vhost: "/", user: undefined }],
  ["AMQPS://me%40x:secret@[::1]/", { tls: true, host: "::1", port: 5671, vhost: "/", user: "me@x" }],
  ["amqp://localhost:1/a%2Fb?heartbeat=5", { port: 1, vhost: "a/b", heartbeat: 5000 }],
  ["amqp://localhost/%2f?heartbeat=0", { vhost: "/", heartbeat: 0 }],
])("%s is read", (url, expected) => {
  expect(parseBrokerUrl(url)).toMatchObject(expected);
  expect(JSON.stringify(parseBrokerUrl(url))).not.toContain("secret");
});

test.each([
  [{ url: "http://me:secret@localhost" }, /has the form/],
  [{ url: "amqp://me:secret@localhost/a/b" }, /%2F/],
  [{ url: "amqp://me:secret%@localhost" }, /%25/],
  [{ url: "amqp://localhost?verify=none" }, /only parameter/],
  [{ url: "amqp://me@localhost" }, /needs a password/],
  [{ url: "amqp://localhost", ca: "…" }, /ca is for TLS/],
  [{ url: "amqp://localhost", heartbeat: 60 }, /milliseconds/],
  [{ url: "amqp://localhost", hartbeat: 0 }, /Did you mean heartbeat/],
  [{ url: "amqp://localhost", reconnect: { delay: 1 } }, /no option "delay"/],
  [{ url: "amqp://localhost", maxBodyBytes: Number.NaN }, /maxBodyBytes/],
  [{ url: [] }, /at least one/],
  [{ url: ["amqps://me:secret@localhost:1", "amqp://localhost:1"] }, /mixes/],
  ["amqp://me:secret@localhost", /as an object/],
])("%j is refused, without its password", (options, message) => {
  expect(() => settingsOf(options)).toThrow(message);
  expect(() => settingsOf(options)).not.toThrow(/secret/);
});

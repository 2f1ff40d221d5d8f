import { once } from "node:events";
import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { onTestFinished } from "vitest";
import { Decoder } from "../../packages/amqp/src/codec/decoder.ts";
import { Encoder } from "../../packages/amqp/src/codec/encoder.ts";

export function frameOf(channel, command, content) {
  const encoder = new Encoder();
  encoder.method(channel, command, content);
  return encoder.take();
}

/** Answers each call with its `-ok`, unless `script` has a function for that method. */
export async function startBroker(script = {}, { tune, tls } = {}) {
  const broker = {
    received: [],
    sockets: [],
    send: (...frame) => broker.current.write(frameOf(...frame)),
  };
  const answers = {
    "connection.start-ok": () => broker.send(0, { name: "connection.tune", frameMax: 131_072, ...tune }),
    ...script,
  };
  const decoder = () =>
    new Decoder({ maxFrameBytes: 131_072, maxBodyBytes: 1000 }, (channel, method) => {
      broker.received.push(method);
      if (answers[method.name]) answers[method.name](method);
      else if (!/-ok$|\.(publish|ack|reject)/.test(method.name))
        broker.send(channel, { name: `${method.name}-ok` });
    });
  const accept = (socket) => {
    broker.sockets.push(socket.on("error", () => {}));
    socket.once("data", () => {
      const frames = decoder();
      broker.current = socket;
      socket.on("data", (chunk) => {
        broker.current = socket;
        frames.push(chunk);
      });
      if (answers.greeting) answers.greeting();
      else
        broker.send(0, { name: "connection.start", minor: 9, mechanisms: "PLAIN", locales: "fr_FR de_DE" });
    });
  };
  const server = tls ? createTlsServer(tls, accept) : createServer(accept);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return Object.assign(broker, {
    url: `amqp${tls ? "s" : ""}://127.0.0.1:${server.address().port}`,
    got: (name) => broker.received.filter((method) => method.name === name),
  });
}

// How the suite drives each client. A new client is one more row.
//   open(port, options)  makes the client. With a `pin` among the options it speaks TLS.
//   use(client, signal)  logs in with SECRET if `open` has not, and asks for something.
//   serve(), refuse()    start a peer that answers, or that turns the login down, and give its port.
// `signalAtOpen` marks a client that takes its signal for the whole session, and `lacks` what it does not have.
// `refusal` is the code of the error for a login that is turned down.
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { AmqpClient } from "@postwire/amqp";
import { FastCgiClient, serveFastCgi } from "@postwire/fastcgi";
import { openTree } from "@postwire/files";
import { Pipeline } from "@postwire/http";
import { ImapClient } from "@postwire/imap";
import { Pop3Client } from "@postwire/pop3";
import { onTestFinished } from "vitest";
import { startBroker } from "../amqp/scripted-broker.js";
import { startFakeImap } from "../support/fake-imap.js";
import { startFakePop3 } from "../support/fake-pop3.js";
import { noSshd, startSshd } from "../support/sshd.js";
import { testFolder } from "../support/test-folder.js";

export const SECRET = "hunter2-open-sesame";
const LOGIN = { user: "me", password: SECRET };
const HOST = "127.0.0.1";

/** Listens until the test ends, and gives the port. */
export async function portOf(server) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, HOST), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

const answering = (status, headers) => () =>
  portOf(createServer((request, response) => request.resume() && response.writeHead(status, headers).end()));
const grpcAnswering = (status) => () =>
  portOf(
    createHttp2Server((request, response) => {
      request.resume();
      response.writeHead(200, { "content-type": "application/grpc", "grpc-status": status }).end();
    }),
  );
const challenging = answering(401, { "www-authenticate": 'Basic realm="test"' });
const originOf = (port, { pin }) => `http${pin ? "s" : ""}://${HOST}:${port}`;
const brokerPort = async (script) => Number(new URL((await startBroker(script)).url).port);

const mailClient = (Client) => ({
  signalAtOpen: true,
  open: (port, options) =>
    Client.connect({ host: HOST, port, tls: options.pin ? "implicit" : "none", ...options }),
  use: (client) => client.login({ ...LOGIN, allowPlaintext: true }),
});

/** Only the long operations of a tree take a signal. */
const useTree = (tree, signal) => (signal ? tree.write("/a", "a", { signal }) : tree.test("/absent"));

let sshd;
export const stopServers = async () => (await sshd)?.stop();

export const CLIENTS = [
  {
    name: "POP3",
    refusal: "POP3_LOGIN_REFUSED",
    ...mailClient(Pop3Client),
    serve: async () => (await startFakePop3()).port,
    refuse: async () => (await startFakePop3({ on: { PASS: "-ERR [AUTH] No\r\n" } })).port,
  },
  {
    name: "IMAP",
    refusal: "IMAP_LOGIN_REFUSED",
    ...mailClient(ImapClient),
    serve: async () => (await startFakeImap()).address.port,
    refuse: async () =>
      (await startFakeImap({ on: { LOGIN: ({ no }) => no("[AUTHENTICATIONFAILED] No") } })).address.port,
  },
  {
    name: "HTTP",
    // A 401 is a response, not an error.
    refusal: undefined,
    open: (port, options) =>
      new Pipeline({
        baseUrl: originOf(port, options),
        auth: { ...LOGIN, origins: [originOf(port, options)] },
        proxy: false,
        retries: 0,
        ...options,
      }),
    use: (pipeline, signal) => pipeline.get("/", { signal }),
    serve: answering(200),
    refuse: challenging,
  },
  {
    name: "AMQP",
    refusal: "AMQP_LOGIN_REFUSED",
    signalAtOpen: true,
    open: (port, options) =>
      AmqpClient.connect({ url: `amqp${options.pin ? "s" : ""}://me:${SECRET}@${HOST}:${port}`, ...options }),
    use: (client) => client.channel(),
    serve: brokerPort,
    async refuse() {
      const refusal = { name: "connection.close", replyCode: 403, replyText: "ACCESS_REFUSED" };
      const broker = await startBroker({ "connection.start-ok": () => broker.send(0, refusal) });
      return Number(new URL(broker.url).port);
    },
  },
  {
    name: "FastCGI",
    lacks: ["tls", "login"],
    open: (port, options) => new FastCgiClient({ host: HOST, port, ...options }),
    use: async (client, signal) =>
      (await client.request({ params: { HTTP_AUTHORIZATION: SECRET }, signal })).body.text(),
    async serve() {
      const server = await serveFastCgi(() => new Response("Hello"), { port: 0 });
      onTestFinished(() => server.close());
      return server.port;
    },
  },
  {
    name: "a WebDAV tree",
    refusal: "FILES_LOGIN",
    signalAtOpen: true,
    open: (port, options) => openTree(originOf(port, options), { auth: LOGIN, proxy: false, ...options }),
    use: useTree,
    serve: answering(404, { dav: "1" }),
    refuse: challenging,
  },
  {
    name: "an S3 tree",
    refusal: "FILES_DENIED",
    open: (port, options) =>
      openTree("s3://bucket", {
        endpoint: originOf(port, options),
        accessKeyId: "me",
        secretAccessKey: SECRET,
        sessionToken: SECRET,
        proxy: false,
        ...options,
      }),
    use: useTree,
    serve: answering(404),
    refuse: answering(403),
  },
  {
    name: "a SeaweedFS tree",
    refusal: "FILES_LOGIN",
    open: (port, options) =>
      openTree(`seaweed://${HOST}:${port}`, { grpcPort: port, token: SECRET, proxy: false, ...options }),
    use: useTree,
    serve: grpcAnswering(5),
    refuse: grpcAnswering(16),
  },
  {
    name: "an ssh tree",
    skip: noSshd(),
    signalAtOpen: true,
    lacks: ["tls", "login"],
    async open(port, options) {
      sshd ??= startSshd();
      const sshConfig = (await sshd).configWith({ Port: port });
      return openTree(`ssh://box${testFolder()}`, { sshConfig, interactive: false, ...options });
    },
    use: useTree,
    async serve() {
      sshd ??= startSshd();
      return (await sshd).port;
    },
  },
];

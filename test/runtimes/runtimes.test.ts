import { createHash } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createSecureServer } from "node:http2";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { ROOT, run } from "../support/processes.js";
import { lacking, which } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";

const LARGE = Buffer.alloc(3_000_000, "large");
const MESSAGES = ["Subject: small\n\n.a dot\n", `Subject: large\n\n${"a line of text\n".repeat(100_000)}`];

/** Neither may fetch a package, look for an update, or report a crash. */
const RUNTIMES = [
  ["bun", ["--no-install"]],
  ["deno", ["run", "--allow-all", "--no-remote", "--no-lock", "--node-modules-dir=manual"]],
];
const ENV = { DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" };

async function startWebServers() {
  const { ca, issue } = await makeAuthority();
  let early;
  const hash = async (request, response) => {
    const pieces = await request.toArray().catch(() => []);
    response.end(createHash("sha256").update(Buffer.concat(pieces)).digest("hex"));
  };
  const routes = {
    "/hash": hash,
    "/private": (request, response) =>
      request.headers.authorization
        ? hash(request, response)
        : response.writeHead(401, { "www-authenticate": "Basic" }).end(),
    "/large": (_, response) => response.writeHead(200, { etag: '"1"' }).end(LARGE),
    "/gzip": (_, response) => response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(LARGE)),
    "/cut": (_, response) => response.writeHead(200).write("half", () => response.destroy(new Error("cut"))),
    "/moved": (_, response) => response.writeHead(302, { location: "/cookie", "set-cookie": "id=1" }).end(),
    "/cookie": ({ headers }, response) => response.end(headers.cookie),
    "/events": (_, response) =>
      response.writeHead(200, { "content-type": "text/event-stream" }).end("data: hello\n\n"),
    "/early"(request, response) {
      let count = 0;
      request.on("data", (chunk) => (count += chunk.length));
      early = Promise.race([once(request, "end"), once(request.socket, "close")])
        .catch(() => {})
        .then(() => count);
      response.end();
    },
    "/early-count": async (_, response) => response.end(String(await early)),
  };
  const answer = (request, response) =>
    (routes[request.url] ?? (() => response.end(request.url)))(request, response);
  const servers = [
    createServer(answer),
    createSecureServer({ ...(await issue()), allowHTTP1: true }, answer),
  ];
  for (const server of servers) {
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
  }
  const [port, tlsPort] = servers.map((server) => server.address().port);
  return { url: `http://127.0.0.1:${port}`, tlsUrl: `https://localhost:${tlsPort}`, ca };
}

for (const [runtime, flags] of RUNTIMES) {
  const absent = lacking(
    which(runtime),
    runtime,
    `micromamba create -p DIR -c conda-forge ${runtime}, and put DIR/bin on PATH`,
  );

  describe.skipIf(absent)(`on ${runtime}`, () => {
    /** The process must also end by itself. */
    async function expectJob(job, settings, warnings = "") {
      const cwd = testFolder();
      writeFileSync(join(cwd, "settings.json"), JSON.stringify(settings));
      const args = [...flags, `${ROOT}test/runtimes/run-job.js`, job, "settings.json"];
      const { status, stdout, stderr } = await run(runtime, args, {
        cwd,
        env: { ...ENV, DENO_DIR: cwd, HOME: cwd },
        timeout: 50_000,
      });
      expect({ status, stdout, stderr }).toEqual({
        status: 0,
        stdout: expect.stringMatching(/^(?:ok: .*\n)+done\n$/),
        stderr: warnings,
      });
    }

    test("mime and the codecs give what they give on Node", async () => {
      await expectJob("formats", { ca: (await makeAuthority()).ca });
    });

    test("a pipeline makes its calls", async () => {
      await expectJob("http", await startWebServers());
    });

    if (runtime === "bun")
      test("servers that cannot run say so", async () => {
        await expectJob("servers", {}, expect.any(String));
      });

    describe.skipIf(noDovecotImap())("with Dovecot", () => {
      let dovecot;
      beforeAll(async () => {
        dovecot = await startDovecot({ imap: true });
      });
      afterAll(() => dovecot?.stop());

      test("pop3, imap and mailfetch get the mail", async () => {
        const { user, url, imapUrl } = dovecot.mailbox(MESSAGES);
        await expectJob("mail", {
          ca: dovecot.ca,
          password: PASSWORD,
          messages: MESSAGES,
          box: user,
          ports: {
            pop3: dovecot.port,
            pop3s: dovecot.tlsPort,
            imap: dovecot.imapPort,
            imaps: dovecot.imapsPort,
          },
          urls: { pop3s: url, imaps: imapUrl },
        });
      });
    });
  });
}

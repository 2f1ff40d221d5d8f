import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startNginxFor } from "../support/fastcgi-servers.js";
import { call, startLoad } from "../support/http-load.js";
import { noNginx } from "../support/nginx.js";
import { ROOT } from "../support/processes.js";
import { project, service, supervise, superviseIn } from "../support/supervisor.js";
import { eventually } from "../support/waiting.js";

async function behindNginx(address) {
  const nginx = await startNginxFor({ "/": address });
  onTestFinished(() => nginx.stop());
  return { host: "127.0.0.1", port: nginx.port };
}

test.skipIf(noNginx())("the web example runs as a site by HTTP, and behind nginx by FastCGI", async () => {
  const folder = project(`
    [services.direct]
    site = "viewer/site.toml"
    listen = "127.0.0.1:0"
    workers = 2

    [services.behind]
    module = "viewer/app.js"
    protocol = "fastcgi"
    listen = "viewer.sock"
    socket-mode = "666"`);
  symlinkSync(join(ROOT, "examples/maildir-viewer"), join(folder, "viewer"));
  mkdirSync(join(folder, "Maildir/cur"), { recursive: true });
  cpSync(join(ROOT, "examples/mail"), join(folder, "Maildir/new"), { recursive: true });
  const { targets, stderr } = await superviseIn(folder);
  for (const target of [targets.direct, await behindNginx(`unix:${targets.behind.socketPath}`)]) {
    expect((await call(target)).text).toContain('href="/messages/1-welcome.eml"');
    expect((await call(target, "/messages/1-welcome.eml")).text).toContain("<dt>From</dt>");
    expect((await call(target, "/static/style.css")).headers["content-type"]).toContain("text/css");
  }
  await eventually(() => expect(stderr()).toMatch(/direct\[\d+\] access: .*"GET \/static\/style.css .* 200/));
});

test.skipIf(noNginx())(
  "no POST is lost through a restart behind an nginx that keeps its connections",
  async () => {
    const app = "export default async (request) => new Response((await request.text()) + process.pid);";
    const { target, admin, pids } = await supervise(service("site", 'protocol = "fastcgi"'), {
      "app.mjs": app,
    });
    const load = startLoad(await behindNginx(`127.0.0.1:${target.port}`), { clients: 16 });
    await admin("restart");
    const [fresh] = await pids();
    await eventually(() => expect(load.answers.has(`order${fresh}`)).toBe(true));
    expect((await load.stop()).lost).toEqual([]);
  },
);

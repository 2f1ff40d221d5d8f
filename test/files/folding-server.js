import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** WebDAV as on Windows or macOS, in memory. `fold` says which names are one, and `spell` how a new one is kept. */
export async function startFoldingServer(fold = (path) => path.normalize().toLowerCase(), spell = String) {
  // An entry without content is a directory.
  const entries = new Map([["", { path: "" }]]);
  const member = ({ path, content }) => `<response><href>${path || "/"}</href><propstat><prop>
      ${content ? `<getcontentlength>${content.length}</getcontentlength>` : "<resourcetype><collection/></resourcetype>"}
      </prop><status>HTTP/1.1 200 OK</status></propstat></response>`;
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const [content, path] = [Buffer.concat(await request.toArray()), decodeURI(url).replace(/\/$/, "")];
    const key = fold(path);
    const put = (name, bytes) =>
      entries.set(fold(name), { path: entries.get(fold(name))?.path ?? spell(name), content: bytes });
    if (method === "MKCOL" && entries.has(key)) return response.writeHead(405).end();
    if (method === "MKCOL" || method === "PUT") put(path, method === "PUT" ? content : undefined);
    if (method === "MOVE" || method === "COPY")
      put(decodeURI(new URL(headers.destination).pathname), entries.get(key).content);
    if (method === "MOVE" || method === "DELETE") entries.delete(key);
    if (method === "GET") return response.end(entries.get(key).content);
    if (method !== "PROPFIND") return response.writeHead(200, { dav: "1" }).end();
    if (!entries.has(key)) return response.writeHead(404).end();
    const members = [...entries]
      .filter(([other]) =>
        headers.depth === "0" ? other === key : other && other.replace(/\/[^/]*$/, "") === key,
      )
      .map(([, entry]) =>
        member({
          ...entry,
          path: encodeURI(entry === entries.get(key) ? path : path + entry.path.replace(/.*(?=\/)/, "")),
        }),
      );
    response.writeHead(207).end(`<multistatus xmlns="DAV:">${members.join("")}</multistatus>`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

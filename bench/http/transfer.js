// One large transfer in a process of its own, so that its peak memory can be measured: METHOD URL FILE.
import { Pipeline } from "@postwire/http";

const [method, url, file] = process.argv.slice(2);
const start = performance.now();
const options = method === "GET" ? { storage: { file } } : { body: { file } };
const response = await new Pipeline({ proxy: false }).request(method, url, options);
console.log(((performance.now() - start) / 1000).toFixed(1));
process.exitCode = response.ok ? 0 : 1;

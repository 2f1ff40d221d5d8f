import { RequestError } from "@postwire/fastcgi";
import type { Found, Permit, Root } from "../files/root.ts";

/** How a gateway finds scripts and files. */
export interface ScriptRules {
  root: Root;
  /** Whether files that are no scripts count. */
  files: boolean;
  index: readonly string[];
  tryFiles: readonly string[];
  /** In lower case, with their dots. */
  extensions: readonly string[];
}

/** What a path stands for. */
export type Target =
  | { kind: "script"; segments: string[]; path: string; pathInfo: string }
  | { kind: "file"; segments: string[] }
  | { kind: "folder" };

/**
 * Finds what a path stands for. The path is split here and the script checked to be a file under the root, because
 * php-fpm would run the nearest file that it finds, such as an upload asked for as `photo.jpg/x.php`.
 */
export function findTarget(
  rules: ScriptRules,
  segments: readonly string[],
  endsInSlash: boolean,
  permit: Permit,
): Target | undefined {
  const asked = lookUp(rules, segments, endsInSlash, permit);
  if (asked) return asked;
  for (const pattern of rules.tryFiles) {
    // An escaped slash must not become a real one.
    if (pattern.includes("$uri") && segments.some((name) => name.includes("/"))) continue;
    const path = pattern.replaceAll("$uri", () => `/${segments.join("/")}`);
    const parts = path.split("/").filter((part) => part !== "");
    if (parts.some((part) => part === "." || part === "..")) continue;
    const target = lookUp(rules, parts, path.endsWith("/"), permit);
    if (target && target.kind !== "folder") return target;
  }
  return undefined;
}

function isScript({ extensions }: ScriptRules, name = ""): boolean {
  return extensions.some((extension) => name.endsWith(extension));
}

/** Whether a file may hold a script's source, as `config.PHP`, `config.php.bak` and `config.php~` do. */
export function mayHoldSource({ extensions }: ScriptRules, name = ""): boolean {
  const lower = name.toLowerCase();
  return /\.(?:phtml|phar|inc)\b/.test(lower) || extensions.some((extension) => lower.includes(extension));
}

function lookUp(
  rules: ScriptRules,
  segments: readonly string[],
  endsInSlash: boolean,
  permit: Permit,
): Target | undefined {
  // A link with a script's name must not make a script of some other file.
  const findScript = (path: string[]): Found | undefined =>
    rules.root.find(path, (real) => isScript(rules, real.at(-1)) && permit(real));
  const end = segments.findIndex((name) => isScript(rules, name)) + 1;
  const script = end > 0 ? findScript(segments.slice(0, end)) : undefined;
  if (script?.stats.isFile()) {
    const pathInfo = ["", ...segments.slice(end)].join("/") + (endsInSlash ? "/" : "");
    // To a front controller, /index.php/admin is /admin, so the rules of that path hold too.
    const route = pathInfo.match(/[^/\\]+/g);
    if (route && !permit([...segments.slice(0, end - 1), ...route])) throw new RequestError(403, "Forbidden");
    return { kind: "script", segments: segments.slice(0, end), path: script.path, pathInfo };
  }

  const stats = rules.root.find(segments, permit)?.stats;
  if (stats?.isFile() && rules.files && !endsInSlash && !mayHoldSource(rules, segments.at(-1)))
    return { kind: "file", segments: [...segments] };
  if (!stats?.isDirectory()) return undefined;
  for (const name of rules.index) {
    const page = lookUp({ ...rules, index: [] }, [...segments, name], false, permit);
    if (page) return endsInSlash ? page : { kind: "folder" };
  }
  return undefined;
}

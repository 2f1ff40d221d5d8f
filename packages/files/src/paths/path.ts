import { invalidArgument } from "@postwire/channel";
import { failure } from "../errors.ts";

export function checkPath(path: string): void {
  if (typeof path !== "string" || path === "" || path.includes("\0"))
    throw invalidArgument("A path is a string that is not empty and has no NUL.");
}

/** The names along an absolute path, with `.` and `..` worked out. */
export function namesOf(path: string): string[] {
  checkPath(path);
  if (!path.startsWith("/")) throw invalidArgument(`A path in a tree starts with a slash, unlike "${path}".`);
  const names: string[] = [];
  for (const name of path.split("/")) {
    if (isName(name)) names.push(name);
    else if (name === ".." && names.pop() === undefined) throw failure("FILES_OUTSIDE", path);
  }
  return names;
}

/** Whether a text can name a member of a directory and nothing else. */
export function isName(name: string): boolean {
  if (process.platform === "win32" && name.includes("\\")) return false;
  return name !== "" && name !== "." && name !== ".." && !name.includes("/") && !name.includes("\0");
}

export function childOf(directory: string, ...names: string[]): string {
  return names.length === 0 ? directory : `${directory === "/" ? "" : directory}/${names.join("/")}`;
}

export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

export function lastNameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** Whether `path` is `directory` or lies below it. */
export function isWithin(path: string, directory: string): boolean {
  return path === directory || path.startsWith(childOf(directory, ""));
}

/** What is left of a path in a store that ignores case, and how an accent is composed. Lower case has two sigmas. */
export function folded(path: string): string {
  return path.normalize().toLowerCase().toUpperCase();
}

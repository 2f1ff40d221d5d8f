// Each takes longer to load than a hundred messages take to parse, and most mail needs neither.
// They are required, not imported, because the parser is synchronous.
import { createRequire } from "node:module";
import type Iconv from "iconv-lite";
import type Libmime from "libmime";

let loadedIconv: typeof Iconv | undefined;
let loadedLibmime: typeof Libmime | undefined;

export function iconv(): typeof Iconv {
  loadedIconv ??= createRequire(import.meta.url)("iconv-lite") as typeof Iconv;
  return loadedIconv;
}

export function libmime(): typeof Libmime {
  loadedLibmime ??= createRequire(import.meta.url)("libmime") as typeof Libmime;
  return loadedLibmime;
}

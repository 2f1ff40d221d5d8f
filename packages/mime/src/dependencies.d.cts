import type Iconv from "iconv-lite";

/** Absent in a browser. */
export function iconv(): typeof Iconv | undefined;
/** Most labels of the WHATWG Encoding Standard, in lower case, each with its charset's name. */
export function charsetLabels(): Record<string, string>;
export function extensionsByType(): Record<string, string | string[]>;
export function typesByExtension(): Record<string, string | string[]>;

// What mail programs note in the header of a message in an mbox: its flags, and in Google's export its labels.
import type { Fields } from "../../rules/fields.ts";

/** A folder that a label stands for. */
export interface Label {
  path: string[];
  role?: string | undefined;
}

export const FIELD_NAMES: ReadonlySet<string> = new Set([
  "status",
  "x-status",
  "x-keywords",
  "x-mozilla-status",
  "x-mozilla-keys",
  "x-gmail-labels",
  "x-imap",
]);

const STATUS_LETTERS = { R: "\\Seen" };
const X_STATUS_LETTERS = { A: "\\Answered", F: "\\Flagged", T: "\\Draft", D: "\\Deleted" };
const MOZILLA_BITS = { 1: "\\Seen", 2: "\\Answered", 4: "\\Flagged", 8: "\\Deleted", 4096: "$Forwarded" };

/** Gmail's own labels, in lower case. Any other is a folder. */
const GMAIL_LABELS = new Map<string, { folder?: Label; flag?: string }>([
  ["inbox", { folder: { path: ["INBOX"] } }],
  ["sent", { folder: { path: ["Sent"], role: "\\Sent" } }],
  ["drafts", { folder: { path: ["Drafts"], role: "\\Drafts" }, flag: "\\Draft" }],
  ["draft", { folder: { path: ["Drafts"], role: "\\Drafts" }, flag: "\\Draft" }],
  ["spam", { folder: { path: ["Junk"], role: "\\Junk" } }],
  ["trash", { folder: { path: ["Trash"], role: "\\Trash" } }],
  ["starred", { flag: "\\Flagged" }],
  ["important", { flag: "$Important" }],
  ["archived", {}],
  ["opened", {}],
  ["unread", {}],
]);
const ARCHIVE: Label = { path: ["Archive"], role: "\\Archive" };
const INBOX: Label = { path: ["INBOX"] };

/** The folders that a message belongs in, and its flags. */
export function filingOf(fields: Fields): { folders: Label[]; flags: string[] } {
  const text = (name: string): string => fields.get(name)?.join(" ") ?? "";
  const bits = Number.parseInt(text("x-mozilla-status"), 16) || 0;
  const flags = [
    ...Object.entries(STATUS_LETTERS).filter(([letter]) => text("status").toUpperCase().includes(letter)),
    ...Object.entries(X_STATUS_LETTERS).filter(([letter]) => text("x-status").toUpperCase().includes(letter)),
    ...Object.entries(MOZILLA_BITS).filter(([bit]) => bits & Number(bit)),
  ].map(([, flag]) => flag);
  for (const word of `${text("x-keywords")} ${text("x-mozilla-keys")}`.match(/[^\s,]+/g) ?? [])
    flags.push(keywordOf(word));
  const [labelList] = fields.get("x-gmail-labels") ?? [];
  if (labelList === undefined) return { folders: [INBOX], flags: [...new Set(flags)] };

  const labels = Array.from(labelList.matchAll(/\s*(?:"((?:[^"]|"")*)"|([^,]+))/g), ([, quoted, plain]) =>
    (quoted?.replaceAll('""', '"') ?? plain ?? "").trim(),
  ).filter(Boolean);
  const folders = new Map<string, Label>();
  for (const label of labels) {
    const keyword = /^IMAP_(.+)|^(Category .+)/.exec(label);
    const { folder, flag } = keyword
      ? { flag: keywordOf(keyword[1] ?? label), folder: undefined }
      : (GMAIL_LABELS.get(label.toLowerCase()) ?? { folder: { path: label.split("/") } });
    if (folder) folders.set(folder.path.join("/"), folder);
    if (flag) flags.push(flag);
  }
  if (!labels.some((label) => /^unread$/i.test(label))) flags.push("\\Seen");
  return { folders: folders.size > 0 ? [...folders.values()] : [ARCHIVE], flags: [...new Set(flags)] };
}

/** A keyword is an IMAP atom. */
function keywordOf(text: string): string {
  return text.replace(/[^!-~]|[(){%*"\\\]]/g, "_");
}

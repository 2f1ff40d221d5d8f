import { compile, type FormatCallback } from "html-to-text";

/** The time that html-to-text takes grows with the square of the open tags, so it gets this many at once. */
const TAGS_AT_ONCE = 10_000;
/** It calls itself for each level. What is deeper is converted in pieces too short to be so deep. */
const MAX_DEPTH = 500;
const TOO_DEEP = "\0";
/** Each level makes every line within it longer. */
const MAX_INDENTS = 12;

let indents = 0;

const indented: FormatCallback = (element, walk, builder, options) => {
  const format = ++indents > MAX_INDENTS ? "block" : options.indentedAs;
  try {
    builder.options.formatters?.[format]?.(element, walk, builder, options);
  } finally {
    indents--;
  }
};

const cell: FormatCallback = (element, walk, builder) => {
  walk(element.children, builder);
  builder.addInline(" ");
};

const convert = compile({
  wordwrap: false,
  limits: { maxInputLength: Number.POSITIVE_INFINITY, maxDepth: MAX_DEPTH, ellipsis: TOO_DEEP },
  formatters: { indented, cell },
  selectors: [
    { selector: "a", options: { hideLinkHrefIfSameAsText: true } },
    ...["img", "title"].map((selector) => ({ selector, format: "skip" })),
    ...["h1", "h2", "h3", "h4", "h5", "h6"].map((selector) => ({ selector, options: { uppercase: false } })),
    // Mail is laid out in tables, so they are read row by row, and not drawn.
    { selector: "tr", format: "block", options: { leadingLineBreaks: 1, trailingLineBreaks: 1 } },
    ...["td", "th"].map((selector) => ({ selector, format: "cell" })),
    ...Object.entries({ blockquote: "blockquote", ul: "unorderedList", ol: "orderedList" }).map(
      ([selector, indentedAs]) => ({ selector, format: "indented", options: { indentedAs } }),
    ),
  ],
});

export function textOfHtml(html: string): string {
  const texts = piecesOf(html.replaceAll(TOO_DEEP, ""), TAGS_AT_ONCE).flatMap((piece) => {
    const text = convert(piece);
    return text.includes(TOO_DEEP) ? piecesOf(piece, MAX_DEPTH - 2).map((small) => convert(small)) : text;
  });
  return texts.filter(Boolean).join("\n");
}

function piecesOf(html: string, tags: number): string[] {
  const pieces: string[] = [];
  let start = 0;
  for (let at = html.indexOf("<"), count = 0; at >= 0; at = html.indexOf("<", at + 1)) {
    if (++count % tags > 0) continue;
    pieces.push(html.slice(start, at));
    start = at;
  }
  return [...pieces, html.slice(start)];
}

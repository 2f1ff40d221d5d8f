import { compile, type FormatCallback } from "html-to-text";

/** The time that html-to-text takes grows with the square of the open tags, so it gets this many at once. */
const TAGS_AT_ONCE = 10_000;
/** It takes many times the memory of its input, so it gets this many characters at once. */
const LENGTH_AT_ONCE = 256 * 1024;
/** How far the end of one long tag is looked for. */
const REACH = 16 * 1024 * 1024;
/** It calls itself for each level. What is deeper is converted in pieces too short to be so deep. */
const MAX_DEPTH = 500;
const TOO_DEEP = "\0";
/** Each level makes every line within it longer. */
const MAX_INDENTS = 12;
/** A text that indents make this many times as long as its HTML goes without them. */
const MAX_GROWTH = 8;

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

/** Takes the HTML and gives its text in pieces. Where the HTML is cut makes no difference to the text. */
export function* textOfHtml(html: Iterable<string>): Generator<string> {
  let separator = "";
  for (const piece of piecesOf(html, TAGS_AT_ONCE)) {
    const whole = textOfPiece(piece);
    const texts = whole.includes(TOO_DEEP)
      ? Array.from(piecesOf([piece], MAX_DEPTH - 2), textOfPiece)
      : [whole];
    for (const text of texts.filter(Boolean)) {
      yield separator + text;
      separator = "\n";
    }
  }
}

function textOfPiece(html: string): string {
  indents = 0;
  try {
    const text = convert(html);
    if (text.length <= MAX_GROWTH * html.length) return text;
  } catch {
    // It fails on a list whose numbers are too large for Roman numerals.
  }
  indents = MAX_INDENTS;
  return convert(html);
}

function* piecesOf(chunks: Iterable<string>, tags: number): Generator<string> {
  let rest = "";
  let wanted = LENGTH_AT_ONCE;
  for (const chunk of chunks) {
    rest += chunk.replaceAll(TOO_DEEP, "");
    while (rest.length > wanted) {
      const end = endOfPiece(rest.slice(0, REACH), tags);
      // A piece that takes all there is may go on in the next chunks.
      wanted = end === rest.length ? 2 * end : LENGTH_AT_ONCE;
      if (end < rest.length) yield take(end);
    }
  }
  while (rest) yield take(endOfPiece(rest.slice(0, REACH), tags));

  function take(end: number): string {
    const piece = rest.slice(0, end);
    rest = rest.slice(end);
    return piece;
  }
}

/** Before a tag if that can be, and else after a word. */
function endOfPiece(html: string, tags: number): number {
  let lastTag = 0;
  for (
    let at = html.indexOf("<", 1), count = 1;
    at >= 0 && at <= LENGTH_AT_ONCE;
    at = html.indexOf("<", at + 1)
  ) {
    if (++count >= tags) return at;
    lastTag = at;
  }
  if (html.length <= LENGTH_AT_ONCE) return html.length;
  if (lastTag > 0) return lastTag;
  // A picture or a font may stand in one tag or style sheet, whose rest would be taken for text.
  const markup = /^<(?:style\b[^<]*|[^>]*>?)/i.exec(html)?.[0].length ?? 0;
  if (markup > LENGTH_AT_ONCE) return markup;
  const blank = Math.max(html.lastIndexOf(" ", LENGTH_AT_ONCE), html.lastIndexOf("\n", LENGTH_AT_ONCE));
  return blank > markup
    ? blank
    : LENGTH_AT_ONCE + Number(/[\udc00-\udfff]/.test(html.charAt(LENGTH_AT_ONCE)));
}

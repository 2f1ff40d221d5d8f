// Most mail needs none of these, and they are slow to load. The parser is synchronous, so it cannot wait for
// import(). This file is CommonJS because bundlers follow only a plain require.
let iconv;

exports.iconv = () => {
  iconv ??= require("iconv-lite");
  // For a browser, package.json puts an empty module in its place.
  return "decode" in iconv ? iconv : undefined;
};
exports.charsetLabels = () => require("libmime/lib/charsets");
exports.extensionsByType = () => require("libmime/lib/mimetypes").list;
exports.typesByExtension = () => require("libmime/lib/mimetypes").extensions;

export { type DecodeOptions, decode, decoder } from "./decoder.ts";
export { type EncodeOptions, encode, encoder } from "./encoder.ts";
export { QuotedPrintableError } from "./errors.ts";

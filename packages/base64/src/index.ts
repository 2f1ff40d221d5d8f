export { type DecodeOptions, decode, decoder } from "./decoder.ts";
export { type EncodeOptions, encode, encodedLength, encodeInto, encoder } from "./encoder.ts";
export { Base64Error } from "./errors.ts";

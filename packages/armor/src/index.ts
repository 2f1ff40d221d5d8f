export { type Block, type BlockHead, type Checksum, defaultKind, type Kind } from "./block.ts";
export { blocks, type StreamedBlock } from "./blocks.ts";
export { decode } from "./decode.ts";
export { encode, encoder } from "./encoder.ts";
export { ArmorError } from "./errors.ts";
export type { EncodeOptions } from "./frame.ts";
export type { DecodeOptions } from "./parser.ts";

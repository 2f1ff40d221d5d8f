export { asBuffer } from "./as-buffer.ts";
export { abortable, onAbort } from "./async/abort.ts";
export { backoff } from "./async/backoff.ts";
export { type JobLimit, jobLimit } from "./async/job-limit.ts";
export { pause, pauseOrThrow } from "./async/pause.ts";
export { type InTurn, takeTurns } from "./async/take-turns.ts";
export { LONGEST_TIMER, startTimer, within } from "./async/timer.ts";
export { type ByteOperations, Bytes } from "./bytes.ts";
export type { Channel } from "./channel.ts";
export { type Codec, runCodec, toTransform, toTransformStream } from "./codec.ts";
export {
  aborted,
  type ErrorKind,
  excerpt,
  invalidArgument,
  PostwireError,
  type PostwireErrorOptions,
  reasonOf,
  restate,
} from "./errors.ts";
export { InChannel, type ReadLimit } from "./in-channel.ts";
export { Inbox, type InboxOwner } from "./inbox.ts";
export { kernelChooser } from "./kernel-chooser.ts";
export { is, type OptionRule, type OptionRules } from "./option-rules.ts";
export {
  checkOptionNames,
  checkOptions,
  closestSpelling,
  type OptionCheck,
  type OptionTable,
} from "./options.ts";
export { OutChannel, type Sink } from "./out-channel.ts";
export { Queue } from "./queue.ts";
export type { ChunkReader, Source } from "./readers.ts";
export { savedBytes, savedText, toUtf8, utf16Of } from "./saved-text.ts";
export type { ChunkWriter } from "./writers.ts";

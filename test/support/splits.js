/** The input whole, cut in two at every place, and one byte at a time. A string is taken as Latin-1. */
export function* everySplit(input) {
  const bytes = Buffer.from(input, "latin1");
  yield [bytes];
  for (let at = 1; at < bytes.length; at++) yield [bytes.subarray(0, at), bytes.subarray(at)];
  yield chunksOf(bytes, 1);
}

export function chunksOf(bytes, size) {
  const count = Math.ceil(bytes.length / size);
  return Array.from({ length: count }, (_, index) => bytes.subarray(index * size, (index + 1) * size));
}

/** Runs chunks through a codec. */
export function feed(codec, chunks) {
  return Buffer.concat([...chunks.map((chunk) => codec.push(chunk)), codec.end()]);
}

import { Duplex } from "node:stream";
import type { Channel } from "@postwire/channel";

/** A pair of channels as the one stream that `node:tls` can run over. */
export function channelStream({ input, output }: Channel): Duplex {
  return new Duplex({
    read() {
      input.read().then(
        (chunk) => this.push(chunk),
        (error) => this.destroy(error),
      );
    },
    write(chunk: Buffer, _encoding, done) {
      output.write(chunk).then(() => done(), done);
    },
    final(done) {
      output.close().then(() => done(), done);
    },
    destroy(error, done) {
      // Neither is waited for: a peer that has stopped reading must not hold up the close.
      void (error ? output.abort(error) : output.close().catch(() => {}));
      void input.close();
      done(error);
    },
  });
}

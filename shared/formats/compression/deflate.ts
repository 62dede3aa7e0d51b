// Raw deflate data, as gzip, zlib and zip hold it.
import { createInflateRaw, inflateRawSync, type InflateRaw } from 'node:zlib';
import { freeBuffer } from '../../base/buffers.js';
import type { ChunkReader } from '../chunks.js';
import { CutShort, damaged } from '../unreadable.js';

const OUTPUT_CHUNK = 512 * 1024;
/** Inflating less than this at once is quicker than a round trip to the thread pool. */
export const SMALL_INPUT = 32 * 1024;

/** Undefined, with nothing consumed, unless the deflate data is small, sound and all at hand. */
export function inflateAtOnce(input: ChunkReader, ahead: Buffer): Buffer | undefined {
  try {
    const result = inflateRawSync(ahead.subarray(0, SMALL_INPUT), { info: true, maxOutputLength: OUTPUT_CHUNK });
    const { buffer, engine } = result as unknown as { buffer: Buffer; engine: InflateRaw };
    input.advance(engine.bytesWritten);
    return buffer;
  } catch {
    return undefined;
  }
}

/**
 * Leaves the input just past the deflate data. The thread pool works on the next chunk while one is being read. Where
 * nothing follows the data, as it is `bare`, only the caller can tell whether it was cut short.
 */
export async function* inflate(input: ChunkReader, what: string, bare = false): AsyncGenerator<Buffer> {
  const stream = createInflateRaw({ chunkSize: OUTPUT_CHUNK });
  const ready: Buffer[] = [];
  let failure: Error | undefined;
  let writing = false;
  let wake = (): void => {};
  stream.on('data', (chunk: Buffer) => {
    if (ready.push(chunk) > 2) stream.pause();
    wake();
  });
  stream.on('error', (error) => {
    failure = error;
    wake();
  });
  try {
    let offered = 0;
    let consumed = 0;
    for (let last = false; ;) {
      if (!writing && !last && !failure) {
        input.advance(stream.bytesWritten - consumed);
        consumed = stream.bytesWritten;
        // zlib leaves input over only at the end of the deflate data.
        const bytes = consumed < offered ? undefined : await input.look();
        if (bytes?.length) {
          offered += bytes.length;
          writing = true;
          stream.write(bytes, () => {
            writing = false;
            wake();
          });
        } else last = true;
      }
      // A stream that was paused may still hold output, which reading makes it emit.
      if (ready.length === 0 && !writing) stream.read();
      const chunk = ready.shift();
      if (chunk) {
        stream.resume();
        input.ahead = stream.bytesWritten - consumed;
        yield chunk;
        // zlib fills one buffer after another, so nothing is left to read or write in one whose end has been read.
        const { buffer, byteOffset, length } = chunk;
        if (buffer.byteLength === OUTPUT_CHUNK && byteOffset + length === OUTPUT_CHUNK) freeBuffer(Buffer.from(buffer));
      } else if (failure) throw damaged(`${what} is corrupt (${failure.message})`);
      else if (last) break;
      else if (writing) await new Promise<void>((resolve) => (wake = resolve));
    }
    if (consumed === offered && !bare) throw new CutShort(what);
  } finally {
    input.ahead = 0;
    stream.destroy();
  }
}

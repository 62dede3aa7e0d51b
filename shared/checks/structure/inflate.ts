import { crc32, createInflate, createInflateRaw, inflateRawSync, inflateSync, type Inflate } from 'node:zlib';
import { broken, cutShort, type Input } from './input.js';

/** Inflating less than this at once is quicker than a round trip to the thread pool. */
const SMALL = { input: 2 ** 15, output: 2 ** 20 };

export interface Expanded {
  crc: number;
  length: number;
}

interface Inflating {
  /** The most bytes that the stream may take. */
  limit?: number;
  /** How many it probably takes. */
  likely?: number;
  /** It has zlib's header and Adler-32 around it. */
  wrapped?: boolean;
  /** Gets the output, and must not throw. */
  each?: (bytes: Buffer) => void;
}

/** Gives nothing, with nothing consumed, unless the stream is small, sound and all within `ahead`. */
function inflateAtOnce(input: Input, ahead: Buffer, wrapped: boolean): Buffer | undefined {
  try {
    const result = (wrapped ? inflateSync : inflateRawSync)(ahead, { info: true, maxOutputLength: SMALL.output });
    const { buffer, engine } = result as unknown as { buffer: Buffer; engine: Inflate };
    input.advance(engine.bytesWritten);
    return buffer;
  } catch {
    return undefined;
  }
}

/** Inflates the deflate stream ahead, keeping none of its output, and leaves the input just past its end. */
export async function skipDeflated(
  input: Input,
  what: string,
  { limit = Infinity, likely = limit, wrapped = false, each }: Inflating = {},
): Promise<Expanded> {
  const start = input.offset;
  const end = Math.min(input.size, start + limit);
  const output = { crc: 0, length: 0 };
  const take = (bytes: Buffer): void => {
    if (bytes.length === 0) return;
    output.crc = crc32(bytes, output.crc);
    output.length += bytes.length;
    each?.(bytes);
  };
  if (Math.min(likely, end - start) <= SMALL.input) {
    const whole = inflateAtOnce(input, (await input.look()).subarray(0, Math.min(SMALL.input, end - start)), wrapped);
    if (whole) take(whole);
    if (whole) return output;
  }
  const stream = (wrapped ? createInflate : createInflateRaw)({ chunkSize: end - start > 2 ** 20 ? 2 ** 18 : 2 ** 15 });
  stream.on('data', take);
  let failure: NodeJS.ErrnoException | undefined;
  let wake = (): void => {};
  const ended = new Promise<void>((resolve) => {
    stream.once('end', resolve);
    stream.on('error', (error) => {
      failure = error;
      resolve();
      // A write that fails never calls back.
      wake();
    });
  });
  try {
    for (let taken = true; taken && !failure && input.offset < end;) {
      const bytes = (await input.look()).subarray(0, end - input.offset);
      await new Promise<void>((resolve) => {
        wake = resolve;
        stream.write(bytes, () => resolve());
      });
      const used = start + stream.bytesWritten - input.offset;
      input.advance(used);
      taken = used === bytes.length;
    }
    if (!failure) stream.end();
    await ended;
  } finally {
    stream.destroy();
  }
  if (!failure) return output;
  if (failure.code === 'Z_BUF_ERROR' && end === input.size) throw cutShort(input.size, `the rest of ${what}`);
  throw broken(start, `valid compressed data in ${what}`, `data that does not inflate (${failure.message})`);
}

// Looking ahead in a stream of chunks, each of which is valid only until the next is asked for.
import type { ByteSource } from './batch.js';
import { CutShort, Unreadable, unsupported } from './unreadable.js';

export type Chunks = AsyncIterable<Uint8Array>;

export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

const ZEROS = Buffer.alloc(4096);

/** The first position from `at` that does not hold a zero, or `end`. */
export function afterZeros(bytes: Buffer, at: number, end: number): number {
  for (let run = 0; at < end && bytes[at] === 0; at++) {
    if (++run !== 64) continue;
    while (at + ZEROS.length < end && ZEROS.compare(bytes, at, at + ZEROS.length) === 0) at += ZEROS.length;
    if (bytes[at] !== 0) break;
  }
  return at;
}

const ENOUGH = 1024;

export interface Peeked {
  /** The first bytes: fewer than were asked for only if there are no more, or they are enough. */
  head: Buffer;
  /** The whole stream. Damage met while peeking is thrown here, in its place. */
  chunks: Chunks;
  /** The damage, if that is what ended the head. */
  damage?: Unreadable;
}

/** Stops early if the first chunk is `enough`. */
export async function peek(source: Chunks, length: number, enough?: (first: Buffer) => boolean): Promise<Peeked> {
  const rest = source[Symbol.asyncIterator]();
  const seen: Uint8Array[] = [];
  let total = 0;
  let damage: Unreadable | undefined;
  try {
    while (total < length) {
      const next = await rest.next();
      if (next.done) break;
      if (total === 0 && enough?.(bufferOf(next.value))) length = Math.min(length, next.value.length, ENOUGH);
      total += next.value.length;
      seen.push(total < length ? Buffer.from(next.value) : next.value);
    }
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    damage = error;
  }
  const head = Buffer.concat(seen, Math.min(total, length));
  seen.reverse();
  // Not a generator, whose `return` would leave the source open if nothing had been asked of it yet.
  const replay: AsyncIterator<Uint8Array> = {
    next() {
      const value = seen.pop();
      if (value) return Promise.resolve({ value });
      return damage ? Promise.reject(damage) : rest.next();
    },
    return: async () => (await rest.return?.()) ?? { done: true, value: undefined },
  };
  return { head, damage, chunks: { [Symbol.asyncIterator]: () => replay } };
}

/** Lets go of peeked chunks that will not be read. */
export async function close(chunks: Chunks): Promise<void> {
  await chunks[Symbol.asyncIterator]().return?.();
}

/** Goes through all that is left, and keeps none of it. */
export async function drain(items: AsyncIterable<unknown>): Promise<void> {
  for (const rest = items[Symbol.asyncIterator](); !(await rest.next()).done;);
}

/** Bytes in memory, as an object to read. */
export function bytesSource(bytes: Uint8Array): ByteSource {
  return {
    size: bytes.length,
    // eslint-disable-next-line @typescript-eslint/require-await -- the contract is asynchronous
    async *read(offset, length = bytes.length) {
      yield bytes.subarray(offset, offset + length);
    },
  };
}

/** All of a stream in one buffer. Past `limit`, the object is unsupported because of `tooLarge`. */
export async function gather(chunks: Chunks, limit = Infinity, tooLarge = ''): Promise<Buffer> {
  const parts: Buffer[] = [];
  let total = 0;
  for await (const chunk of chunks) {
    if ((total += chunk.length) > limit) throw unsupported(tooLarge);
    parts.push(Buffer.from(chunk));
  }
  return Buffer.concat(parts);
}

/** Takes exact lengths from a stream. What it gives is valid until its next call. */
export class ChunkReader {
  /** How many bytes have been consumed. */
  position = 0;
  /** How far past `position` a decompressor has really come: negative if it has taken bytes that it has not used yet. */
  ahead = 0;

  readonly #chunks: AsyncIterator<Uint8Array>;
  readonly #what: string;
  #held: Buffer = Buffer.alloc(0);

  /** `what` names the stream in the error for one that is cut short. */
  constructor(chunks: Chunks, what: string) {
    this.#chunks = chunks[Symbol.asyncIterator]();
    this.#what = what;
  }

  /** The bytes at hand, without consuming them. Empty only at the end. */
  async look(): Promise<Buffer> {
    while (this.#held.length === 0) {
      const next = await this.#chunks.next();
      if (next.done) break;
      this.#held = bufferOf(next.value);
    }
    return this.#held;
  }

  /** As `look`, where the stream must go on. */
  async demand(): Promise<Buffer> {
    const bytes = await this.look();
    if (bytes.length === 0) throw new CutShort(this.#what);
    return bytes;
  }

  /** Consumes `length` of the bytes at hand. */
  advance(length: number): Buffer {
    const taken = this.#held.subarray(0, length);
    this.#held = this.#held.subarray(length);
    this.position += taken.length;
    return taken;
  }

  async take(length: number): Promise<Buffer> {
    if (this.#held.length >= length) return this.advance(length);
    const joined = Buffer.allocUnsafe(length);
    for (let at = 0; at < length; at += this.advance(length - at).copy(joined, at)) await this.demand();
    return joined;
  }

  async skip(length: number): Promise<void> {
    for (let left = length; left > 0; left -= this.advance(left).length) await this.demand();
  }

  /** Passes the zeros with which block writers pad a file, and says whether anything follows. */
  async skipZeros(): Promise<boolean> {
    for (let bytes = await this.look(); bytes.length > 0; bytes = await this.look()) {
      if (this.advance(afterZeros(bytes, 0, bytes.length)).length < bytes.length) return true;
    }
    return false;
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}

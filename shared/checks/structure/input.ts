// What a structure check reads from, and how it objects.
import { crc32 } from 'node:zlib';
import { counted } from '../../base/wording.js';
import type { ObjectInfo } from '../../stores/store.js';
import type { Evidence, InTurn } from '../check.js';
import { ZERO_PAGE, type ZeroPageSearch } from '../zeros.js';

/** Thrown by a structure check at the first thing that is wrong. */
export class Flaw extends Error {
  readonly evidence: Required<Evidence>;

  /** `problem` continues "The gzip file ...". */
  constructor(problem: string, offset: number, expected: string, actual: string) {
    super(problem);
    this.evidence = { offset, expected, actual };
  }
}

export const broken = (offset: number, expected: string, actual: string): Flaw =>
  new Flaw('is broken', offset, expected, actual);

export const cutShort = (size: number, expected: string): Flaw =>
  new Flaw('is cut short', size, expected, 'the end of the object');

/** Zeros in a place where the format cannot hold them. */
export class ZeroedPage extends Flaw {
  constructor(offset: number, expected: string) {
    super('has a zeroed page', offset, expected, `${ZERO_PAGE} or more zero bytes`);
  }
}

export function refuseZeroPage({ found }: ZeroPageSearch, expected: string): void {
  if (found !== undefined) throw new ZeroedPage(found, expected);
}

/** The file may be sound, but cannot be followed. The message continues "The gzip file ...". */
export class Unfollowable extends Error {}

/** The bytes are not of the format that the extension names. `checkStructure` says what they look like instead. */
export class Foreign extends Error {}

export const hex = (bytes: Uint8Array): string =>
  [...bytes].map((byte) => byte.toString(16).padStart(2, '0')).join(' ');

export function requireCrc(offset: number, what: string, stored: number, actual: number): void {
  const spell = (crc: number): string => crc.toString(16).padStart(8, '0');
  if (stored !== actual) throw broken(offset, `CRC-32 ${spell(stored)} for ${what}`, spell(actual));
}

export function requireLength(offset: number, what: string, stored: number, actual: number): void {
  if (stored !== actual) throw broken(offset, `${counted(stored, 'byte')} in ${what}`, counted(actual, 'byte'));
}

/** A place where a check can start again, with the plain JSON that it needs there. */
export interface Mark {
  offset: number;
  state?: unknown;
  /** What the first bytes showed the file to be. */
  format?: string;
}

/**
 * What a file without a flaw is worth: `checksums` within it covered all its content, it was `parsed` as text from end
 * to end, or there is a `gap`, which continues "The gzip file ...".
 */
export type Coverage = 'checksums' | 'parsed' | { gap: string };

/** Rejects with a `Flaw`, `Foreign` or `Unfollowable`. */
export type StructureCheck = (input: Input, object: ObjectInfo) => Promise<Coverage>;

interface Supply {
  /** The next chunk, which is never empty, and is valid until the one after it is asked for. */
  pull(): Promise<Buffer | undefined>;
  fetch(offset: number, length: number): Promise<Buffer>;
  marked(mark: Mark): void;
  inTurn: InTurn;
}

const NOTHING = Buffer.alloc(0);
/** Up to this size, a file that is read out of order is held whole rather than fetched in parts. */
const HELD_WHOLE = 4 * 2 ** 20;

/** An object's bytes, front to back. What a method gives is valid until the next asynchronous one is called. */
export class Input {
  readonly size: number;
  /** What the check marked, when it starts again. */
  readonly resumed: unknown;
  /** The name of the format, once it is known. Marks keep it. */
  format: string | undefined;
  readonly #supply: Supply;
  #hasTurn = false;
  #whole: Buffer | undefined;
  #offset: number;
  #held: Buffer = NOTHING;

  constructor(size: number, start: Mark, supply: Supply) {
    this.size = size;
    this.resumed = start.state;
    this.format = start.format;
    this.#offset = start.offset;
    this.#supply = supply;
  }

  get offset(): number {
    return this.#offset;
  }

  get left(): number {
    return this.size - this.#offset;
  }

  /** As `InTurn`. A task within another has its turn already, and to wait for a second could take for ever. */
  async inTurn<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.#hasTurn) return task();
    this.#hasTurn = true;
    try {
      return await this.#supply.inTurn(task);
    } finally {
      this.#hasTurn = false;
    }
  }

  /** The bytes ahead, without moving on: at least `least` of them, unless the object ends first. */
  async look(least = 1): Promise<Buffer> {
    if (this.#held.length === 0) this.#held = (await this.#supply.pull()) ?? NOTHING;
    const wanted = Math.min(least, this.left);
    if (this.#held.length >= wanted) return this.#held;
    const parts = [Buffer.from(this.#held)];
    for (let length = this.#held.length; length < wanted;) {
      const chunk = await this.#supply.pull();
      if (!chunk) break;
      parts.push(Buffer.from(chunk));
      length += chunk.length;
    }
    return (this.#held = Buffer.concat(parts));
  }

  /** Moves past bytes that `look` gave. */
  advance(length: number): void {
    this.#held = this.#held.subarray(length);
    this.#offset += length;
  }

  async take(length: number, what: string): Promise<Buffer> {
    if (length > this.left) throw cutShort(this.size, what);
    const bytes = (await this.look(length)).subarray(0, length);
    this.advance(length);
    return bytes;
  }

  async skip(length: number, what: string, each?: (bytes: Buffer, offset: number) => void): Promise<void> {
    if (length > this.left) throw cutShort(this.size, what);
    for (let left = length; left > 0;) {
      const bytes = (await this.look()).subarray(0, left);
      each?.(bytes, this.#offset);
      this.advance(bytes.length);
      left -= bytes.length;
    }
  }

  /** Moves past `length` bytes and gives their CRC-32. */
  async crc(length: number, what: string, seed = 0): Promise<number> {
    let crc = seed;
    await this.skip(length, what, (bytes) => (crc = crc32(bytes, crc)));
    return crc;
  }

  /** Moves past the bytes that every file of the format starts with. */
  async signature(expected: Buffer): Promise<void> {
    const found = (await this.look(expected.length)).subarray(0, expected.length);
    if (!found.equals(expected.subarray(0, found.length))) throw new Foreign();
    await this.take(expected.length, `the signature ${hex(expected)}`);
  }

  /** Bytes from anywhere, which stay valid. For a large object this is a request of its own. */
  async fetch(offset: number, length: number): Promise<Buffer> {
    if (this.#offset === 0 && this.size <= HELD_WHOLE) this.#whole ??= Buffer.from(await this.look(this.size));
    const within = Math.max(0, Math.min(length, this.size - offset));
    return this.#whole?.subarray(offset, offset + within) ?? this.#supply.fetch(offset, within);
  }

  /** Says that the check could start again here, given `state` as `resumed`. */
  mark(state: unknown = true): void {
    this.#supply.marked({ offset: this.#offset, state, format: this.format });
  }

  /** Moves past bytes that nothing looks at, so that the check could at once start again after them. */
  async skipAndMark(length: number, what: string, state: unknown = true): Promise<void> {
    if (length <= this.left) this.#supply.marked({ offset: this.#offset + length, state, format: this.format });
    await this.skip(length, what);
  }
}

// Finds where JSON that is invalid or too large ends, so that reading can go on after it.
import { skipSpace, startsWith } from './walk.js';

/**
 * Where a value stands.
 * - `line`: on a line of its own.
 * - `top`: outside any document, on one line or several.
 * - `inner`: within an array or object.
 */
export type Standing = 'line' | 'top' | 'inner';

const STARTS_INNER_LINE = Buffer.from(`"'}],`);
const FIRST_MEMBER = /^\{ ?"[\w@$.-]+" ?:/;
export const PRECEDES_STRING = Buffer.from('{[,:');
export const FOLLOWS_STRING = Buffer.from(',:}]');

/** Within an array, so many bytes past the one that is being followed must be at hand, unless the content ends. */
export const LOOKAHEAD = 128;
/** Deeper brackets are only counted. */
const KINDS_KEPT = 64;

/** The start of the object at `at`, up to the end of its first key. Its neighbours are likely to begin the same way. */
export function firstKeyOf(bytes: Buffer, at: number, end: number): Buffer | undefined {
  const opening = /^\{ ?"[^"]+"/.exec(bytes.toString('latin1', at, Math.min(end, at + LOOKAHEAD / 2)))?.[0];
  return opening === undefined ? undefined : Buffer.from(opening, 'latin1');
}

/** How far `bytes[at]` is indented: 0 unless it comes first on its line. */
export function indentOf(bytes: Uint8Array, at: number): number {
  let start = at;
  while (at - start < 256 && (bytes[start - 1] === 0x20 || bytes[start - 1] === 0x09)) start--;
  return start === 0 || bytes[start - 1] === 0x0a ? at - start : 0;
}

/**
 * Follows brackets and strings loosely, a piece at a time. Brackets cannot be trusted in broken JSON, so a line that
 * looks like the start of the next record also ends the value: one bad record must not swallow the rest. Within an
 * array, so does an object that can only be the next element.
 */
export class Extent {
  /** Whether the value ended at such a line, with brackets still open. */
  abandoned = false;
  /** Whether it runs over more than one line. */
  multiline = false;
  /** The last byte outside strings that is not white space. */
  previous = 0x2c;

  #quote = 0;
  /** The quote of a string that has just ended, if what follows bears that out. */
  #closed = 0;
  /** Whether a string has had a quote within it that is not escaped. */
  #stray = false;
  /** The open braces of JSON that was pasted into a string as it is. Its quotes end nothing. */
  #pasted = 0;
  /** The last two bytes of the string's text. */
  #recent = 0;
  #escaped = false;
  #zero = false;
  /** For each open bracket, whether it is an array's. */
  readonly #arrays: boolean[] = [];
  /** The white space since the last line feed, or -1 once the line has more. */
  #column = -1;

  /** `bracketed` is false for what does not begin like JSON: its brackets mean nothing. */
  constructor(
    private readonly standing: Standing,
    private readonly indent: number,
    private readonly bracketed: boolean,
    private depth = 0,
    private readonly firstKey?: Buffer,
  ) {}

  /** Whether nothing but white space has followed the last line feed. */
  get atLineStart(): boolean {
    return this.#column >= 0;
  }

  /** The position at which the value ends, or -1 if it goes on past `end`. */
  advance(bytes: Buffer, at: number, end: number): number {
    const inner = this.standing === 'inner';
    if (this.standing === 'line' || !(inner || this.bracketed)) {
      const found = bytes.subarray(at, end).indexOf(0x0a);
      return found < 0 ? -1 : at + found;
    }
    for (; at < end; at++) {
      const code = bytes[at];
      // Padding follows a record that a crash cut short.
      if (code === 0 && this.#zero && !inner) return at;
      this.#zero = code === 0;
      if (this.#closed !== 0 && code > 0x20) {
        if (!FOLLOWS_STRING.includes(code)) this.#reopen();
        this.#closed = 0;
      }
      if (code === 0x2c && inner && this.#precedesElement(bytes, at)) return at;
      if (code === 0x0a) {
        if (!inner && this.depth <= 0) return at;
        this.#quote = this.#closed = this.#pasted = this.#column = 0;
        this.#escaped = false;
      } else if (this.#quote !== 0) {
        if (this.#escaped) this.#escaped = false;
        else if (code === 0x5c) this.#escaped = true;
        else if (this.#pasted > 0) this.#pasted += code === 0x7b ? 1 : code === 0x7d ? -1 : 0;
        else if (code === this.#quote) [this.#quote, this.#closed] = [0, code];
        if (this.#quote !== 0) this.#recent = ((this.#recent << 8) | code) & 0xffff;
      } else if (code === 0x20 || code === 0x09 || code === 0x0d) {
        if (this.#column >= 0) this.#column++;
      } else if (this.#endsBefore(code, inner)) return at;
    }
    return -1;
  }

  /** A brace before the stray quote begins pasted JSON, unless it follows a comma and so may be the next element. */
  #reopen(): void {
    if ((this.#recent & 0xff) === 0x7b && (this.#stray || this.#recent >> 8 !== 0x2c)) this.#pasted = 1;
    [this.#quote, this.#stray] = [this.#closed, true];
  }

  /** For a comma that is followed by an object where none can be: within a string, or in the place of a key. */
  #precedesElement(bytes: Buffer, comma: number): boolean {
    const at = skipSpace(bytes, comma + 1);
    if (bytes[at] !== 0x7b || at - comma > LOOKAHEAD / 2 || this.depth > KINDS_KEPT) return false;
    const alike = this.firstKey !== undefined && startsWith(bytes, at, this.firstKey);
    if (this.#quote === 0x22 && !alike) {
      const plain = !this.#stray && !this.#arrays.includes(true) && bytes[comma - 1] === 0x7d;
      return plain && FIRST_MEMBER.test(bytes.toString('latin1', at, at + LOOKAHEAD / 2));
    }
    if (this.#quote !== 0) return this.#quote === 0x22;
    return this.#arrays.at(-1) === false && (alike || !this.#arrays.includes(true));
  }

  /** A brace also closes the arrays that were left open within its object. */
  #close(code: number): void {
    const arrays = this.#arrays;
    const known = arrays.length === this.depth;
    const object = known && code === 0x7d ? arrays.lastIndexOf(false) : -1;
    this.depth = object < 0 ? Math.max(0, this.depth - 1) : object;
    arrays.length = Math.min(arrays.length, this.depth);
  }

  #endsBefore(code: number, inner: boolean): boolean {
    if (this.#column >= 0) {
      const next = inner ? code === 0x7b : !STARTS_INNER_LINE.includes(code);
      if (next && this.#column <= this.indent) return (this.abandoned = true);
      this.multiline = true;
      this.#column = -1;
    }
    if (this.depth <= 0 && (inner ? code === 0x2c || code === 0x5d : code === 0x7b && this.previous === 0x7d)) {
      return true;
    }
    if ((code | 0x20) === 0x7b) {
      if (this.depth++ === this.#arrays.length && this.depth <= KINDS_KEPT) this.#arrays.push(code === 0x5b);
    } else if ((code | 0x20) === 0x7d) this.#close(code);
    else if (code === 0x22 || (code === 0x27 && PRECEDES_STRING.includes(this.previous))) this.#quote = code;
    this.previous = code;
    return false;
  }
}

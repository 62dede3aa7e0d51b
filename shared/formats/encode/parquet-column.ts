// The values of one Parquet column, while its file fills. They are kept as text, since an inferred column's type is known
// only at the end.
import { stringAt } from '../json/walk.js';
import { ByteRun } from './byte-run.js';
import { LONE_SURROGATE } from './columns.js';
import type { ParquetType } from './settings.js';

/** What a value is, as a bit, so that a column can tell at once which kinds it holds. */
export const KIND = {
  text: 1,
  boolean: 2,
  /** An integer that a double holds too. */
  integer: 4,
  /** One that only an int64 holds. */
  longInteger: 8,
  fraction: 16,
  /** An object, an array, or a number too large for either type. */
  json: 32,
};

const SAFE_DIGITS = 15;

/** The kind of the JSON value in `bytes[start..end)`, or 0 for null. */
export function kindAt(bytes: Buffer, start: number, end: number): number {
  const first = bytes[start];
  if (first === 0x22) return KIND.text;
  if (first > 0x39) return first === 0x6e ? 0 : first === 0x74 || first === 0x66 ? KIND.boolean : KIND.json;
  let at = start + 1;
  while (at < end && bytes[at] >= 0x30 && bytes[at] <= 0x39) at++;
  if (at === end && end - start <= SAFE_DIGITS) return KIND.integer;
  const text = bytes.toString('latin1', start, end);
  if (at < end) return Number.isFinite(Number(text)) ? KIND.fraction : KIND.json;
  if (Number.isSafeInteger(Number(text))) return KIND.integer;
  return text.length <= 20 && BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? KIND.longInteger : KIND.json;
}

/** Values in Parquet's plain encoding, one after another. With a `width` of 0, each has its length before it. */
export interface PlainValues {
  run: ByteRun;
  count: number;
  width: 0 | 1 | 4 | 8;
}

export class ColumnValues {
  /** For each value, its row and then its kind, as four bytes each. Nulls are left out. */
  readonly rows = new ByteRun();
  /** Each value's length, and then a string's own text or another value's JSON. */
  readonly #texts = new ByteRun();
  #kept = 0;
  #pending = 0;
  #kinds = 0;

  get count(): number {
    return this.rows.end >>> 3;
  }

  /** Begins a row. What `put` is then given counts only once `keep` is called. */
  begin(): void {
    this.#texts.end = this.#kept;
    this.#pending = 0;
  }

  /** Takes a JSON value. False for a string with half of a surrogate pair. */
  put(kind: number, bytes: Buffer, start: number, end: number): boolean {
    const texts = this.#texts;
    texts.uint32(0);
    if (kind !== KIND.text) texts.append(bytes, start, end);
    else if (!texts.appendUnescaped(bytes, start + 1, end - 1)) {
      const text = stringAt(bytes, start);
      if (LONE_SURROGATE.test(text)) return false;
      texts.text(text);
    }
    this.#pending = kind;
    return true;
  }

  putText(kind: number, text: string): void {
    this.#texts.uint32(0);
    this.#texts.text(text);
    this.#pending = kind;
  }

  keep(row: number): void {
    if (this.#pending === 0) return;
    const texts = this.#texts;
    texts.view.setUint32(this.#kept, texts.end - this.#kept - 4, true);
    this.#kept = texts.end;
    this.#kinds |= this.#pending;
    this.rows.uint32(row);
    this.rows.uint32(this.#pending);
  }

  /** Takes values that are in the form of `#texts` and `rows` already, and of these kinds. */
  keepAll(texts: Buffer, rows: Buffer, kinds: number): void {
    this.begin();
    this.#texts.append(texts, 0, texts.length);
    this.#kept = this.#texts.end;
    this.#kinds |= kinds;
    this.rows.append(rows, 0, rows.length);
  }

  /** The plainest type that holds every one of the values as what it is. Mixed kinds need `json`. */
  inferType(): ParquetType {
    const only = (kinds: number): boolean => (this.#kinds & ~kinds) === 0;
    if (only(KIND.text)) return 'string';
    if (only(KIND.boolean)) return 'boolean';
    if (only(KIND.integer | KIND.longInteger)) return 'int64';
    return only(KIND.integer | KIND.fraction) ? 'double' : 'json';
  }

  /** Consumes the values. The caller releases the run. */
  toPlain(type: ParquetType): PlainValues {
    this.begin();
    const { count } = this;
    const texts = this.#texts;
    if (type === 'string' || (type === 'json' && (this.#kinds & KIND.text) === 0))
      return { run: texts, count, width: 0 };
    const width = type === 'json' ? 0 : type === 'boolean' ? 1 : type === 'int32' ? 4 : 8;
    const run = new ByteRun();
    run.reserve(count * width);
    const { bytes, view } = texts;
    for (let value = 0, end = 0; value < count; value++) {
      const start = end + 4;
      end = start + view.getUint32(end, true);
      if (type === 'json') {
        const text = bytes.toString('utf8', start, end);
        const json = this.rows.view.getUint32(value * 8 + 4, true) === KIND.text ? JSON.stringify(text) : text;
        run.uint32(Buffer.byteLength(json));
        run.text(json);
      } else if (type === 'boolean') run.bytes[run.end] = bytes[start] === 0x74 ? 1 : 0;
      else if (type === 'double') run.view.setFloat64(run.end, Number(bytes.toString('latin1', start, end)), true);
      else writeInteger(run, width, bytes, start, end);
      run.end += width;
    }
    texts.release();
    return { run, count, width };
  }
}

function writeInteger({ view, end: at }: ByteRun, width: number, digits: Buffer, start: number, end: number): void {
  const negative = digits[start] === 0x2d;
  let value = 0;
  for (let digit = negative ? start + 1 : start; digit < end; digit++) value = value * 10 + (digits[digit] - 0x30);
  if (value > Number.MAX_SAFE_INTEGER) return view.setBigInt64(at, BigInt(digits.toString('latin1', start, end)), true);
  if (negative) value = -value;
  view.setInt32(at, value | 0, true);
  if (width === 8) view.setInt32(at + 4, Math.floor(value / 2 ** 32), true);
}

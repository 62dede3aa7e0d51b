// The WebAssembly of loops.wat, which cuts records into cells, sorts those into columns, and looks through a column.
import { OVERREACH, regionAfter, Scratch } from '../../kernel/scratch.js';
import type { SieveRecord } from '../../record.js';
import type { ByteRun } from '../byte-run.js';
import { BINARY } from './binary.js';

// The layout of memory, as in loops.wat. The results are the first words.
const KEYS_END_WORD = 4;
const KEYS = 1024;
const SLOTS = 65_536;
const ENTRY_STARTS = 196_608;
const INPUT = 327_680;
const MOST_SLOTS = 65_536;
const COLUMN_WORDS = 8;

const LONGEST_RECORD = 2 ** 20;

const scratch = new Scratch<{
  cut: (at: number, to: number) => number;
  sort: (first: number, end: number, row: number, table: number, columns: number) => void;
  enter: (at: number, end: number, width: number, to: number, mask: number, room: number) => number;
  bounds: (at: number, end: number) => void;
}>(BINARY);

/** A record's members as cells. There is one for the process, which is valid until any function here is called. */
export const cut = {
  /** The keys in their order, in a form that is only good for comparing. */
  keys: '',
  /** For each value but null, eight plus the length of its JSON or eight, whichever is more. */
  weight: 0,
  start: 0,
  end: 0,
};

/** The last record's buffer and where it lies, since asking a buffer for that is slow. */
const last = { bytes: undefined as Buffer | undefined, memory: new ArrayBuffer(0) as ArrayBufferLike, offset: 0 };

/**
 * Fills `cut`. False for what is rare and takes more care: anything but an object with members, a long record, an escape
 * in a key, a `\u` in a string, and a number with an exponent or near the limit of its type.
 */
export function cutRecord({ bytes, start, end }: SieveRecord): boolean {
  const length = end - start;
  if (bytes[start] !== 0x7b || length > LONGEST_RECORD) return false;
  if (bytes !== last.bytes) [last.bytes, last.memory, last.offset] = [bytes, bytes.buffer, bytes.byteOffset];
  cut.start = regionAfter(INPUT + length);
  // A cell's four bytes take the place of at least a key's quotes, a colon and a comma.
  const { bytes: memory, words, functions } = scratch.reserve(cut.start + length);
  memory.set(new Uint8Array(last.memory, last.offset + start, length), INPUT);
  cut.end = functions.cut(INPUT, cut.start);
  if (cut.end === 0) return false;
  cut.weight = words[0];
  if (words[1] !== 0) cut.keys = memory.toString('latin1', KEYS, words[KEYS_END_WORD]);
  return true;
}

/** Appends the cells of `cut`. `columns` holds their number, and the column of each, as four bytes each. */
export function appendRow(rows: ByteRun, columns: Buffer): void {
  // This writes over the record's copy, which has at least five bytes for each member.
  const start = cut.start - columns.length;
  scratch.bytes.set(columns, start);
  rows.reserve(cut.end - start);
  rows.bytes.set(scratch.bytes.subarray(start, cut.end), rows.end);
  rows.end += cut.end - start;
}

/** Takes one column's part of some rows, in the form of `ColumnValues`. */
export type TakeColumn = (column: number, texts: Buffer, rows: Buffer, kinds: number) => void;

/** For at least one row of `appendRow`. The first has the number `firstRow`. */
export function sortIntoColumns(rows: ByteRun, firstRow: number, columns: number, take: TakeColumn): void {
  const table = regionAfter(INPUT + rows.end);
  // A cell comes with its column's four bytes, and leaves with eight for its row and kind.
  const { bytes, words, functions } = scratch.reserve(table + columns * OVERREACH + 2 * rows.end);
  rows.bytes.copy(bytes, INPUT, 0, rows.end);
  functions.sort(INPUT, INPUT + rows.end, firstRow, table, columns);
  for (let column = 0, at = table / 4; column < columns; column++, at += COLUMN_WORDS) {
    if (words[at + 4] === 0) continue;
    take(column, bytes.subarray(words[at], words[at + 1]), bytes.subarray(words[at + 2], words[at + 3]), words[at + 4]);
  }
}

/** The distinct values of a column. It is valid until any function here is called. */
export class Entries {
  readonly #run: ByteRun;
  readonly #width: number;
  readonly #indexes: number;
  readonly #mask: number;
  #entered = 0;
  #enteredTo = 0;

  /** For `count` plain values, each of `width` bytes or, if that is 0, with its length before it. */
  constructor(run: ByteRun, count: number, width: number) {
    [this.#run, this.#width] = [run, width];
    this.#indexes = regionAfter(INPUT + run.end);
    const slots = Math.min(MOST_SLOTS, 2 ** Math.ceil(Math.log2(2 * count + 1)));
    this.#mask = slots - 1;
    const { bytes, words } = scratch.reserve(this.#indexes + 2 * count);
    bytes.fill(0, SLOTS, SLOTS + 2 * slots);
    words.fill(0, 0, 2);
  }

  get count(): number {
    return scratch.words[0];
  }

  /**
   * Enters the values up to the one with the number `value`, which starts at `end`. False if the entries would
   * be more than 32,768, or take more than `room` bytes.
   */
  enter(value: number, end: number, room: number): boolean {
    const [start, to] = [this.#enteredTo, this.#indexes + 2 * this.#entered];
    this.#run.bytes.copy(scratch.bytes, INPUT + start, start, end);
    [this.#entered, this.#enteredTo] = [value, end];
    return scratch.functions.enter(INPUT + start, INPUT + end, this.#width, to, this.#mask, room) === 1;
  }

  /** Where the first value of an entry lies in the run. */
  startOf(entry: number): number {
    return scratch.words[ENTRY_STARTS / 4 + entry] - INPUT;
  }

  /** For each value, its entry. */
  indexes(): Uint16Array {
    return new Uint16Array(scratch.bytes.buffer, this.#indexes, this.#entered).slice();
  }
}

/** Where the least and the greatest of some plain texts start. There must be at least one. */
export function textBounds(texts: ByteRun): [least: number, greatest: number] {
  const { bytes, words, functions } = scratch.reserve(INPUT + texts.end);
  texts.bytes.copy(bytes, INPUT, 0, texts.end);
  functions.bounds(INPUT, INPUT + texts.end);
  return [words[0] - INPUT, words[1] - INPUT];
}

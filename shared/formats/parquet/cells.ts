// A column's values in some rows, as spans of bytes from which lines.ts writes JSON.
import { JsonWriter } from '../json/writer.js';
import { parsing } from './parsing.js';

/** How a cell's bytes become JSON. The numbers are those of rows.wat. */
export const SPELLING = { text: 0, json: 1, int32: 2, int64: 3, uuid: 4 } as const;
export type Spelling = (typeof SPELLING)[keyof typeof SPELLING];

/** Stands for a value that a row lacks. `level` is Parquet's definition level: how many optional parents are there. */
export class Missing {
  constructor(readonly level: number) {}
}

/** Texts are known to be UTF-8, and JSON to be valid and on one line. */
export class Cells {
  /** `spans` has each cell's start and end in `bytes`. A missing value starts at the complement (`~`) of its level. */
  constructor(
    readonly spelling: Spelling,
    readonly bytes: Buffer,
    readonly spans: Int32Array,
  ) {}

  get length(): number {
    return this.spans.length >>> 1;
  }

  slice(start: number, end = this.length): Cells {
    return new Cells(this.spelling, this.bytes, this.spans.subarray(2 * start, 2 * end));
  }
}

export const NO_CELLS = new Cells(SPELLING.json, Buffer.alloc(0), new Int32Array(0));

/** Appends the JSON of a value that the library has decoded. */
export type Spell = (writer: JsonWriter, value: unknown) => void;

/** The cells of the values from `first` on: all of them, or as many as it takes to pass `most` bytes. */
export function spelledCells(
  values: ArrayLike<unknown>,
  spell: Spell,
  { first = 0, most = Infinity, writer = new JsonWriter() } = {},
): Cells {
  const spans = new Int32Array(2 * (values.length - first));
  let span = (writer.end = 0);
  for (let row = first; row < values.length && writer.end <= most; row++, span += 2) {
    const value = values[row];
    spans[span] = value instanceof Missing ? ~value.level : writer.end;
    if (spans[span] >= 0) spell(writer, value);
    spans[span + 1] = writer.end;
  }
  return new Cells(SPELLING.json, writer.bytes, spans.subarray(0, span));
}

/** Gives a column's cells in step with other columns. Decoded values are spelled only a little ahead. */
export class CellQueue {
  /** Those from the next row on. */
  cells = NO_CELLS;
  readonly #writer = new JsonWriter();
  #values: ArrayLike<unknown> = [];
  #spelled = 0;

  /** `next` gives at least one more row. What it gave before may then be written over. */
  constructor(
    private readonly next: () => Promise<Cells | ArrayLike<unknown>>,
    private readonly spell: Spell,
  ) {}

  /** For an empty queue. About `most` bytes are spelled at once. */
  async fill(most: number): Promise<void> {
    if (this.#spelled === this.#values.length) {
      const more = await this.next();
      if (more instanceof Cells) return void (this.cells = more);
      [this.#values, this.#spelled] = [more, 0];
    }
    const options = { first: this.#spelled, most, writer: this.#writer };
    this.cells = parsing('a Parquet row', () => spelledCells(this.#values, this.spell, options));
    this.#spelled += this.cells.length;
  }
}

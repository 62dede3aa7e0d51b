// One data page of a leaf column, turned into rows a few at a time: a writer may put a whole row group in one page.
import type { DecodedArray, DataPageHeader, Encoding } from 'hyparquet';
import { assembleLists } from 'hyparquet/src/assemble.js';
import { convertWithDictionary } from 'hyparquet/src/convert.js';
import { readDataPage } from 'hyparquet/src/datapage.js';
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js';
import { Missing } from './cells.js';
import type { ColumnDecoder } from './page-bytes.js';
import { checkPageLengths } from './runs.js';

const ENTRIES_AT_ONCE = 512;

/** The library reads past the end of a view if its buffer goes on, which would make values of a neighbour's bytes. */
export function alone(bytes: Buffer): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? new Uint8Array(bytes.buffer) : new Uint8Array(bytes);
}

export class DataPage {
  readonly #page: ReturnType<typeof readDataPage>;
  readonly #encoding: Encoding;
  readonly #entries: number;
  /** How many entries are done, and how many of those held a value. */
  #done = 0;
  #values = 0;

  /** `bytes` are those of `pageBytes`. */
  constructor(
    bytes: Buffer,
    header: DataPageHeader,
    private readonly decoder: ColumnDecoder,
    private readonly dictionary: DecodedArray | undefined,
  ) {
    checkPageLengths(bytes, header, decoder);
    this.#page = readDataPage(alone(bytes), header, decoder);
    ({ encoding: this.#encoding, num_values: this.#entries } = header);
  }

  get finished(): boolean {
    return this.#done >= this.#entries;
  }

  /** Gives `rows` with more added. The first entries of a page may go on with the last of them. */
  extend(rows: unknown[]): unknown[] {
    const { levels, repetitions, values } = this.#next();
    const assembled = assembleLists(rows, levels, repetitions, values, this.decoder.schemaPath);
    return assembled === rows ? rows : rows.concat(Array.from<unknown>(assembled));
  }

  /** The next rows of a column that does not repeat: a value or `Missing` for each. */
  cells(): unknown[] {
    const { levels, defined, values } = this.#next();
    if (!levels) return Array.isArray(values) ? values : Array.from<unknown>(values);
    const missing = Array.from({ length: defined }, (_, level) => new Missing(level));
    let value = 0;
    return levels.map((level): unknown => {
      if (level > defined) throw new Error('a level is out of range');
      return level === defined ? values[value++] : missing[level];
    });
  }

  #next(): { levels: number[] | undefined; defined: number; repetitions: number[]; values: DecodedArray } {
    const { definitionLevels, repetitionLevels, dataPage } = this.#page;
    const { schemaPath } = this.decoder;
    const start = this.#done;
    let end = Math.min(start + ENTRIES_AT_ONCE, this.#entries);
    while (repetitionLevels[end] > 0) end++;
    const defined = getMaxDefinitionLevel(schemaPath);
    const levels = definitionLevels?.length ? definitionLevels.slice(start, end) : undefined;
    const count = levels ? levels.filter((level) => level === defined).length : end - start;
    const stored = dataPage.slice(this.#values, (this.#values += count));
    this.#done = end;
    const values = convertWithDictionary(stored, this.dictionary, this.#encoding, this.decoder);
    if (values.length < count || (values as unknown[]).includes(undefined)) throw new Error('values are missing');
    return { levels, defined, repetitions: repetitionLevels.slice(start, end), values };
  }
}

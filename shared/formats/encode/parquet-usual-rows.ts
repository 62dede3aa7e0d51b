// The hot path of Parquet output. A record that has the keys of an earlier one, in the same order, is cut by WebAssembly,
// and its cells wait with those of the next records to be sorted into their columns. The file comes out the same.
import type { SieveRecord } from '../record.js';
import { ByteRun } from './byte-run.js';
import type { RowCutter } from './columns.js';
import type { ColumnValues } from './parquet-column.js';
import { appendRow, cut, cutRecord, sortIntoColumns } from './parquet-loops/loops.js';

/** So much stays in the processor's cache while it is sorted. */
const WAITING_BYTES = 120 * 1024;
const MOST_KEY_LISTS = 256;

export class UsualRows {
  readonly #columns: readonly ColumnValues[];
  /** For each list of keys that is known, the columns of its cells as `appendRow` takes them. */
  readonly #known = new Map<string, Buffer>();
  /** Those of the record that was weighed last, unless it is unusual in itself. */
  #keys: string | undefined;
  #cellColumns: Buffer | undefined;
  readonly #waiting = new ByteRun();
  #firstWaiting = 0;

  constructor(columns: readonly ColumnValues[]) {
    this.#columns = columns;
  }

  /** What the record adds to the file's estimated size. Undefined if it must be added cell by cell. */
  weigh(record: SieveRecord): number | undefined {
    const keys = cutRecord(record) ? cut.keys : undefined;
    if (keys !== this.#keys) {
      this.#keys = keys;
      this.#cellColumns = keys === undefined ? undefined : this.#known.get(keys);
    }
    return this.#cellColumns && cut.weight;
  }

  /** Makes the record that has just been weighed the row with this number. */
  keep(row: number): void {
    if (this.#waiting.end === 0) this.#firstWaiting = row;
    appendRow(this.#waiting, this.#cellColumns as Buffer);
    if (this.#waiting.end >= WAITING_BYTES) this.flush();
  }

  /** Notes the columns of the record that was weighed last, once `cutter` has kept it. */
  learn(cutter: RowCutter): void {
    const columns = this.#keys !== undefined && this.#known.size < MOST_KEY_LISTS && cutter.memberColumns();
    if (!columns) return;
    this.#cellColumns = Buffer.from(Int32Array.of(columns.length, ...columns).buffer);
    this.#known.set(this.#keys as string, this.#cellColumns);
  }

  /** Moves the waiting rows into the columns. */
  flush(): void {
    if (this.#waiting.end === 0) return;
    sortIntoColumns(this.#waiting, this.#firstWaiting, this.#columns.length, (column, texts, rows, kinds) =>
      this.#columns[column].keepAll(texts, rows, kinds),
    );
    this.#waiting.release();
  }
}

// Parquet, a row group to a file, written straight from the records' bytes.
import type { SchemaElement } from 'hyparquet-writer';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { ABSENT, valueAt } from '../json/walk.js';
import { PARQUET_NOTES_KEY, withDecimals, type ParquetNotes } from '../other-fields.js';
import type { SieveRecord } from '../record.js';
import { timestampText } from '../scalars.js';
import { columnKindOf, MOST_CELLS, MOST_COLUMNS, quoted, rowCutters, unwritable, type RowCutter } from './columns.js';
import type { CompressionName } from './compression.js';
import { FULL, type AddResult, type Encoder, type Encoding } from './encoder.js';
import { Pages } from './pages.js';
import { ColumnValues, KIND, kindAt } from './parquet-column.js';
import { writeColumn, type FinishedColumn } from './parquet-pages.js';
import { COLUMN_TYPES } from './parquet-types.js';
import { UsualRows } from './parquet-usual-rows.js';
import type { FormatOf } from './settings.js';

const MAGIC = 'PAR1';

/** Generous sizes of what surrounds the values: the footer, a column's headers, a length and a dictionary index. */
const OVERHEAD = { file: 200, column: 300, value: 8, cell: 0.5 };

type GivenColumn = NonNullable<FormatOf<'parquet'>['schema']>[number];

/** What became of a value: it is in its column as it was, or in another spelling, or it is not there. */
type Fit = 'exact' | 'changed' | 'null' | 'misfit' | 'unwritable';

/** Whether a number comes back from a double column spelled as it is. */
function isShortest(bytes: Buffer, start: number, end: number): boolean {
  const text = bytes.toString('latin1', start, end);
  return String(Number(text)) === text;
}

class ParquetFile implements Encoder {
  readonly #cutter: RowCutter;
  readonly #schema: readonly GivenColumn[] | undefined;
  readonly #compression: CompressionName;
  readonly #limit: number;
  readonly #columns: ColumnValues[] = [];
  /** By timestamp column: how many decimals its first time had. Times that are spelled so need no copy in `_other`. */
  readonly #decimals = new Map<string, number>();
  /** Only inferred columns, without `_other`, take every value as it is. */
  readonly #usual: UsualRows | undefined;
  #height = 0;
  #bytes = OVERHEAD.file;

  constructor(cutter: RowCutter, schema: GivenColumn[] | undefined, compression: CompressionName, limit: number) {
    this.#cutter = cutter;
    this.#schema = schema;
    this.#compression = compression;
    this.#limit = limit;
    this.#usual = !schema && cutter.otherColumn < 0 ? new UsualRows(this.#columns) : undefined;
  }

  add(record: SieveRecord): AddResult {
    const usual = this.#usual;
    const weight = usual?.weigh(record);
    if (!usual || weight === undefined) return this.#addByCells(record);
    const cells = this.#cutter.width * (this.#height + 1);
    if (cells > MOST_CELLS || this.#bytes + weight + cells * OVERHEAD.cell > this.#limit) return FULL;
    usual.keep(this.#height++);
    this.#bytes += weight;
    return undefined;
  }

  #addByCells(record: SieveRecord): AddResult {
    this.#usual?.flush();
    const cutter = this.#cutter;
    const problem = cutter.cut(record);
    if (problem !== undefined) return problem;
    const { names, starts, ends, held, otherColumn } = cutter;
    const columns = this.#columns;
    let bytes = this.#bytes;
    for (let column = 0; column < names.length; column++) {
      if (column >= cutter.width) {
        columns[column] ??= new ColumnValues();
        bytes += OVERHEAD.column + 4 * Buffer.byteLength(names[column]);
      }
      columns[column].begin();
      const given = column === otherColumn ? undefined : this.#schema?.[column];
      const start = starts[column];
      const fit = start === ABSENT ? 'null' : this.#put(columns[column], given, record, start, ends[column]);
      if (fit === 'exact' || fit === 'changed') bytes += OVERHEAD.value + Math.max(8, ends[column] - start);
      else if (given?.required || (fit !== 'null' && otherColumn < 0)) return this.#reason(fit, column, record);
      if (fit !== 'exact') held[column] = false;
    }
    const others = otherColumn < 0 ? undefined : cutter.others(record);
    if (others !== undefined) {
      columns[otherColumn].putText(KIND.json, others);
      bytes += OVERHEAD.value + Buffer.byteLength(others);
    }

    const cells = names.length * (this.#height + 1);
    const crowded = cells > MOST_CELLS || (names.length > cutter.width && names.length > MOST_COLUMNS);
    if (this.#height > 0 && (crowded || bytes + cells * OVERHEAD.cell > this.#limit)) return FULL;
    cutter.keep();
    this.#usual?.learn(cutter);
    for (let column = 0; column < names.length; column++) columns[column].keep(this.#height);
    this.#height++;
    this.#bytes = bytes;
    return undefined;
  }

  finish(): Pages {
    this.#usual?.flush();
    const { names, width, otherColumn } = this.#cutter;
    const notes: ParquetNotes = { v: 1, json: [] };
    if (otherColumn >= 0) notes.other = { decimals: Object.fromEntries(this.#decimals) };
    const columns = this.#columns.slice(0, width).map((values, column): FinishedColumn => {
      const given = column === otherColumn ? ({ type: 'json', required: false } as const) : this.#schema?.[column];
      const type = given?.type ?? values.inferType();
      // The same field may be text in another file, and readers cannot join a column marked as JSON with that one.
      const unmarked = !given && type === 'json';
      if (unmarked) notes.json.push(names[column]);
      const { element } = COLUMN_TYPES[unmarked ? 'string' : type];
      const repetition_type = given?.required ? 'REQUIRED' : 'OPTIONAL';
      return { element: { name: names[column], repetition_type, ...element }, type, values };
    });

    const file = new Pages();
    file.appendText(MAGIC);
    const chunks = columns.map((column) => writeColumn(file, column, this.#height, this.#compression));
    const num_rows = BigInt(this.#height);
    const total_byte_size = chunks.reduce((sum, { meta_data }) => sum + (meta_data?.total_uncompressed_size ?? 0n), 0n);
    const schema: SchemaElement[] = [{ name: 'root', num_children: width }, ...columns.map(({ element }) => element)];
    const noted = notes.other !== undefined || notes.json.length > 0;
    const footer = new ByteWriter();
    writeMetadata(footer, {
      ...{ version: 2, created_by: 'blobsieve', schema, num_rows, metadata_length: 0 },
      row_groups: [{ columns: chunks, num_rows, total_byte_size }],
      key_value_metadata: noted ? [{ key: PARQUET_NOTES_KEY, value: JSON.stringify(notes) }] : undefined,
    });
    file.append(Buffer.from(footer.getBuffer()));
    file.appendText(MAGIC);
    return file;
  }

  #put(values: ColumnValues, given: GivenColumn | undefined, record: SieveRecord, start: number, end: number): Fit {
    const { bytes } = record;
    const kind = kindAt(bytes, start, end);
    if (kind === 0) return 'null';
    if (given && (COLUMN_TYPES[given.type].plain & kind) === 0) return this.#convert(values, given, record, start);
    if (!values.put(given?.type === 'json' ? KIND.json : kind, bytes, start, end)) return 'unwritable';
    if (this.#cutter.otherColumn < 0 || given?.type === 'json') return 'exact';
    return (kind & (KIND.fraction | KIND.integer)) === 0 || isShortest(bytes, start, end) ? 'exact' : 'changed';
  }

  /** For a value that must be parsed to tell whether it fits its column. */
  #convert(values: ColumnValues, { name, type }: GivenColumn, record: SieveRecord, start: number): Fit {
    const value = valueAt(record.bytes, start);
    // CSV input has no other way to say "none".
    if (value === '' || value === null) return 'null';
    const cell = COLUMN_TYPES[type].cell(value, record.origin);
    if (cell === undefined) return 'misfit';
    values.putText(KIND.json, String(cell));
    if (this.#cutter.otherColumn < 0) return 'changed';
    if (type === 'int32') return typeof value === 'bigint' ? 'exact' : 'changed';
    if (type !== 'timestamp' || typeof value !== 'string') return 'changed';
    if (!this.#decimals.has(name)) this.#decimals.set(name, Math.min(6, /\.(\d+)/.exec(value)?.[1].length ?? 0));
    const spelled = withDecimals(timestampText(cell as bigint, 6), this.#decimals.get(name) as number);
    return spelled === value ? 'exact' : 'changed';
  }

  #reason(fit: Fit, column: number, { bytes }: SieveRecord): string {
    const name = this.#cutter.names[column];
    if (fit === 'unwritable') return unwritable(name);
    if (fit === 'null') return `The column ${quoted(name)} is required, and the record has no value for it.`;
    const { type } = this.#schema?.[column] as GivenColumn;
    const kind = columnKindOf(valueAt(bytes, this.#cutter.starts[column]));
    return `The ${type} column ${quoted(name)} takes ${COLUMN_TYPES[type].takes}, and the record has ${kind} that does not fit. Change the column's type, or transform the field.`;
  }
}

export function parquet({ schema, other_fields }: FormatOf<'parquet'>, compression: CompressionName): Encoding {
  const newCutter = rowCutters(
    schema?.map(({ name }) => name),
    other_fields,
  );
  return {
    extension: 'parquet',
    contentType: 'application/vnd.apache.parquet',
    compressed: true,
    open: (limit) => new ParquetFile(newCutter(), schema, compression, limit),
  };
}

// Reads one leaf column of a row group a page at a time, so that memory does not grow with the row group.
import { crc32 } from 'node:zlib';
import type { ColumnMetaData, Compressors, DataPageHeader, DecodedArray, PageHeader, SchemaTree } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { convert } from 'hyparquet/src/convert.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { getMaxDefinitionLevel, isFlatColumn } from 'hyparquet/src/schema.js';
import { ByteRun } from '../encode/byte-run.js';
import { MAX_PARQUET_PAGES, sizeText } from '../limits.js';
import { damaged, unsupported } from '../unreadable.js';
import { Cells, spelledCells } from './cells.js';
import type { LeafSpelling } from './leaf-spelling.js';
import { pageBytes, type ColumnDecoder } from './page-bytes.js';
import { dictionaryCells, plainCells, type FlatPage } from './page-cells.js';
import { alone, DataPage } from './page.js';
import { parsing } from './parsing.js';
import { leafTypeOf } from './values.js';

export type Fetch = (offset: number, length: number) => Promise<Buffer>;

/** What the columns of one row group share. */
export interface Group {
  fetch: Fetch;
  /** How many bytes of a column to fetch at once. */
  piece: number;
  compressors: Compressors;
  /** The memory that open pages take, roughly. */
  weight: number;
  /** The weight of the dictionaries that are kept as JSON. */
  spelled: number;
}

const VALUE_WEIGHT = 16;
const MAX_PAGE_HEADER = 16 * 2 ** 20;
/** A row group's dictionaries are kept as JSON, which can take several times the memory, up to this weight in all. */
const MAX_SPELLED = 4 * 2 ** 20;

export function rangeOf(column: ColumnMetaData): { start: number; end: number } {
  const start = Number(column.dictionary_page_offset || column.data_page_offset);
  return { start, end: start + Number(column.total_compressed_size) };
}

export class LeafColumn {
  readonly #decoder: ColumnDecoder;
  readonly #convert: ((value: unknown) => unknown) | undefined;
  readonly #flat: boolean;
  #end: number;
  /** Early versions of parquet-mr left the dictionary page's header out of a column's size. */
  #uncounted = 0;
  /** Fetched bytes that are not yet decoded, and where they end in the file. */
  #stored: Buffer = Buffer.alloc(0);
  #fetchedTo: number;
  /** For the decompressed bytes of the dictionary and of the page at hand, and for the spans of their cells. */
  readonly #rooms = { dictionary: new ByteRun(), entries: new ByteRun(), page: new ByteRun(), cells: new ByteRun() };
  #dictionary: DecodedArray | Cells | undefined;
  #page: DataPage | undefined;
  #rows: unknown[] | Cells = [];
  #taken = 0;
  #weight = 0;

  constructor(
    private readonly group: Group,
    column: ColumnMetaData,
    schemaPath: SchemaTree[],
    /** Set for a column whose rows are taken with `takeCells`. */
    readonly spelling?: LeafSpelling,
  ) {
    const { convert, ...type } = spelling?.type ?? leafTypeOf(schemaPath);
    const { compressors } = group;
    this.#decoder = { ...column, ...type, compressors, schemaPath, pathInSchema: column.path_in_schema };
    this.#convert = convert;
    this.#flat = spelling !== undefined || isFlatColumn(schemaPath);
    ({ start: this.#fetchedTo, end: this.#end } = rangeOf(column));
  }

  /** How many whole rows are decoded, after reading pages until there is one. */
  async ready(): Promise<number> {
    for (;;) {
      const page = this.#page?.finished ? undefined : this.#page;
      const more = page !== undefined || this.#stored.length > 0 || this.#fetchedTo < this.#end;
      // The last row of a nested column may go on in the next page.
      const whole = this.#rows.length - this.#taken - (more && !this.#flat ? 1 : 0);
      if (whole > 0) return whole;
      if (!more) throw damaged('a Parquet column has fewer rows than its row group');
      if (page) {
        this.#rows = parsing('a Parquet page', () =>
          this.spelling ? page.cells() : page.extend(this.#rows.slice(this.#taken) as unknown[]),
        );
        this.#taken = 0;
      } else await this.#readPage();
    }
  }

  async skip(count: number): Promise<void> {
    for (let left = count, some; left > 0; left -= some) {
      some = Math.min(left, await this.ready());
      this.#taken += some;
    }
  }

  /** At most as many as `ready` gave. */
  take(count: number): unknown[] {
    const rows = this.takeCells(count) as unknown[];
    const convert = this.#convert;
    if (!convert) return rows;
    const deep = (value: unknown): unknown =>
      Array.isArray(value) ? value.map(deep) : value === null || value === undefined ? null : convert(value);
    return rows.map(deep);
  }

  /** The same, as cells or as what `spelling` takes. They are valid until `ready` is called. */
  takeCells(count: number): unknown[] | Cells {
    return this.#rows.slice(this.#taken, (this.#taken += count));
  }

  release(): void {
    for (const room of Object.values(this.#rooms)) room.release();
  }

  /** Says whether the column has that many more bytes. */
  async #need(length: number): Promise<boolean> {
    const missing = length - this.#stored.length;
    const fetched = Math.min(Math.max(missing, this.group.piece), this.#end - this.#fetchedTo);
    if (missing > 0 && fetched > 0) {
      const bytes = await this.group.fetch(this.#fetchedTo, fetched);
      this.#stored = this.#stored.length > 0 ? Buffer.concat([this.#stored, bytes]) : bytes;
      this.#fetchedTo += fetched;
    }
    return this.#stored.length >= length;
  }

  #reader(): { view: DataView; offset: number } {
    return { view: new DataView(this.#stored.buffer, this.#stored.byteOffset, this.#stored.length), offset: 0 };
  }

  /** A header does not state its own length, so it is tried with more and more bytes. */
  async #readHeader(): Promise<ReturnType<typeof parquetHeader>> {
    for (let length = 1024; ; length *= 8) {
      const last = !(await this.#need(length)) || length >= MAX_PAGE_HEADER;
      try {
        const reader = this.#reader();
        const header = parsing('a Parquet page header', () => parquetHeader(reader));
        if (reader.offset >= this.#stored.length && !last) continue;
        this.#stored = this.#stored.subarray(reader.offset);
        return header;
      } catch (error) {
        if (last) throw error;
      }
    }
  }

  async #readPage(): Promise<void> {
    this.#page = undefined;
    const start = this.#fetchedTo - this.#stored.length;
    const header = await this.#readHeader();
    const length = header.compressed_page_size;
    const values = (header.data_page_header ?? header.data_page_header_v2 ?? header.dictionary_page_header)?.num_values;
    const sizes = [length, header.uncompressed_page_size, values ?? 0];
    if (!sizes.every((size) => Number.isInteger(size) && size >= 0)) throw damaged('a Parquet page header is corrupt');
    const weight = Math.max(sizes[0], sizes[1]) + sizes[2] * VALUE_WEIGHT;
    const isDictionary = header.type === 'DICTIONARY_PAGE';
    this.group.weight += weight - (isDictionary ? 0 : this.#weight);
    if (!isDictionary) this.#weight = weight;
    if (this.group.weight > MAX_PARQUET_PAGES) {
      throw unsupported(
        `its Parquet pages need over ${sizeText(MAX_PARQUET_PAGES)} at once, which is the limit; write smaller pages`,
      );
    }
    const body = this.#fetchedTo - this.#stored.length;
    if (isDictionary) this.#uncounted = body - start;
    else if (body + length === this.#end + this.#uncounted) this.#end += this.#uncounted;
    if (!(await this.#need(length))) throw damaged('a Parquet page runs past the end of its column');
    if (header.crc !== undefined && header.crc >>> 0 !== crc32(this.#stored.subarray(0, length))) {
      throw damaged('a Parquet page does not match its checksum');
    }
    const stored = this.#stored.subarray(0, length);
    parsing('a Parquet page', () => {
      if (isDictionary) this.#dictionary = this.#dictionaryIn(stored, header, weight);
      else if (values) this.#open(stored, header);
    });
    this.#stored = this.#stored.subarray(length);
  }

  #dictionaryIn(stored: Buffer, header: PageHeader, weight: number): DecodedArray | Cells {
    const [decoder, { spelling, group }] = [this.#decoder, this];
    const entries = header.dictionary_page_header!.num_values;
    const bytes = (): Buffer => pageBytes(stored, header, decoder, this.#rooms.dictionary);
    const [plain, room] = [spelling?.plain, this.#rooms.entries];
    const cells = plain !== undefined && plainCells({ bytes: bytes(), entries, defined: 0, room }, plain);
    if (cells) return cells;
    const reader = { view: new DataView(alone(bytes()).buffer), offset: 0 };
    const values = convert(readPlain(reader, decoder.type, entries, decoder.element.type_length), decoder);
    if (!spelling || group.spelled + weight > MAX_SPELLED) return values;
    group.spelled += weight;
    return spelledCells(values, spelling.spell);
  }

  #open(stored: Buffer, header: PageHeader): void {
    const [decoder, dictionary, plain] = [this.#decoder, this.#dictionary, this.spelling?.plain];
    const details = (header.data_page_header ?? header.data_page_header_v2) as DataPageHeader;
    const { encoding, num_values: entries } = details;
    const bytes = (): Buffer => pageBytes(stored, header, decoder, this.#rooms.page);
    const defined = getMaxDefinitionLevel(decoder.schemaPath);
    const page = (): FlatPage => ({ bytes: bytes(), entries, defined, room: this.#rooms.cells });
    let cells: Cells | undefined;
    if (dictionary instanceof Cells && encoding.endsWith('_DICTIONARY')) cells = dictionaryCells(page(), dictionary);
    else if (plain !== undefined && encoding === 'PLAIN') cells = plainCells(page(), plain);
    if (cells) [this.#rows, this.#taken] = [cells, 0];
    else this.#page = new DataPage(bytes(), details, decoder, dictionary instanceof Cells ? undefined : dictionary);
  }
}

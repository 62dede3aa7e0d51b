// Writes a column as Parquet's pages. The library spells the headers; the values never become JavaScript values.
import { gzipSync } from 'node:zlib';
import type { SchemaElement } from 'hyparquet-writer';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import type { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { serializeTCompactProtocol } from 'hyparquet-writer/src/thrift.js';
import { snappyBlock } from '../snappy/block.js';
import { ByteRun } from './byte-run.js';
import type { CompressionName } from './compression.js';
import type { Pages } from './pages.js';
import type { ColumnValues, PlainValues } from './parquet-column.js';
import { boundsOf, dictionaryOf, lengthAt } from './parquet-dictionary.js';
import type { ParquetType } from './settings.js';

type ColumnChunk = Parameters<typeof writeMetadata>[1]['row_groups'][number]['columns'][number];

const PAGE_BYTES = 2 ** 20;
const PAGE_VALUES = 2 ** 17;

/** Parquet's numbers for these. */
const PAGE_TYPE = { data: 0, dictionary: 2 };
const ENCODING = { plain: 0, rle: 3, dictionary: 8 };

const CODECS = {
  gzip: { name: 'GZIP', compress: (page: Buffer) => gzipSync(page) },
  snappy: { name: 'SNAPPY', compress: snappyBlock },
  none: { name: 'UNCOMPRESSED', compress: (page: Buffer) => page },
} as const;

/** One for the process: a page is built and copied out with no wait in between. */
const page = new ByteRun();

function varint(value: number): void {
  for (; value >= 0x80; value >>>= 7) page.byte((value & 0x7f) | 0x80);
  page.byte(value);
}

/** Appends `count` clear bits, and gives where they start. */
function clearBits(count: number): number {
  const length = Math.ceil(count / 8);
  page.reserve(length);
  page.bytes.fill(0, page.end, page.end + length);
  return (page.end += length) - length;
}

/** What a page holds: some values, and the rows over which they are spread. */
interface PageExtent {
  firstValue: number;
  values: number;
  firstRow: number;
  rows: number;
}

/** Says which rows have a value: as one run if all or none have, and otherwise with a bit for each. */
function writePresence(column: ColumnValues, { firstValue, values, firstRow, rows }: PageExtent): void {
  page.uint32(0);
  if (values === rows || values === 0) {
    varint(rows * 2);
    page.byte(values === 0 ? 0 : 1);
  } else {
    varint(Math.ceil(rows / 8) * 2 + 1);
    const bits = clearBits(rows);
    for (let value = firstValue; value < firstValue + values; value++) {
      const row = column.rows.view.getUint32(value * 8, true) - firstRow;
      page.bytes[bits + (row >>> 3)] |= 1 << (row & 7);
    }
  }
  page.view.setUint32(0, page.end - 4, true);
}

function writeIndexes(indexes: Uint16Array, entries: number): void {
  const width = Math.max(1, 32 - Math.clz32(entries - 1));
  const groups = Math.ceil(indexes.length / 8);
  page.byte(width);
  varint(groups * 2 + 1);
  let at = clearBits(groups * 8 * width);
  const { bytes } = page;
  let [pending, pendingBits] = [0, 0];
  for (let value = 0; value < indexes.length; value++) {
    pending |= indexes[value] << pendingBits;
    for (pendingBits += width; pendingBits >= 8; pendingBits -= 8, pending >>>= 8) bytes[at++] = pending;
  }
  if (pendingBits > 0) bytes[at] = pending;
}

function writePlain({ run, width }: PlainValues, start: number, end: number): void {
  if (width !== 1) return page.append(run.bytes, start, end);
  const bits = clearBits(end - start);
  for (let value = 0; value < end - start; value++)
    page.bytes[bits + (value >>> 3)] |= run.bytes[start + value] << (value & 7);
}

export interface FinishedColumn {
  element: SchemaElement;
  type: ParquetType;
  values: ColumnValues;
}

/** Appends a column's pages to `file`, consuming its values, and describes them for the footer. */
export function writeColumn(
  file: Pages,
  column: FinishedColumn,
  rows: number,
  compression: CompressionName,
): ColumnChunk {
  const { element, type, values } = column;
  const codec = CODECS[compression];
  const start = file.length;
  let uncompressed = 0;
  const writePage = (pageType: number, body: Buffer, details: object): void => {
    const stored = codec.compress(body);
    const header = new ByteWriter(64);
    serializeTCompactProtocol(header, { field_1: pageType, field_2: body.length, field_3: stored.length, ...details });
    for (const part of [header.getBytes(), stored]) file.append(Buffer.from(part.buffer, part.byteOffset, part.length));
    uncompressed += header.offset + body.length;
  };

  const plain = values.toPlain(type);
  const { count } = plain;
  const dictionary = type === 'boolean' ? undefined : dictionaryOf(plain);
  if (dictionary) {
    const { run, count: entries } = dictionary.entries;
    const details = { field_7: { field_1: entries, field_2: ENCODING.plain } };
    writePage(PAGE_TYPE.dictionary, run.bytes.subarray(0, run.end), details);
  }
  const dataStart = file.length;
  for (let [firstValue, firstRow, at] = [0, 0, 0]; firstRow < rows;) {
    let [next, end] = [dictionary ? Math.min(count, firstValue + PAGE_VALUES) : firstValue, at];
    if (!dictionary) for (; next < count && end - at < PAGE_BYTES; next++) end += lengthAt(plain, end);
    const nextRow = next < count ? values.rows.view.getUint32(next * 8, true) : rows;
    const extent = { firstValue, values: next - firstValue, firstRow, rows: nextRow - firstRow };
    page.end = 0;
    if (element.repetition_type === 'OPTIONAL') writePresence(values, extent);
    if (dictionary) writeIndexes(dictionary.indexes.subarray(firstValue, next), dictionary.entries.count);
    else writePlain(plain, at, end);
    const encoding = dictionary ? ENCODING.dictionary : ENCODING.plain;
    const details = {
      field_5: { field_1: extent.rows, field_2: encoding, field_3: ENCODING.rle, field_4: ENCODING.rle },
    };
    writePage(PAGE_TYPE.data, page.bytes.subarray(0, page.end), details);
    [firstValue, firstRow, at] = [next, nextRow, end];
  }

  const ordered = type !== 'json' && count > 0;
  const [min_value, max_value] = ordered ? boundsOf(dictionary?.entries ?? plain, type === 'double') : [];
  for (const run of [plain.run, dictionary?.entries.run, values.rows]) run?.release();
  return {
    file_offset: BigInt(start),
    meta_data: {
      type: element.type as NonNullable<SchemaElement['type']>,
      encodings: dictionary ? ['PLAIN', 'RLE', 'RLE_DICTIONARY'] : ['PLAIN', 'RLE'],
      path_in_schema: [element.name],
      codec: codec.name,
      num_values: BigInt(rows),
      total_compressed_size: BigInt(file.length - start),
      total_uncompressed_size: BigInt(uncompressed),
      data_page_offset: BigInt(dataStart),
      dictionary_page_offset: dictionary && BigInt(start),
      statistics: { min_value, max_value, null_count: BigInt(rows - count) },
    },
  };
}

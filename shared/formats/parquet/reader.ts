// Parquet into batches. Its cursor counts rows and sums their JSON, since a file that gains rows is laid out anew.
import type { BatchBuilder } from '../batch-builder.js';
import type { ByteSource, RecordBatch, Resume } from '../batch.js';
import { gather, type Chunks } from '../chunks.js';
import { CURSOR_VERSION, type ParquetCursor } from '../cursor.js';
import { tooLarge } from '../decoder.js';
import { jsonFault } from '../json/validate.js';
import { MAX_BUFFERED_PARQUET, MAX_NESTING, OVERSIZE_SAMPLE, sizeText } from '../limits.js';
import type { ReadingSettings } from '../settings.js';
import { CutShort, Replaced } from '../unreadable.js';
import { openParquet, type ParquetFile } from './file.js';

export interface ParquetInput {
  source: ByteSource;
  /** The file's bytes, where it cannot be read from `source` by ranges. */
  whole: Chunks | undefined;
  resume: Resume | undefined;
}

/** A file up to this size is fetched in one request. */
const SMALL_FILE = 2 ** 20;

const TOO_LARGE =
  'a Parquet file that is compressed as a whole, lies in an archive, or arrives as a stream, is limited to ' +
  `${sizeText(MAX_BUFFERED_PARQUET)}; store it as it is, since Parquet compresses its own pages`;

async function open({ source, whole }: ParquetInput): Promise<ParquetFile> {
  if (whole || source.size <= SMALL_FILE) {
    const bytes = await gather(whole ?? source.read(0), MAX_BUFFERED_PARQUET, TOO_LARGE);
    return openParquet((at, length) => Promise.resolve(bytes.subarray(at, at + length)), bytes.length);
  }
  return openParquet(async (offset, length) => {
    const bytes = Buffer.allocUnsafe(length);
    let filled = 0;
    for await (const chunk of source.read(offset, length)) {
      bytes.set(chunk, filled);
      filled += chunk.length;
    }
    if (filled < length) throw new CutShort('the Parquet file');
    return bytes;
  }, source.size);
}

async function beginsWith(file: ParquetFile, cursor: ParquetCursor): Promise<boolean> {
  if (file.rows < cursor.rows) return false;
  let [rows, crc] = [0, 0];
  for await (const write of file.rowsFrom(0)) {
    const lines = write();
    const count = Math.min(lines.ends.length, cursor.rows - rows);
    crc = lines.crc32(crc, count);
    if ((rows += count) === cursor.rows) return crc === cursor.crc;
  }
  return false;
}

export async function* readParquet(
  input: ParquetInput,
  { max_record_size: limit }: ReadingSettings,
  batch: BatchBuilder,
): AsyncGenerator<RecordBatch, void> {
  const file = await open(input);
  const from = input.resume?.cursor as ParquetCursor | undefined;
  if (from?.rows && input.resume?.relation !== 'same' && !(await beginsWith(file, from))) throw new Replaced();

  const size = Number.isFinite(input.source.size) ? input.source.size : 0;
  let { rows, crc } = from ?? { rows: 0, crc: 0 };
  const offset = (): number => (rows >= file.rows ? size : Math.floor((size * rows) / file.rows));
  batch.cursor = (): ParquetCursor => {
    return { v: CURSOR_VERSION, offset: offset(), format: 'parquet', rows, crc, records: batch.first + batch.count };
  };
  /** Gives whether the row is sound, or else rejects it. */
  const admits = (bytes: Buffer): boolean => {
    const fault = bytes.length > limit ? tooLarge(limit) : jsonFault(bytes);
    if (!fault) return true;
    const kept = Buffer.from(bytes.subarray(0, bytes.length > limit ? Math.min(limit, OVERSIZE_SAMPLE) : limit));
    const truncated = kept.length < bytes.length;
    batch.reject({ reason: `row ${rows}: ${fault}`, offset: offset(), bytes: kept, truncated });
    return false;
  };
  // A shorter row can be neither too large nor nested too deeply.
  const longestUnchecked = Math.min(limit, 2 * MAX_NESTING);
  const { writer } = batch;
  for await (const write of file.rowsFrom(rows)) {
    const lines = write();
    const { bytes, ends } = lines;
    const first = writer.end;
    writer.reserve(bytes.length);
    writer.bytes.set(bytes, first);
    for (let row = 0, start = 0; row < ends.length; start = ends[row++] + 1) {
      rows++;
      if (ends[row] - start > longestUnchecked && !admits(bytes.subarray(start, ends[row]))) continue;
      writer.end = first + ends[row];
      batch.addWritten(first + start);
    }
    crc = lines.crc32(crc);
    if (batch.full) {
      yield batch.seal();
      batch.clear();
    }
  }
}

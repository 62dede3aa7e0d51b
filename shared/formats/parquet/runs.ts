// Levels, dictionary indexes and booleans are stored as runs, and other values may be as blocks of differences. The
// library follows whatever lengths these claim, so one damaged byte could cost minutes and gigabytes, or never end. The
// lengths are therefore checked first.
import type { DataPageHeader, DataReader, ParquetType, SchemaTree } from 'hyparquet';
import { deltaBinaryUnpack } from 'hyparquet/src/delta.js';
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
import { readVarInt } from 'hyparquet/src/thrift.js';
import { MAX_PARQUET_PAGES, sizeText } from '../limits.js';
import { unsupported } from '../unreadable.js';

/** A writer may let its last run go on a little past the last value. */
const SLACK = 2 ** 16;
const TOO_LONG = 'a run is longer than its page';

const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Writers may use all 32 bits, but no page within the limit has as many entries as these can count. */
const USEFUL_BITS = 25;

/** Fills `numbers` from the runs at `offset`, in which each has `width` bits. */
export function decodeRuns(bytes: Buffer, offset: number, width: number, numbers: Int32Array): void {
  if (width > 32) throw new Error('a run is too wide');
  const view = viewOf(bytes);
  const reader = { view, offset };
  const mask = 2 ** Math.min(width, USEFUL_BITS) - 1;
  for (let seen = 0; seen < numbers.length;) {
    const header = readVarInt(reader);
    const length = (header & 1 ? 8 : 1) * (header >>> 1);
    if (seen + length > numbers.length + SLACK) throw new Error(TOO_LONG);
    const end = Math.min(numbers.length, seen + length);
    const at = reader.offset;
    const used = Math.ceil(((header & 1 ? end - seen : 1) * width) / 8);
    if ((reader.offset += used) > bytes.length) throw new Error('values are missing');
    if (header & 1) unpack(bytes, at, width, mask, numbers.subarray(seen, end));
    else numbers.fill(bytes.readUIntLE(at, used), seen, end);
    seen = end;
  }
}

function unpack(bytes: Buffer, first: number, width: number, mask: number, numbers: Int32Array): void {
  const last = bytes.length - 1;
  for (let number = 0, bit = 0; number < numbers.length; number++, bit += width) {
    const at = first + (bit >>> 3);
    let word = bytes[at] | (bytes[Math.min(at + 1, last)] << 8);
    if (width > 8) word |= (bytes[Math.min(at + 2, last)] << 16) | (bytes[Math.min(at + 3, last)] << 24);
    numbers[number] = (word >>> (bit & 7)) & mask;
  }
}

/** Stops at the end of the bytes: whether there are enough values is for the library to say. */
function checkRuns(view: DataView, offset: number, width: number, entries: number): void {
  const reader = { view, offset };
  for (let seen = 0; seen < entries && reader.offset < view.byteLength;) {
    const header = readVarInt(reader);
    const [count, isPacked] = [header >>> 1, (header & 1) === 1];
    seen += isPacked ? 8 * count : count;
    if (seen > entries + SLACK) throw new Error(TOO_LONG);
    reader.offset += isPacked ? Math.max(1, count * width) : (width + 7) >> 3;
  }
}

function checkBlocks({ view, offset }: DataReader): void {
  const reader = { view, offset };
  const [values, parts] = [readVarInt(reader), readVarInt(reader)];
  if (values <= 0 || parts <= 0 || values % (8 * parts) !== 0)
    throw new Error('a block of differences has no valid size');
}

/** Each text is the start of the one before it, and then bytes of its own. */
function checkSharedStarts(reader: DataReader, count: number): void {
  const [shared, own] = [new Int32Array(count), new Int32Array(count)];
  for (const lengths of [shared, own]) {
    checkBlocks(reader);
    deltaBinaryUnpack(reader, count, lengths);
  }
  for (let text = 0, length = 0, total = 0; text < count; text++) {
    if (shared[text] < 0 || shared[text] > length || own[text] < 0 || own[text] > reader.view.byteLength) {
      throw new Error('a text has no valid length');
    }
    if ((total += length = shared[text] + own[text]) <= MAX_PARQUET_PAGES) continue;
    throw unsupported(
      `a Parquet page holds over ${sizeText(MAX_PARQUET_PAGES)}, which is the limit; write smaller pages`,
    );
  }
}

/** For the decompressed bytes of a data page that is laid out as in the first version. */
export function checkPageLengths(
  bytes: Buffer,
  { encoding, num_values: entries }: Pick<DataPageHeader, 'encoding' | 'num_values'>,
  { type, schemaPath }: { type: ParquetType; schemaPath: SchemaTree[] },
): void {
  const view = viewOf(bytes);
  const defined = getMaxDefinitionLevel(schemaPath);
  let [at, levels] = [0, 0];
  for (const most of [getMaxRepetitionLevel(schemaPath), defined]) {
    if (most === 0) continue;
    checkRuns(view, (levels = at + 4), 32 - Math.clz32(most), entries);
    at += 4 + view.getUint32(at, true);
  }
  if (encoding.endsWith('_DICTIONARY') || encoding === 'RLE') {
    if (type === 'BOOLEAN') checkRuns(view, at + 4, 1, entries);
    else if (bytes[at] > 0) checkRuns(view, at + 1, bytes[at], entries);
  } else if (encoding.startsWith('DELTA_')) {
    const all = new Int32Array(entries);
    if (defined > 0) decodeRuns(bytes, levels, 32 - Math.clz32(defined), all);
    const count = all.reduce((sum, level) => sum + (level === defined ? 1 : 0), 0);
    if (count > 0 && encoding === 'DELTA_BYTE_ARRAY') checkSharedStarts({ view, offset: at }, count);
    else if (count > 0) checkBlocks({ view, offset: at });
  }
}

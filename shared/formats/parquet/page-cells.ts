// Cells straight from the bytes of a page, for a column that does not repeat. The library would make a JavaScript value
// of each, and collecting those took more time than anything else.
import { isUtf8 } from 'node:buffer';
import { ByteRun } from '../encode/byte-run.js';
import { kernelWith } from '../json/validate.js';
import { Cells, SPELLING, type Spelling } from './cells.js';
import { decodeRuns } from './runs.js';

const WIDTHS: Partial<Record<Spelling, number>> = { [SPELLING.int32]: 4, [SPELLING.int64]: 8, [SPELLING.uuid]: 16 };
const FOUR_SPACES = 0x20202020;

/** A decompressed page that is laid out as in the first version. `defined` is the definition level of a value. */
export interface FlatPage {
  bytes: Buffer;
  entries: number;
  defined: number;
  /** For the spans of its cells. What it held is lost. */
  room: ByteRun;
}

/** For levels and indexes, which are used at once. */
const forNumbers = new ByteRun();

function wordsIn(room: ByteRun, count: number): Int32Array {
  room.release();
  room.reserve(4 * count);
  return new Int32Array(room.bytes.buffer, room.bytes.byteOffset, count);
}

/** Gives how many there are. */
function markMissing(levels: Int32Array, defined: number, spans: Int32Array): number {
  let missing = 0;
  for (let row = 0; row < levels.length; row++) {
    const level = levels[row];
    if (level < 0 || level > defined) throw new Error('a level is out of range');
    spans[2 * row] = level === defined ? 0 : ~level;
    missing += level === defined ? 0 : 1;
  }
  return missing;
}

/** Spans in which the missing values are marked, and the others start at 0; and where the page's values start. */
function presenceIn({ bytes, entries, defined, room }: FlatPage): { spans: Int32Array; present: number; at: number } {
  const spans = wordsIn(room, 2 * entries);
  if (defined === 0) return { spans: spans.fill(0), present: entries, at: 0 };
  const levels = wordsIn(forNumbers, entries);
  decodeRuns(bytes, 4, 32 - Math.clz32(defined), levels);
  const present = entries - markMissing(levels, defined, spans);
  return { spans, present, at: Math.min(bytes.length, 4 + bytes.readUInt32LE()) | 0 };
}

function allAreJson(bytes: Buffer, spans: Int32Array): boolean {
  const kernel = kernelWith(bytes);
  for (let span = 0; span < spans.length; span += 2) {
    if (spans[span] >= 0 && (kernel.scan(spans[span]) !== spans[span + 1] || kernel.multiline)) return false;
  }
  return true;
}

/** Fills in the spans of the values from `at` on, and gives where they end. With a `width` of 0, each has its length. */
function findValues(view: DataView, at: number, width: number, spans: Int32Array): number {
  const end = view.byteLength;
  for (let span = 0; span < spans.length; span += 2) {
    if (spans[span] < 0) continue;
    const length = width || view.getInt32(at, true);
    const start = at + (width ? 0 : 4);
    if (length < 0 || length > end - start) throw new Error('a value runs past the end of its page');
    // With spaces between them, all the texts can be checked as one.
    if (!width) view.setInt32(at, FOUR_SPACES, true);
    spans[span] = start;
    spans[span + 1] = at = start + length;
  }
  return at;
}

/** For the plain encoding. It changes the page's bytes. Undefined if a text is not UTF-8, or JSON not one plain value. */
export function plainCells(page: FlatPage, spelling: Spelling): Cells | undefined {
  const { bytes } = page;
  const { spans, at } = presenceIn(page);
  const width = WIDTHS[spelling] ?? 0;
  const end = findValues(new DataView(bytes.buffer, bytes.byteOffset, bytes.length), at, width, spans);
  if (width === 0 && !isUtf8(bytes.subarray(at, end))) return undefined;
  return spelling === SPELLING.json && !allAreJson(bytes, spans) ? undefined : new Cells(spelling, bytes, spans);
}

function findEntries(indexes: Int32Array, entries: Int32Array, spans: Int32Array): void {
  const count = entries.length >>> 1;
  for (let span = 0, value = 0; span < spans.length; span += 2) {
    if (spans[span] < 0) continue;
    const entry = indexes[value++];
    if (entry < 0 || entry >= count) throw new Error('values are missing');
    spans[span] = entries[2 * entry];
    spans[span + 1] = entries[2 * entry + 1];
  }
}

/** For the dictionary encoding. */
export function dictionaryCells(page: FlatPage, dictionary: Cells): Cells {
  const { bytes } = page;
  const { spans, present, at } = presenceIn(page);
  const width = present === 0 ? 0 : bytes.readUInt8(at);
  const indexes = wordsIn(forNumbers, present);
  if (width === 0) indexes.fill(0);
  else decodeRuns(bytes, at + 1, width, indexes);
  findEntries(indexes, dictionary.spans, spans);
  return new Cells(dictionary.spelling, dictionary.bytes, spans);
}

// Finds the distinct values of a column, and the least and the greatest of them.
import { ByteRun } from './byte-run.js';
import type { PlainValues } from './parquet-column.js';
import { Entries, textBounds } from './parquet-loops/loops.js';

/** Readers hold a dictionary in memory whole. */
const MOST_DICTIONARY_BYTES = 2 ** 20;
/** If so many values in a row at the start are all different, the column holds ids, and looking on would waste time. */
const TRIAL_VALUES = 2048;
const TRIAL_REPEATS = 16;

export const lengthAt = ({ run, width }: PlainValues, at: number): number => width || 4 + run.view.getUint32(at, true);

export interface Dictionary {
  entries: PlainValues;
  /** For each value, its entry. */
  indexes: Uint16Array;
}

/** Undefined when a dictionary would not make the column smaller. Every value is at least four bytes long. */
export function dictionaryOf(values: PlainValues): Dictionary | undefined {
  const { run, count, width } = values;
  const room = Math.min(MOST_DICTIONARY_BYTES, Math.floor(0.8 * run.end - 2 * count));
  if (count === 0 || room < 0) return undefined;
  const entries = new Entries(run, count, width);
  if (count > TRIAL_VALUES) {
    let end = 0;
    for (let value = 0; value < TRIAL_VALUES; value++) end += lengthAt(values, end);
    if (!entries.enter(TRIAL_VALUES, end, room) || entries.count > TRIAL_VALUES - TRIAL_REPEATS) return undefined;
  }
  if (!entries.enter(count, run.end, room)) return undefined;
  const distinct = new ByteRun();
  for (let entry = 0; entry < entries.count; entry++) {
    const start = entries.startOf(entry);
    distinct.append(run.bytes, start, start + lengthAt(values, start));
  }
  return { entries: { run: distinct, count: entries.count, width }, indexes: entries.indexes() };
}

type Bound = Uint8Array | number | bigint | boolean;

/** What lets a reader skip a file. There must be at least one value. */
export function boundsOf(values: PlainValues, isDouble: boolean): [least: Bound, greatest: Bound] {
  const { run, count, width } = values;
  const { view, bytes } = run;
  const compare = (a: number, b: number): number => {
    if (width === 1) return bytes[a] - bytes[b];
    if (isDouble) return view.getFloat64(a, true) - view.getFloat64(b, true);
    const high = view.getInt32(a + width - 4, true) - view.getInt32(b + width - 4, true);
    return high || view.getUint32(a, true) - view.getUint32(b, true);
  };
  let [least, greatest] = width === 0 ? textBounds(run) : [0, 0];
  for (let at = 0; at < count * width; at += width) {
    if (compare(at, greatest) > 0) greatest = at;
    else if (compare(at, least) < 0) least = at;
  }
  const boundAt = (at: number, zero: number): Bound => {
    if (width === 0) return Uint8Array.from(bytes.subarray(at + 4, at + lengthAt(values, at)));
    if (isDouble) return view.getFloat64(at, true) || zero;
    return width === 1 ? bytes[at] === 1 : width === 4 ? view.getInt32(at, true) : view.getBigInt64(at, true);
  };
  // Parquet wants a zero to be negative as the least value, and positive as the greatest.
  return [boundAt(least, -0), boundAt(greatest, 0)];
}

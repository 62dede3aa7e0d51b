// What lets the content of an object be known again under another name: digests of some of its first records, kept with
// its cursor.
import { createHash } from 'node:crypto';
import type { RecordBatch } from '../formats/batch.js';
import type { Lineage, Position } from '../ledger/rows.js';
import { digest } from '../ops/keys.js';

/** The records that are sampled are the first, the second, the fourth and so on, up to the 64th. */
const SAMPLED = [0, 1, 3, 7, 15, 31, 63];
const END_OF_TIME = 9_999_999_999_999;

/** `head` with the samples that it lacks and that are among the first `count` records of the batch. */
export function extendedHead(head: readonly string[], batch: RecordBatch, count = batch.count): string[] {
  const extended = [...head];
  const first = count > 0 ? batch.at(0).position : Infinity;
  for (const position of SAMPLED.slice(head.length)) {
    if (position < first || position >= first + count) break;
    const { bytes, start, end } = batch.at(position - first);
    extended.push(createHash('sha256').update(bytes.subarray(start, end)).digest().toString('base64url', 0, 9));
  }
  return extended;
}

export const headsAgree = (a: readonly string[], b: readonly string[]): boolean =>
  a.every((sample, index) => index >= b.length || sample === b[index]);

/** Later ids sort first. */
export function newLineage(name: string, version: string, now: number): Lineage {
  return {
    id: `${(END_OF_TIME - Math.floor(now)).toString(36)}${digest(`${name}/${version}`, 8)}`,
    renames: 0,
    head: [],
  };
}

/** The keys under which a row's positions, present and former, are in the index. */
export function lineageKeys(name: string, position: Position | undefined): string[] {
  return [position, ...(position?.former ?? [])].flatMap((each) =>
    each?.lineage?.head.length ? `${each.lineage.head[0]}~${each.lineage.id}~${digest(name, 12)}` : [],
  );
}

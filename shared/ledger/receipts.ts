// What receipts hold, and what becomes of them in the totals and among the dead letters.
import { decodeOrdinals } from '../base/ordinals.js';
import type { Published, Receipt, RefusedRecord } from '../sinks/sink.js';
import type { DeadLetter } from './dead-letter.js';
import { addCounts } from './jobs.js';
import { countOf, type LetterFile } from './letter-files.js';
import type { Counts, MissingOutput, UnitHandler } from './unit.js';

/** A receipt, as a commit stores it. */
export interface SinkReceipt extends Receipt {
  sink: string;
  /**
   * The sink could not be written, so this is a file of its records in the spool, which `readKept` opens. 0.2.0 stored
   * an object here.
   */
  kept?: true | object;
}

export function ordinalsIn(receipts: readonly Receipt[]): Set<number> {
  const all = new Set<number>();
  for (const { held, ordinals, records } of receipts) {
    if (held !== undefined) decodeOrdinals(held, all);
    // The first release stored only the least and the greatest, so these stand in for the others in the counts.
    else for (let n = ordinals[0]; n <= ordinals[1] && n < ordinals[0] + records; n++) all.add(n);
  }
  return all;
}

/** How much waits for a sink. `bytes` are before compression. */
export interface Backlog {
  records: number;
  bytes: number;
}

export const backlogIn = (receipts: readonly Receipt[]): Backlog => ({
  records: receipts.reduce((sum, { records }) => sum + records, 0),
  bytes: receipts.reduce((sum, { rawBytes, bytes }) => sum + (rawBytes ?? bytes), 0),
});

export const backlogCounts = (sink: string, { records, bytes }: Backlog, sign = 1): Counts => ({
  [`sink.${sink}.waiting_records`]: sign * records,
  [`sink.${sink}.waiting_bytes`]: sign * bytes,
});

export const backlogOf = (totals: Counts, sink: string): Backlog => ({
  records: totals[`sink.${sink}.waiting_records`] ?? 0,
  bytes: totals[`sink.${sink}.waiting_bytes`] ?? 0,
});

export type SentFigures = Pick<Published, 'bytes' | 'rawBytes' | 'counts'>;

export function arrivalCounts(sink: string, receipt: Receipt, sent: SentFigures, refused: number): Counts {
  // A batch of which the sink took nothing has not been written.
  const whole = refused > 0 && refused >= receipt.records;
  const { bytes = whole ? 0 : receipt.bytes, rawBytes = whole ? 0 : (receipt.rawBytes ?? bytes) } = sent;
  const own = { ...sent.counts, records: receipt.records - refused, bytes, raw_bytes: rawBytes, files: whole ? 0 : 1 };
  return Object.fromEntries(Object.entries(own).map(([name, count]) => [`sink.${sink}.${name}`, count]));
}

export function letterCounts(files: readonly LetterFile[]): Counts {
  const counts: Counts = {};
  for (const file of files) {
    addCounts(counts, { dead_letters: countOf(file) });
    for (const [node, count] of Object.entries(file.nodes)) addCounts(counts, { [`dead_letters.${node}`]: count });
  }
  return counts;
}

/** A commit's effect, with the handler that knows what it means. */
export interface CommitOrigin {
  handler: UnitHandler;
  effect: unknown;
}

export function refusalLetter(
  { handler, effect }: CommitOrigin,
  sink: string,
  { ordinal, packed, ...words }: RefusedRecord,
): DeadLetter {
  const object = handler.objectOf?.(effect, ordinal);
  return { node: `sink:${sink}`, holds: 'record', ...words, object, content: packed };
}

export const lossOf = (location: string, { records }: Receipt): string =>
  `${location} (${records} records) was committed, but neither it nor its staging exists. Either a consumer took it ` +
  'just after it appeared, or its staging was deleted or expired. It has not been made again, because that would ' +
  'duplicate its records if a consumer did take the file.';

/** Letters from which the output can be made again, where its job can do that, and otherwise a notice. */
export async function lettersForMissing(
  { handler, effect }: CommitOrigin,
  receipt: Receipt,
  missing: Omit<MissingOutput, 'ordinals'>,
): Promise<DeadLetter[]> {
  const reason = `${missing.reason} A replay makes it again for this sink alone.`;
  const ordinals = [...ordinalsIn([receipt])].sort((a, b) => a - b);
  const known = receipt.held !== undefined && effect !== undefined;
  const letters = known ? await handler.lettersFor?.(effect, { ...missing, reason, ordinals }) : undefined;
  return letters?.length ? letters : [{ node: `sink:${missing.sink}`, holds: 'notice', reason: missing.reason }];
}

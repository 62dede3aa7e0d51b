// The bounded history that each row keeps for `explain`, and what commits and deliveries add to it.
import { digest } from '../ops/keys.js';
import { addCounts } from './jobs.js';
import type { AppliedCommit, AppliedDelivery, Counts, PublishedOutput, RecordFates } from './unit.js';

const OUTPUTS_KEPT = 500;
const LETTER_FILES_KEPT = 20;
const DELIVERIES_KEPT = 10_000;

/** The bytes of one version that one or more commits delivered. */
export interface DeliveredSpan {
  at: number;
  revision: number;
  version: string;
  size: number;
  modified: number;
  /** Stored bytes. */
  from: number;
  to: number;
  records: number;
}

type OpenDelivery = [id: string, sink: string, records: number];

export interface History {
  /** Over the row's life: `read`, `delivered`, `dropped`, `dead_lettered`, `waiting`. */
  records: Counts;
  routes: Counts;
  /** The latest of each, oldest first. */
  readings: DeliveredSpan[];
  outputs: [sink: string, location: string][];
  letterFiles: string[];
  replays?: { id: string; at: number; records: number; sinks: string[] }[];
  earlierOutputs?: number;
  /** The open deliveries that hold records of the object. */
  deliveries?: OpenDelivery[];
}

export const NO_HISTORY: History = { records: {}, routes: {}, readings: [], outputs: [], letterFiles: [] };

/** The ordinals of a commit that came from one object, and the sinks that got any of them. */
export interface ObjectShare {
  first: number;
  count: number;
  sinks: readonly string[];
}

type Counter = (share: Pick<ObjectShare, 'first' | 'count'>) => number;

/** Counts the ordinals that lie in a share, without going through them all for each of a commit's many objects. */
function counterOf(ordinals: readonly number[], except?: ReadonlySet<number>): Counter {
  const sorted = Uint32Array.from(except?.size ? ordinals.filter((each) => !except.has(each)) : ordinals).sort();
  const below = (bound: number): number => {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (sorted[middle] < bound) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return ({ first, count }) => below(first + count) - below(first);
}

/**
 * What to add to the counts of a share's records while they stand so. The commit counted them as delivered, but for
 * those in `except`.
 */
export function fateCounter({ refused, waiting }: RecordFates, except: readonly number[]) {
  const skipped = new Set(except);
  const [dead, late] = [counterOf(refused, skipped), counterOf(waiting, skipped)];
  return (share = { first: 0, count: Infinity }): Counts =>
    addCounts({}, { delivered: -dead(share) - late(share), dead_lettered: dead(share), waiting: late(share) });
}

function withOutputs(
  history: History,
  { first, count, sinks }: ObjectShare,
  published: readonly PublishedOutput[],
): History {
  const outputs = [...history.outputs];
  for (const { sink, location, ordinals } of published)
    if (ordinals[1] >= first && ordinals[0] < first + count && sinks.includes(sink)) outputs.push([sink, location]);
  const earlierOutputs = (history.earlierOutputs ?? 0) + Math.max(0, outputs.length - OUTPUTS_KEPT) || undefined;
  return { ...history, outputs: outputs.slice(-OUTPUTS_KEPT), earlierOutputs };
}

const withLetters = (history: History, files: readonly string[]): History => ({
  ...history,
  letterFiles: [...new Set([...history.letterFiles, ...files])].slice(-LETTER_FILES_KEPT),
});

const shortId = (delivery: string): string => digest(delivery, 10);

/** Gives a function that adds to an object's history what became of its share. `lettered` says that the commit made it letters. */
export function historiesAfterCommit(applied: AppliedCommit, except: readonly number[]) {
  const fates = fateCounter(applied, except);
  const refused = counterOf(applied.refused);
  const deliveries = applied.deliveries.map(({ id, sink, ordinals }) => ({ id, sink, held: counterOf(ordinals) }));
  return (before: History, share: ObjectShare, lettered: boolean): History => {
    const open = [...(before.deliveries ?? [])];
    for (const { id, sink, held } of deliveries) if (held(share) > 0) open.push([shortId(id), sink, held(share)]);
    const history = withLetters(before, lettered || refused(share) > 0 ? applied.letterFiles : []);
    return {
      ...withOutputs(history, share, applied.published),
      records: addCounts({ ...before.records }, fates(share)),
      deliveries: open.length > 0 ? open.slice(-DELIVERIES_KEPT) : undefined,
    };
  };
}

const moved = ([id, , records]: OpenDelivery, sink: string): OpenDelivery => [id, sink, records];

/** Likewise for a delivery. The function gives `undefined` for a history that has been told of the delivery's end. */
export function historiesAfterDelivery({ id, letterFiles, movedTo, end }: AppliedDelivery, except: readonly number[]) {
  const [was, is] = end ? [fateCounter(end.before, except), fateCounter(end.after, except)] : [];
  // A delivery has one sink at a time, whose name need not be the one that the commit knew.
  const sinks = end?.published.map(({ sink }) => sink) ?? [];
  return (before: History, shares: readonly ObjectShare[]): History | undefined => {
    const others = before.deliveries?.filter(([open]) => open !== shortId(id)) ?? [];
    if (others.length === (before.deliveries?.length ?? 0)) return undefined;
    let history = withLetters(before, letterFiles);
    if (!end) {
      const deliveries = before.deliveries?.map((open) =>
        movedTo && open[0] === shortId(id) ? moved(open, movedTo) : open,
      );
      return { ...history, deliveries };
    }
    for (const share of shares) {
      const records = addCounts(addCounts({ ...history.records }, is?.(share)), was?.(share), -1);
      history = { ...withOutputs(history, { ...share, sinks }, end.published), records };
    }
    return { ...history, deliveries: others.length > 0 ? others : undefined };
  };
}

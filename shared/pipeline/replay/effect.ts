// What a replay's commit records, and what follows from it for the totals and for its objects' histories.
import { decodeOrdinals } from '../../base/ordinals.js';
import type { DeadLetter } from '../../ledger/dead-letter.js';
import { historiesAfterCommit, historiesAfterDelivery, type History, type ObjectShare } from '../../ledger/history.js';
import { addCounts } from '../../ledger/jobs.js';
import { readLetterFile } from '../../ledger/letter-files.js';
import { changeHistories } from '../../ledger/row-history.js';
import { Rows } from '../../ledger/rows.js';
import type { AppliedCommit, AppliedDelivery, Counts, MissingOutput, RecordFates } from '../../ledger/unit.js';
import { apart, fateCounts, prefixed, REVISED } from '../counts.js';
import { lostOutputIn, letterForOrdinals } from '../lost-output.js';
import type { PipelineServices } from '../services.js';

const REPLAYS_KEPT = 20;

/** The records of one letter. */
export interface LetterShare extends ObjectShare {
  /** The letter's position in its file, and the node at which it entered. */
  letter: number;
  node: string;
  object?: string;
  /** The `ledgerId` of the object's row. */
  ledger?: string;
  /** What the replay changes of the object's counts. */
  records: Counts;
  /** How many of its records took each route for the first time. */
  routes?: Counts;
  /** Some of its records have become letters again. */
  lettered?: boolean;
}

/** The first release stored only the first three, and `objects`. */
export interface ReplayEffect {
  key: string;
  done: number[];
  mixed: number[];
  /** The ordinals of the records that another letter stands for in the counts. */
  extra?: number[];
  /** In the order of their ordinals. */
  shares?: LetterShare[];
  /** The letters' file, and the attempt's id and time. */
  file?: string;
  id?: string;
  at?: number;
  objects?: (string | null)[];
}

export const uncounted = ({ mixed, extra = [] }: ReplayEffect): number[] => [...mixed, ...extra];

export const recountReplay = (effect: ReplayEffect, fates: RecordFates): Counts => ({
  ...apart(fateCounts(fates, effect.mixed)),
  ...(effect.shares && prefixed(REVISED, fateCounts(fates, uncounted(effect)))),
});

export const objectIn = ({ shares, objects }: ReplayEffect, ordinal: number): string | undefined =>
  shares?.findLast(({ first }) => first <= ordinal)?.object ?? objects?.[ordinal] ?? undefined;

async function changeObjects(
  { ops }: Pick<PipelineServices, 'ops'>,
  { shares = [] }: ReplayEffect,
  change: (history: History, shares: LetterShare[]) => History | undefined,
): Promise<void> {
  for (const ledger of new Set(shares.flatMap((share) => share.ledger ?? []))) {
    const byObject = new Map<string, LetterShare[]>();
    for (const share of shares.filter((each) => each.ledger === ledger)) {
      const own = byObject.get(share.object as string) ?? [];
      byObject.set(share.object as string, own);
      own.push(share);
    }
    await changeHistories(new Rows(ops, ledger), [...byObject.keys()], (history, name) =>
      change(history, joined(byObject.get(name) ?? [])),
    );
  }
}

/** Neighbours as one, so that an output is listed once however many of an object's letters it holds. */
function joined(shares: readonly LetterShare[]): LetterShare[] {
  const runs: LetterShare[] = [];
  for (const share of shares) {
    const last = runs.at(-1);
    if (!last || last.first + last.count !== share.first)
      runs.push({ ...share, records: { ...share.records }, routes: { ...share.routes } });
    else {
      last.count += share.count;
      last.sinks = [...new Set([...last.sinks, ...share.sinks])];
      last.lettered ||= share.lettered;
      addCounts(last.records, share.records);
      addCounts((last.routes ??= {}), share.routes);
    }
  }
  return runs;
}

export function applyReplayToRows(
  app: Pick<PipelineServices, 'ops'>,
  effect: ReplayEffect,
  applied: AppliedCommit,
): Promise<void> {
  const { id = '', at = 0 } = effect;
  const historyAfter = historiesAfterCommit(applied, uncounted(effect));
  return changeObjects(app, effect, (before, shares) => {
    if (before.replays?.some((replay) => replay.id === id)) return undefined;
    const records = shares.reduce((sum, { count }) => sum + count, 0);
    const replay = { id, at, records, sinks: [...new Set(shares.flatMap(({ sinks }) => sinks))] };
    return shares.reduce<History>(
      (history, share) =>
        historyAfter(
          {
            ...history,
            records: addCounts({ ...history.records }, share.records),
            routes: addCounts({ ...history.routes }, share.routes),
          },
          share,
          !!share.lettered,
        ),
      { ...before, replays: [...(before.replays ?? []), replay].slice(-REPLAYS_KEPT) },
    );
  });
}

export function applyReplayDelivery(
  app: Pick<PipelineServices, 'ops'>,
  effect: ReplayEffect,
  delivery: AppliedDelivery,
): Promise<void> {
  return changeObjects(app, effect, historiesAfterDelivery(delivery, uncounted(effect)));
}

/** The letters that the missing output was made of, again, and now for its sink alone. */
export async function lettersBehind(
  { sealed }: Pick<PipelineServices, 'sealed'>,
  { file, shares = [] }: ReplayEffect,
  { job, sink, first: before, ordinals, lettered, reason }: MissingOutput,
): Promise<DeadLetter[]> {
  const letters = file === undefined ? undefined : await readLetterFile(sealed, job.project, file);
  const missing = new Set(ordinals);
  return shares.flatMap(({ letter: position, node, first, count }): DeadLetter[] => {
    const own = [...Array(count).keys()].filter((index) => missing.has(first + index));
    if (!letters || own.length === 0) return [];
    const { sealedDetail, ...letter } = letters[position];
    const where = node === `sink:${before}` ? { node: `sink:${sink}` } : { node, only: sink };
    const again = { ...letter, ...where, reason };
    if (letter.holds !== 'output') return [{ ...again, extra: lettered.has(first) || undefined }];
    const read = [...decodeOrdinals(lostOutputIn(letter).ordinals)];
    // Where a transform has made several records of one, they cannot be told apart, and all come again.
    if (read.length !== count) return [again];
    const extra = own.filter((index) => lettered.has(first + index));
    return [
      letterForOrdinals(
        again,
        own.map((index) => read[index]),
        extra.map((index) => read[index]),
      ),
    ];
  });
}

// What is remembered of a pipeline apart from its objects: whether it is paused, and how far its listing has come.
import type { Job, Wait } from '../ledger/unit.js';
import type { Ops } from '../ops/account.js';
import { Documents, type Stored } from '../ops/documents.js';
import { TABLES } from '../ops/names.js';

const VERSION = 1;

/** What a pass has found. `listed` is the sum of the other counts of objects. */
export interface Found {
  listed: number;
  queued: number;
  unchanged: number;
  /** Left out by name, by the backfill time, or as links and hidden files. */
  skipped: number;
  offline: number;
  queued_bytes: number;
}

/** Where a listing goes on. */
export interface ListingCheckpoint {
  /** Which container, where the source's holds a `*`. The rest is within that one. */
  container?: string;
  /** Which of the pass's prefixes. */
  index?: number;
  token?: string;
  /** The last folder of a walk that is done. */
  folder?: string;
  /** The greatest row key that a sweep has compared with its listing. */
  key?: string;
}

/** One look at a source. A poll lists the recent partitions, and a sweep everything. */
export interface Pass {
  kind: 'poll' | 'sweep';
  startedAt: number;
  /** The latest request that it serves. */
  ticket: number;
  /** A digest of the settings that choose objects. When they change, the pass is dropped and a sweep is due. */
  scope: string;
  checkpoint: ListingCheckpoint;
  found: Found;
  /** Why some folders or names were passed over: the first few. */
  unlisted?: string[];
  /** A digest of all that a poll listed, when none of it was new. A poll that lists the same need not ask the ledger. */
  unchanged?: string;
}

export interface SourceProblem {
  kind: 'outage' | 'blocked';
  reason: string;
  since: number;
  count: number;
  retryAt: number;
}

export interface PipelineState {
  paused?: boolean;
  /** When its last pause ended. */
  resumedAt?: number;
  /** The time that `backfill_start_time: now` stands for. */
  backfillFrom?: number;
  /** Requests for a pass are numbered. These are the latest of any kind, the latest for a sweep, and the latest served. */
  requested: number;
  sweepRequested: number;
  served: number;
  /** Goes up whenever `pass` changes, so that of two racing steps only one moves it. */
  step: number;
  pass?: Pass;
  lastPass?: Omit<Pass, 'checkpoint'> & { endedAt: number };
  lastSweep?: Omit<Pass, 'checkpoint'> & { endedAt: number };
  problem?: SourceProblem;
  /** Where the source's container holds a `*`: those that have been listed, until one is deleted and its rows are gone. */
  containers?: string[];
}

export const NEW_STATE: PipelineState = { requested: 0, sweepRequested: 0, served: 0, step: 0 };

export const pipelineStates = (ops: Ops, project: string): Documents<PipelineState> =>
  new Documents(ops.table(TABLES.state), `pipelines~${project}`, VERSION);

export async function stateOf(ops: Ops, project: string, id: string): Promise<PipelineState> {
  return (await pipelineStates(ops, project).get(id))?.value ?? NEW_STATE;
}

export async function changeState(
  ops: Ops,
  project: string,
  id: string,
  change: (state: PipelineState) => Partial<PipelineState> | undefined,
  seen?: Stored<PipelineState>,
): Promise<PipelineState> {
  const changed = await pipelineStates(ops, project).update(
    id,
    (state = NEW_STATE) => {
      const changes = change(state);
      return changes && { ...state, ...changes };
    },
    seen,
  );
  return changed ?? NEW_STATE;
}

export const PAUSED: Wait = { waitMs: 10 * 60_000, reason: 'The pipeline is paused.' };

export const isPaused = async (ops: Ops, { project, id }: Job): Promise<boolean> =>
  (await stateOf(ops, project, id)).paused === true;

/** For a pipeline that has been removed: its units leave objects unread, so it must sweep if it is added again. */
export async function forgetSweeps(ops: Ops, project: string, id: string): Promise<void> {
  await changeState(ops, project, id, ({ lastSweep, pass, problem, step }) =>
    (lastSweep ?? pass ?? problem)
      ? { lastSweep: undefined, pass: undefined, problem: undefined, step: step + 1 }
      : undefined,
  );
}

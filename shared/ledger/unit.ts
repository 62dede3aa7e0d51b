// What a unit is, and the contract between the ledger and the kinds of work that it carries.
import type { Log } from '../base/log.js';
import type { Spool } from '../base/spool.js';
import type { SieveRecord } from '../formats/record.js';
import type { UnitQueue } from '../ops/names.js';
import type { Attempt, Receipt, SinkWriter } from '../sinks/sink.js';
import type { DeadLetter } from './dead-letter.js';
import type { StoredRow } from './rows.js';

/** What units belong to and totals are kept for: such as a pipeline, one run of a scan, or a project's alerts. */
export interface Job {
  project: string;
  /** A word in lower case. The table in shared/handlers.ts has a line for each. */
  type: string;
  /** Letters, digits, dots, dashes and underscores. */
  id: string;
}

/** Named counters. A job's totals are the sum of the counts of its commits. */
export type Counts = Record<string, number>;

export interface NewUnit<Payload = unknown> {
  /** Letters, digits and dashes; random by default. To spawn a unit under the id of an open one is a mistake. */
  id?: string;
  /** Selects the handler. */
  kind: string;
  /** Plain JSON, stored in the clear, of at most about 250 kB once gzipped. */
  payload: Payload;
  /** The configuration revision whose sinks it writes to. */
  revision?: number;
  /** The sinks that it may write to, so that a dead attempt's staging is looked for there alone; all by default. */
  sinks?: string[];
  /** `work` by default. Whatever comes in large amounts belongs on `bulk`. */
  queue?: UnitQueue;
  delayMs?: number;
  /** For a delivery. */
  target?: DeliveryTarget;
}

/** Where a delivery is to go. Commands change it while the delivery is open. */
export interface DeliveryTarget {
  sink: string;
  /** Its records are to become dead letters. */
  abandoned?: boolean;
}

/** The end of a segment. Everything in it takes effect exactly once, or not at all. */
export interface Commit<Payload, Effect> {
  /** Plain JSON for `UnitHandler.apply`. */
  effect?: Effect;
  /** The ledger rows that the effect was made from. They are not stored, and only save this worker reading them again. */
  heldRows?: Map<string, StoredRow>;
  counts?: Counts;
  /** The payload of the unit's next segment. Without one the unit closes. */
  next?: Payload;
  /** Up to 90 further units of the same job, opened in the same transaction that counts this segment. */
  spawn?: NewUnit[];
  /** The revision and sinks of the next segment, if they change. */
  moveTo?: { revision: number; sinks: string[] };
  /** The handler took this attempt's output, so its spool stays until a later commit releases it. */
  keepSpool?: boolean;
  /** Attempts of earlier segments whose spool, and whatever they staged that is still unpublished, can go. */
  release?: { attempt: Attempt; revision: number; sinks: string[] }[];
}

/** A unit, while one worker works on it. */
export interface UnitWork<Payload, Effect> {
  readonly job: Job;
  readonly id: string;
  readonly revision: number | undefined;
  /** What is left to do, as of the last commit. */
  readonly payload: Payload;
  /** How many attempts at this segment have crashed, or failed in a way that no outage explains. */
  readonly tries: number;
  /** Whether the last attempt met an outage or was blocked, so that a newer configuration may be the remedy. */
  readonly stalled: boolean;
  readonly sinks: readonly string[] | undefined;
  readonly target: DeliveryTarget | undefined;
  readonly log: Log;
  /** The current segment's attempt, and its scratch space. */
  readonly attempt: Attempt;
  readonly spool: Spool;
  /** Set when it is time to commit what is done: the segment is old, or the invocation must end. Cheap to read. */
  readonly due: boolean;

  /** The current segment's writer for a sink of the configuration. If the sink is down, the records wait for it. */
  writer(sink: string): Promise<SinkWriter>;
  /** Finishes the writers, and leaves the publishing of their output to the handler. See `Commit.keepSpool`. */
  takeOutput(): Promise<{ receipts: Receipt[]; refused: number[] }>;
  /** Adds a dead letter to the current segment. */
  deadLetter(letter: DeadLetter): void;
  /** Call between batches: lets writers and dead letters stage what is full. */
  drain(): Promise<void>;
  /**
   * Stages what is left, commits, publishes, applies the effect and adds the counts. Resolves to whether this worker
   * goes on with `next`; otherwise the handler returns. It rejects when another attempt has won, which a handler
   * must let through.
   */
  commit(commit: Commit<Payload, Effect>): Promise<boolean>;
}

/** A handler's request to be left alone for a while. With `Infinity`, that is until the unit is woken. */
export interface Wait extends Partial<Pick<Waiting, 'kind' | 'sink' | 'paused' | 'full'>> {
  waitMs: number;
  reason: string;
}

/**
 * One kind of work. Any number of attempts may run at once and die at any point, so only what goes through a commit
 * may have an effect. An `outage` or `blocked` error makes the unit wait at no cost; any other error costs a try.
 */
export interface UnitHandler<Payload = unknown, Effect = unknown> {
  /** Works until a commit tells it to stop. To wait instead (for a pause, say), it resolves to how long. */
  work(unit: UnitWork<Payload, Effect>): Promise<void | Wait>;
  /** Called in place of `work` once the tries are used up: commits smaller units, or the failure. */
  giveUp(unit: UnitWork<Payload, Effect>, reason: string): Promise<void>;
  /**
   * Brings other tables in line with a commit, after its output is published. It may run many times, concurrently, and
   * long after the unit has moved on, so it must be idempotent and never rewind.
   */
  apply?(effect: Effect, unit: AppliedCommit): Promise<void>;
  /** Like `apply`, for what a delivery has since done with the commit's output. */
  applyDelivery?(effect: Effect, delivery: AppliedDelivery): Promise<void>;
  /** What to add to a commit's own counts while its records stand so. It is asked again as deliveries end. */
  recount?(effect: Effect, refused: readonly number[], waiting: readonly number[]): Counts;
  /** The ordinals of the records that were given to a sink and had a dead letter before the commit too. */
  letteredIn?(effect: Effect): readonly number[];
  /** Whether the job is paused, so that none of its output may be sent. */
  isPaused?(job: Job): Promise<boolean>;
  /** Dead letters from which output that is gone can be made again. Without any, a notice tells of the loss. */
  lettersFor?(effect: Effect, missing: MissingOutput): Promise<DeadLetter[]>;
  /** Gives the records of such a letter to `output`. Resolves to false, having given none, when it cannot. */
  readAgain?(job: Job, letter: DeadLetter, output: RecordOutput): Promise<boolean>;
  /** Its units write their sinks even when those are in trouble, and see to failures themselves. */
  readonly insists?: boolean;
  /** The object that a refused record came from. */
  objectOf?(effect: Effect, ordinal: number): string | undefined;
}

/** The records of a commit that have not simply arrived, by ordinal. None is in both lists, or twice in one. */
export interface RecordFates {
  /** A sink has refused or lost them, or their delivery was abandoned. */
  refused: readonly number[];
  /** A sink has yet to get them. */
  waiting: readonly number[];
}

export interface MissingOutput {
  job: Job;
  /** The commit's revision, and the sink's name in it. */
  revision: number;
  first: string;
  /** The sink that is to get the records. */
  sink: string;
  /** In rising order. */
  ordinals: readonly number[];
  /** The ordinals of the commit that count as dead-lettered already. */
  lettered: ReadonlySet<number>;
  reason: string;
}

export interface RecordOutput {
  write(record: SieveRecord, ordinal: number): void;
  drain(): Promise<void>;
}

export interface AppliedDelivery {
  job: Job;
  id: string;
  /** The sink that the commit was for. */
  sink: string;
  letterFiles: readonly string[];
  /** The sink that the delivery has just been redirected to. */
  movedTo?: string;
  /** Set once the delivery is over. */
  end?: { before: RecordFates; after: RecordFates; published: readonly PublishedOutput[]; whole: boolean };
}

export interface AppliedCommit extends RecordFates {
  job: Job;
  id: string;
  /** The commit's, on the worker that made it. */
  heldRows?: Map<string, StoredRow>;
  published: readonly PublishedOutput[];
  /** The ids of the segment's dead-letter files. */
  letterFiles: readonly string[];
  /** The deliveries that take over what has not arrived. */
  deliveries: readonly { id: string; sink: string; ordinals: readonly number[] }[];
}

/** A file or batch that a segment published. */
export interface PublishedOutput {
  sink: string;
  location: string;
  ordinals: [first: number, last: number];
}

export type UnitHandlers = Record<string, UnitHandler>;

/** Why a unit is not being worked on. */
export interface Waiting {
  /** `held` is a wait that the handler asked for. */
  kind: 'outage' | 'blocked' | 'held';
  reason: string;
  since: number;
  /** When it was last tried. */
  at: number;
  /** The sink whose recovery wakes it. */
  sink?: string;
  /** It is held because its job is paused. */
  paused?: boolean;
  /** It is a reader, and the backlog of `sink` is full. */
  full?: boolean;
}

export interface JobProgress {
  totals: Counts;
  /** Open units, counted up to `OPEN_UNITS_COUNTED`. Zero is exact: no unit was open when the totals were read. */
  open: number;
  /** When the oldest of the counted units was opened. */
  oldest?: number;
  waiting: Waiting[];
  /** The counted units that are deliveries. */
  deliveries: { sink: string; opened: number }[];
  /** The oldest revision among the counted units. */
  revision?: number;
  /** When a commit last counted a record as read. */
  lastRecordAt?: number;
}

export const NO_PROGRESS: JobProgress = { totals: {}, open: 0, waiting: [], deliveries: [] };

export const OPEN_UNITS_COUNTED = 900;

/** The units and totals of all jobs. */
export interface Units {
  /**
   * Opens a unit and enqueues it. While a unit with the same `id` (letters, digits and dashes) is open, it does
   * nothing more than enqueue that one again. `beforeSending` runs once the unit is open and before a worker hears of it.
   */
  open(
    job: Job,
    unit: NewUnit,
    options?: { id?: string; beforeSending?: (id: string, created: boolean) => Promise<void> },
  ): Promise<string>;
  isOpen(job: Job, id: string): Promise<boolean>;
  /** With an `invocation`, the totals are those of the commits that workers of that invocation counted. */
  progress(job: Job, invocation?: string): Promise<JobProgress>;
  /** Of every job that has totals or open units, by its `jobKey`. It takes one request for each thousand rows. */
  progressOfAll(project: string, type?: string): Promise<Map<string, JobProgress>>;
  /** Enqueues every open unit of a job now, whatever it waits for. */
  wake(job: Job): Promise<void>;
  /** Enqueues a project's deliveries and waiting units now, or only those that wait for `sink`. Says how many. */
  wakeWaiting(project: string, only?: { sink?: string; deliveries?: false }): Promise<number>;
  /**
   * Enqueues open units again, and says how many. With `all` that is every one, and otherwise those that nobody has
   * touched for `idleMs`. With `takeOver`, the default for `all`, a worker starts on each at once and at no cost in tries,
   * whoever seems to have it in hand, unless that is a worker of the same command.
   */
  recover(options: { project?: string; all?: boolean; takeOver?: boolean; idleMs?: number }): Promise<number>;
}

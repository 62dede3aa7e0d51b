// One worker's time with one unit: the attempts that it makes, from joining the unit to leaving it.
import { randomUUID } from 'node:crypto';
import type { Log } from '../base/log.js';
import type { Spool } from '../base/spool.js';
import type { Attempt, SinkWriter } from '../sinks/sink.js';
import type { DeadLetter } from './dead-letter.js';
import { clearLeftovers, leftoversWrite, type Leftovers } from './leftovers.js';
import { logOf } from './letter-index.js';
import { sendMessage, type UnitMessage } from './messages.js';
import { Publisher, SPOOLED_COMMIT, Superseded } from './publish.js';
import type { LedgerServices } from './services.js';
import { clearAfterSettling, fencedLeftovers, finishSettling, settle } from './settling.js';
import { Staging } from './staging.js';
import type { StoredCommit, UnitHead, UnitRecord } from './unit-record.js';
import type { AppliedCommit, Commit, DeliveryTarget, Job, UnitHandler, UnitWork } from './unit.js';

export const HEARTBEAT_MS = 10_000;
const BUSY_MS = 3 * HEARTBEAT_MS;
/** For this long after its commit, a worker takes it that no other has begun to publish it. */
const FRESH_MS = 10_000;
const SEGMENT_MS = 30_000;
/** The platform gives a running invocation ten minutes' grace when it replaces an instance. */
const RUN_MS = 7 * 60_000;
const RIVAL_ATTEMPTS = 4;
/** Upkeep enqueues a unit that has slept this long, in case whoever should have woken it has died. */
const LONGEST_SLEEP_MS = 24 * 3_600_000;

/** The commit's condition. */
function mayCommit(head: UnitHead, attempt: Attempt): boolean {
  return head.committed === undefined && head.attempts.some(({ id }) => id === attempt.id);
}

/** Whether the unit is with a worker of the same command as this one, which no earlier crash can have left behind. */
export const isWithOwnWorker = ({ env }: Pick<LedgerServices, 'env'>, { worker }: UnitHead): boolean =>
  Boolean(env.BLOBSIEVE_INVOCATION && worker?.startsWith(env.BLOBSIEVE_INVOCATION));

export class UnitRun implements UnitWork<unknown, unknown> {
  readonly job: Job;
  readonly id: string;
  readonly log: Log;
  payload: unknown;
  tries = 0;
  stalled = false;

  readonly #app: LedgerServices;
  readonly #record: UnitRecord;
  readonly #handler: UnitHandler;
  readonly #worker: string;
  readonly #endsAt: number;
  #staging: Staging;
  /** From the first try to commit on, only the unit's record can tell whether the staging is left over. */
  #mayHaveCommitted = false;

  constructor(app: LedgerServices, record: UnitRecord, handler: UnitHandler) {
    this.job = record.job;
    this.id = record.id;
    this.log = logOf(app.log, record.job);
    this.#app = app;
    this.#record = record;
    this.#handler = handler;
    this.#worker = (app.env.BLOBSIEVE_INVOCATION ?? '') + randomUUID();
    this.#endsAt = app.clock.now() + RUN_MS;
    this.#staging = this.#newStaging();
  }

  get revision(): number | undefined {
    return this.#record.head.revision;
  }

  get sinks(): readonly string[] | undefined {
    return this.#record.head.sinks;
  }

  get target(): DeliveryTarget | undefined {
    return this.#record.head.target;
  }

  /** The sinks that the current attempt could not write. */
  get sinkFailures(): ReadonlyMap<string, Error> {
    return this.#staging.failures;
  }

  get attempt(): Attempt {
    return this.#staging.attempt;
  }

  get spool(): Spool {
    return this.#staging.spool;
  }

  get due(): boolean {
    return this.#staging.full || this.#app.clock.now() >= Math.min(this.#endsAt, this.attempt.startedAt + SEGMENT_MS);
  }

  writer(sink: string): Promise<SinkWriter> {
    return this.#staging.writer(sink);
  }

  takeOutput(): ReturnType<Staging['takeOutput']> {
    return this.#staging.takeOutput();
  }

  deadLetter(letter: DeadLetter): void {
    this.#staging.deadLetter(letter);
  }

  async drain(): Promise<void> {
    if (!mayCommit(this.#record.head, this.attempt)) throw new Superseded();
    await this.#staging.drain();
  }

  /** Resolves to false, having changed nothing, if another worker has got there first and `givesWay` says so. */
  async join({ turn, takeOver }: UnitMessage, givesWay: (head: UnitHead) => boolean): Promise<boolean> {
    let gaveWay = false;
    await this.#record.update((head) => {
      if (head.closed || head.worker === this.#worker || (gaveWay = givesWay(head))) return undefined;
      const joined = { ...head, ...this.#busy(), turn: Math.max(turn, head.turn), unsent: undefined };
      if (head.committed) return { head: joined };
      if (mayCommit(head, this.attempt)) return undefined;
      const crashed = head.worker !== undefined && !takeOver;
      const fenced = head.attempts.slice(0, -RIVAL_ATTEMPTS);
      return {
        head: {
          ...joined,
          attempts: [...head.attempts.slice(-RIVAL_ATTEMPTS), this.attempt],
          ...(crashed && { tries: head.tries + 1, lastError: 'its worker stopped without a word' }),
        },
        also: fenced.map((attempt) => leftoversWrite(this.job, this.#leftovers(attempt))),
      };
    });
    return !gaveWay;
  }

  /** Finishes a commit that it finds in the unit. Resolves to whether there is a segment to work on. */
  async begin(): Promise<boolean> {
    const { head, body } = this.#record;
    if (head.committed) return this.#publishAndSettle();
    this.payload = body.payload;
    this.tries = head.tries;
    this.stalled = head.waiting !== undefined && head.waiting.kind !== 'held';
    return mayCommit(head, this.attempt);
  }

  async heartbeat(): Promise<void> {
    await this.#record.update((head) =>
      head.closed || (head.worker !== this.#worker && !mayCommit(head, this.attempt))
        ? undefined
        : { head: { ...head, ...this.#busy() } },
    );
  }

  async commit({ heldRows, counts = {}, spawn = [], ...rest }: Commit<unknown, unknown>): Promise<boolean> {
    const { attempt } = this;
    const staged = await this.#staging.finish();
    const commit: StoredCommit = {
      ...staged,
      ...rest,
      counts,
      spawn: spawn.map((unit) => ({ ...unit, id: unit.id ?? randomUUID() })),
    };
    const write = (stored: StoredCommit | 'spooled'): Promise<void> =>
      this.#record.update((head) => {
        if (!mayCommit(head, attempt)) return undefined;
        this.#mayHaveCommitted = true;
        return { head: { ...head, committed: attempt.id }, body: { commit: stored } };
      });
    const { clock } = this.#app;
    const freshUntil = clock.now() + FRESH_MS;
    try {
      await write(commit);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      await this.spool.put(SPOOLED_COMMIT, Buffer.from(JSON.stringify({ ...commit, usedSpool: true })));
      await write('spooled');
    }
    if (this.#record.head.committed !== attempt.id) throw new Superseded();
    return this.#publishAndSettle(
      { heldRows },
      this.#staging.spool.forFirstTurn(() => clock.now() < freshUntil),
    );
  }

  /**
   * Leaves the unit open for another message, which it sends unless the delay is endless. It fences this worker's attempt
   * unless that has committed, and does nothing to a unit that others have moved on.
   */
  async leave(delayMs: number, note: (head: UnitHead) => Partial<UnitHead>): Promise<void> {
    const { ops, clock } = this.#app;
    await this.#staging.abort();
    const { attempt, touched } = this.#staging;
    const { segment, queue, closed } = this.#record.head;
    if (closed) return;
    const turn = this.#record.head.turn + 1;
    if (delayMs < Infinity) await sendMessage(ops, queue, { job: this.job, unit: this.id, turn }, delayMs);
    let fenced = false;
    await this.#record.update((head) => {
      const fencing = head.committed !== attempt.id && head.attempts.some(({ id }) => id === attempt.id);
      fenced = false;
      if (head.closed || head.segment !== segment || (!fencing && head.worker !== this.#worker)) return undefined;
      fenced = fencing;
      return {
        head: {
          ...head,
          ...note(head),
          ...(head.worker === this.#worker && {
            worker: undefined,
            dueAt: clock.now() + Math.min(delayMs, LONGEST_SLEEP_MS),
          }),
          attempts: fencing ? head.attempts.filter(({ id }) => id !== attempt.id) : head.attempts,
          turn: Math.max(turn, head.turn),
        },
        also: fencing && touched ? [leftoversWrite(this.job, this.#leftovers(attempt))] : [],
      };
    });
    if (fenced && touched) await clearLeftovers(this.#app, this.job, this.#leftovers(attempt));
  }

  /** Clears away what this worker staged for a segment that another has won. */
  async concede(): Promise<void> {
    await this.#staging.abort();
    if (this.#staging.touched && !this.#mayHaveCommitted) {
      await clearLeftovers(this.#app, this.job, this.#leftovers(this.attempt));
    }
  }

  /** Resolves to whether this worker goes on with the next segment. */
  async #publishAndSettle(own?: Pick<AppliedCommit, 'heldRows'>, spool?: Spool): Promise<boolean> {
    const { clock, telemetry } = this.#app;
    const published = await new Publisher(this.#app, this.#record, this.#handler, this.log, spool).run(own);
    // Alerts that this segment raised are open units before it stops being one.
    await telemetry.flush();

    const { commit } = published;
    const staging = this.#newStaging(commit.moveTo?.revision);
    const leftovers = await settle(this.#app, this.#record, published, { ...this.#busy(), attempt: staging.attempt });
    this.#staging = staging;
    this.#mayHaveCommitted = false;
    await finishSettling(this.#app, this.#record);
    await clearAfterSettling(this.#app, this.#record, published, leftovers);

    if (!mayCommit(this.#record.head, staging.attempt)) return false;
    if (clock.now() >= this.#endsAt) {
      await this.leave(0, () => ({}));
      return false;
    }
    this.payload = commit.next;
    this.tries = 0;
    this.stalled = false;
    return true;
  }

  #busy(): Pick<UnitHead, 'worker' | 'dueAt'> {
    return { worker: this.#worker, dueAt: this.#app.clock.now() + BUSY_MS };
  }

  #leftovers(attempt: Attempt): Leftovers {
    return fencedLeftovers(this.#record.head, attempt, this.#app.clock.now());
  }

  #newStaging(revision = this.revision): Staging {
    const unwritable = () => (this.#handler.insists ? undefined : (this.#record.head.unwritable ?? []));
    const unit = { project: this.job.project, revision, log: this.log, unwritable };
    return new Staging(this.#app, unit, { id: randomUUID(), startedAt: this.#app.clock.now() });
  }
}

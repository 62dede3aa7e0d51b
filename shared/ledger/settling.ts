// The last step of a segment: one transaction counts a published commit, opens the units that follow from it, fences the
// other attempts, and closes the unit or readies its next segment.
import { mapConcurrently } from '../base/concurrency.js';
import { TABLES } from '../ops/names.js';
import type { Attempt } from '../sinks/sink.js';
import { handoverWrite, withinRoom } from './deliveries/handover.js';
import { clearLeftovers, leftoversWrite, trimSpool, type Leftovers } from './leftovers.js';
import { sendMessage } from './messages.js';
import type { PublishedCommit } from './publish.js';
import type { LedgerServices } from './services.js';
import { countingWrites } from './totals.js';
import { openingWrite, type StoredCommit, type UnitHead, type UnitRecord } from './unit-record.js';
import type { NewUnit } from './unit.js';

/** What a transaction of 100 writes has room for, beside the unit, its totals and its fenced attempts. */
export const MOST_SPAWNED = 90;

/** What a head says of one segment only. */
const SEGMENT_ENDED = {
  committed: undefined,
  unwritable: undefined,
  targets: undefined,
  tries: 0,
  lastError: undefined,
  waiting: undefined,
};

export const fencedLeftovers = ({ revision, sinks }: UnitHead, attempt: Attempt, now: number): Leftovers => ({
  attempt,
  revision,
  sinks,
  fencedAt: now,
});

function leftoversAfter(head: UnitHead, { commit, handover }: PublishedCommit, now: number): Leftovers[] {
  const spoolGoes = commit.usedSpool && !commit.keepSpool && !handover;
  const own = head.attempts
    .filter(({ id }) => id !== head.committed || spoolGoes)
    .map((attempt) => ({ ...fencedLeftovers(head, attempt, now), won: attempt.id === head.committed }));
  return [...own, ...releasedBy(commit, now)];
}

const releasedBy = ({ release = [] }: StoredCommit, now: number): Leftovers[] =>
  release.map((released) => ({ ...released, won: true, unpublished: released.sinks.length > 0, fencedAt: now }));

/** The commit's own units, and its deliveries, aimed where commands have since said. */
function unitsAfter(head: UnitHead, { commit, deliveries }: PublishedCommit): NewUnit[] {
  const targets = new Map(Object.entries(head.targets ?? {}));
  const aimed = deliveries.map((unit) => ({ ...unit, target: targets.get(unit.payload.sink) ?? unit.target }));
  return [...commit.spawn, ...withinRoom(aimed, Math.max(1, MOST_SPAWNED - commit.spawn.length))];
}

/**
 * Gives what is then left over, and does nothing if another worker has settled the commit. `attempt` goes on with the
 * next segment.
 */
export async function settle(
  { ops, clock, env }: Pick<LedgerServices, 'ops' | 'clock' | 'env'>,
  record: UnitRecord,
  published: PublishedCommit,
  { attempt, ...busy }: { attempt: Attempt } & Pick<UnitHead, 'worker' | 'dueAt'>,
): Promise<Leftovers[]> {
  const { job } = record;
  const { commit, counts, handover, winner } = published;
  const closed = commit.next === undefined;
  // A heartbeat may have read a later segment's head by now, whose attempts are alive.
  const leftovers = record.head.committed === winner ? leftoversAfter(record.head, published, clock.now()) : [];
  await record.update(async (head) => {
    if (head.committed !== winner) return undefined;
    const now = clock.now();
    const spawn = unitsAfter(head, published);
    const invocation = env.BLOBSIEVE_INVOCATION;
    return {
      head: {
        ...{ ...head, ...busy, ...commit.moveTo, ...SEGMENT_ENDED },
        segment: head.segment + 1,
        attempts: closed ? [] : [attempt],
        closed,
        unsent: spawn.map(({ id, queue = 'work', delayMs }) => ({ id: id as string, queue, delayMs })),
      },
      body: { payload: commit.next },
      also: [
        ...(await countingWrites(ops.table(TABLES.units), job, counts, { now, invocation })),
        ...spawn.map((unit) => openingWrite(job, unit.id as string, unit, now)),
        ...(handover ? [handoverWrite(job, handover)] : []),
        ...leftoversAfter(head, published, now).map((item) => leftoversWrite(job, item)),
      ],
    };
  });
  return leftovers;
}

/** Sends the messages that a settled unit still owes, and deletes it if it is closed. */
export async function finishSettling({ ops }: Pick<LedgerServices, 'ops'>, record: UnitRecord): Promise<void> {
  const { job, head } = record;
  await mapConcurrently(head.unsent ?? [], 8, ({ id, queue, delayMs }) =>
    sendMessage(ops, queue, { job, unit: id, turn: 0 }, delayMs),
  );
  if (head.closed) await record.remove();
}

/** Deletes the staging that a settled commit has no more use for. Pruning deletes whatever this does not. */
export async function clearAfterSettling(
  app: LedgerServices,
  { job }: UnitRecord,
  { commit, handover }: PublishedCommit,
  leftovers: readonly Leftovers[],
): Promise<void> {
  await mapConcurrently(leftovers, 2, (item) => clearLeftovers(app, job, item));
  if (!handover || !commit.usedSpool) return;
  const done = commit.receipts.filter((receipt) => !handover.receipts.includes(receipt));
  await trimSpool(app, job.project, handover.attempt.id, done);
}

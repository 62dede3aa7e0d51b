// What a worker does with a unit's message. When it resolves, the message can be acknowledged.
import { backOff } from '../base/clock.js';
import { BlobsieveError, hasKind } from '../base/errors.js';
import { alertsJob } from './jobs.js';
import { keepLetters } from './letter-index.js';
import { parseMessage, sendMessage } from './messages.js';
import { Superseded } from './publish.js';
import type { LedgerServices } from './services.js';
import { finishSettling } from './settling.js';
import { reasonOf, waitAfter } from './sink-states.js';
import { SinkFailure, StagingVanished } from './staging.js';
import { UnitRecord, type UnitHead } from './unit-record.js';
import { HEARTBEAT_MS, isWithOwnWorker, UnitRun } from './unit-run.js';
import type { UnitHandler, UnitHandlers, Wait } from './unit.js';

const MOST_TRIES = 5;
const LONGEST_WAIT_MS = 5 * 60_000;
/** How soon a message that wakes a unit looks again at one that a worker has in hand. */
const WAKING_MS = 2000;

function wait(app: LedgerServices, run: UnitRun, { waitMs, kind = 'held', ...why }: Wait): Promise<void> {
  const at = app.clock.now();
  return run.leave(waitMs, ({ waiting }) => {
    // Trouble does not begin afresh when an outage turns into a refusal, or the other way round.
    const earlier = (waiting?.kind === 'held') === (kind === 'held') ? waiting : undefined;
    return { waiting: { kind, ...why, at, since: earlier?.since ?? at, count: (earlier?.count ?? 0) + 1 } };
  });
}

/** Has the segment done again at once, with the records of the sinks that failed kept for a delivery. */
async function goRound(app: LedgerServices, run: UnitRun): Promise<void> {
  const failures = [...run.sinkFailures];
  for (const [sink, error] of failures) {
    const vanished = error instanceof StagingVanished;
    run.log[vanished ? 'warn' : 'error'](reasonOf(error), { node: `sink:${sink}` });
    if (!vanished)
      await app.sinkStates.failed(run.job.project, sink, error, { began: run.attempt.startedAt, staging: true });
  }
  await app.telemetry.flush();
  await run.leave(0, ({ unwritable = [] }) => ({
    unwritable: [...new Set([...unwritable, ...failures.map(([sink]) => sink)])],
    waiting: undefined,
  }));
}

async function recoverFrom(app: LedgerServices, run: UnitRun, record: UnitRecord, thrown: unknown): Promise<void> {
  const [error, node] = thrown instanceof SinkFailure ? [thrown.cause, `sink:${thrown.sink}`] : [thrown, 'source'];
  if (error instanceof Superseded) return run.concede();
  const reason = reasonOf(error);
  const { committed, waiting, tries, unwritable } = record.head;
  if (!committed && [...run.sinkFailures.keys()].some((sink) => !unwritable?.includes(sink))) return goRound(app, run);
  // What is committed is never given up, and neither is a unit that fails even to give up.
  const explained = hasKind(error, 'outage', 'blocked');
  if (explained || committed || tries >= MOST_TRIES) {
    run.log.error(reason, { node });
    await app.telemetry.flush();
    const waitMs = waitAfter((waiting?.count ?? 0) + 1, error);
    return wait(app, run, { waitMs, kind: hasKind(error, 'outage') ? 'outage' : 'blocked', reason });
  }
  run.log.warn(`Try ${tries + 1} of ${MOST_TRIES} failed: ${reason}`, { node });
  return run.leave(backOff(tries + 1, 500, LONGEST_WAIT_MS), (head) => ({
    tries: head.tries + 1,
    lastError: reason,
    waiting: undefined,
  }));
}

async function work(app: LedgerServices, run: UnitRun, record: UnitRecord, handler: UnitHandler): Promise<void> {
  const asked =
    run.tries >= MOST_TRIES
      ? await handler.giveUp(run, record.head.lastError ?? 'it failed too often')
      : await handler.work(run);
  if (asked) return wait(app, run, asked);
  // A handler that stops after a commit with more to do hands the rest to the next message.
  if (record.head.attempts.some(({ id }) => id === run.attempt.id)) await run.leave(0, () => ({}));
}

/** `redelivered` says that an earlier receiver of this very message ended without acknowledging it. */
export async function handleMessage(
  app: LedgerServices,
  handlers: UnitHandlers,
  body: unknown,
  redelivered = false,
): Promise<void> {
  const message = parseMessage(body);
  if (!message) throw new BlobsieveError('data', 'A queue message names no unit. It will become a dead letter.');
  const record = await UnitRecord.load(app.ops, message.job, message.unit);
  if (!record) return;
  const { head } = record;
  if (head.closed) return finishSettling(app, record);
  if (message.turn < head.turn) return;
  // Two workers on one unit lose nothing, but both may send its batches.
  const givesWay = (seen: UnitHead): boolean =>
    seen.worker !== undefined &&
    seen.dueAt > app.clock.now() &&
    !redelivered &&
    (!message.takeOver || isWithOwnWorker(app, seen));
  const comeBack = (): Promise<void> =>
    sendMessage(app.ops, head.queue, message, message.wakes ? WAKING_MS : record.head.dueAt - app.clock.now());
  if (givesWay(head)) return comeBack();
  if (!Object.hasOwn(handlers, head.kind)) {
    throw new BlobsieveError(
      'blocked',
      `This release has no handler for units of kind ${head.kind}. Upgrade blobsieve.`,
    );
  }

  await finishSettling(app, record);
  const run = new UnitRun(app, record, handlers[head.kind]);
  // A missed heartbeat costs at most some duplicate work.
  const heartbeat = setInterval(() => void run.heartbeat().catch(() => undefined), HEARTBEAT_MS).unref();
  let joined = true;
  try {
    // Only the first receiver takes over for free: a unit that kills its workers must run out of tries.
    const takeOver = message.takeOver && !redelivered;
    joined = await run.join({ ...message, takeOver }, givesWay);
    if (joined && (await run.begin())) await work(app, run, record, handlers[head.kind]);
  } catch (error) {
    clearInterval(heartbeat);
    await recoverFrom(app, run, record, error);
  } finally {
    clearInterval(heartbeat);
  }
  if (!joined) await comeBack();
}

/**
 * A message that the host has stopped delivering. The ledger, not the queue, counts a unit's tries, so one that names
 * an open unit goes back; anything else is kept as a dead letter.
 */
export async function handlePoison(app: LedgerServices, body: unknown): Promise<void> {
  const message = parseMessage(body);
  if (message) {
    const record = await UnitRecord.load(app.ops, message.job, message.unit);
    if (record) await sendMessage(app.ops, record.head.queue, { ...message, takeOver: undefined }, 5000);
    return;
  }
  const content = Buffer.isBuffer(body) ? body : Buffer.from(typeof body === 'string' ? body : JSON.stringify(body));
  const reason = 'A message on a work queue names no unit. Only blobsieve should write to its queues.';
  const [project = 'default'] = await app.configurations.projects();
  await keepLetters(app, alertsJob(project), [{ node: 'source', holds: 'message', reason, content }]);
}

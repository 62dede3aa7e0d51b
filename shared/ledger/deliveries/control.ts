// What commands and the upkeep do with deliveries, and how readers learn that a sink's backlog is full.
import { mapConcurrently } from '../../base/concurrency.js';
import { mostBacklogOf } from '../../config/sinks.js';
import { TABLES } from '../../ops/names.js';
import type { Entity, Range } from '../../ops/table.js';
import { addCounts, jobKey, jobOf, jobPartitions } from '../jobs.js';
import { eachUnit, enqueueAgain, type FoundUnit } from '../open-units.js';
import { backlogOf, type SinkReceipt } from '../receipts.js';
import type { LedgerServices } from '../services.js';
import { gathersBacklog, RECENT_MS } from '../sink-states.js';
import { TOTALS_KEY, totalsOf } from '../totals.js';
import { HEAD_COLUMNS, headOf, headWrite, UNIT_KEY, unitAddress, UnitRecord, type UnitHead } from '../unit-record.js';
import type { Counts, DeliveryTarget, Job, Wait } from '../unit.js';
import { DELIVER } from './handover.js';

const UPKEEP_MS = 5 * 60_000;

type Dependencies = Pick<LedgerServices, 'ops' | 'clock' | 'units' | 'sinkStates' | 'configurations'>;

export interface DeliverySelection {
  sink?: string;
  job?: Job;
}

const rangeOf = (project: string, job?: Job): Range =>
  job ? { partition: jobKey(job) } : { partitions: jobPartitions(project) };

/** The open deliveries of a project, in no order. */
export async function findDeliveries(
  { ops }: Pick<Dependencies, 'ops'>,
  project: string,
  { sink, job }: DeliverySelection = {},
): Promise<FoundUnit[]> {
  const found: FoundUnit[] = [];
  await eachUnit(ops, { ...rangeOf(project, job), prefix: `${UNIT_KEY}${DELIVER}-` }, (unit) => {
    const { closed, target } = unit.head;
    if (!closed && target && (sink ?? target.sink) === target.sink) found.push(unit);
  });
  return found;
}

/**
 * The units that wait with a commit which is not settled, as the first release left them behind a sink, and what they
 * have not published. A worker that takes one up hands that over to deliveries, so look for these first.
 */
export async function findUnsettled(
  { ops }: Pick<Dependencies, 'ops'>,
  project: string,
  { sink, job }: DeliverySelection = {},
): Promise<(FoundUnit & { receipts: SinkReceipt[] })[]> {
  const found: (FoundUnit & { receipts: SinkReceipt[] })[] = [];
  await eachUnit(ops, rangeOf(project, job), async (unit) => {
    if (!unit.head.committed || !unit.head.waiting) return;
    const record = await UnitRecord.load(ops, unit.job, unit.id);
    const { commit, outcomes = {} } = record?.body ?? {};
    const all = typeof commit === 'object' ? commit.receipts : [];
    const isLeft = (index: number): boolean => !(index in outcomes) || outcomes[index].later === true;
    const receipts = all.filter((receipt, index) => isLeft(index) && (sink ?? receipt.sink) === receipt.sink);
    if (receipts.length > 0) found.push({ ...unit, receipts });
  });
  return found;
}

/** The totals of each of a project's jobs, by its key. */
export async function totalsByJob({ ops }: Pick<Dependencies, 'ops'>, project: string): Promise<Map<string, Counts>> {
  const totals = new Map<string, Counts>();
  const range = { partitions: jobPartitions(project), prefix: TOTALS_KEY, select: HEAD_COLUMNS };
  for await (const entity of ops.table(TABLES.units).scan(range)) {
    const { partition } = entity;
    if (jobOf(partition)) totals.set(partition, addCounts(totals.get(partition) ?? {}, totalsOf(entity).counts));
  }
  return totals;
}

/** Those of these sinks whose backlog has reached `max_backlog`. A sink that has been removed has the default. */
async function fullSinks(app: Dependencies, project: string, sinks: readonly string[]): Promise<string[]> {
  if (sinks.length === 0) return [];
  const [jobs, current] = await Promise.all([
    totalsByJob(app, project),
    app.configurations.current(project, { maxAgeMs: RECENT_MS }),
  ]);
  return sinks.filter((sink) => {
    const bytes = [...jobs.values()].reduce((sum, totals) => sum + backlogOf(totals, sink).bytes, 0);
    return bytes > 0 && bytes >= mostBacklogOf(current?.config, sink);
  });
}

/** What a unit that would add to a full backlog must wait for. It costs no request while the sinks are well. */
export async function waitForRoom(
  app: Dependencies,
  project: string,
  sinks: readonly string[],
): Promise<Wait | undefined> {
  const states = await app.sinkStates.all(project, { maxAgeMs: RECENT_MS });
  const behind = sinks.filter((sink) => gathersBacklog(states.get(sink)));
  const [sink] = await fullSinks(app, project, behind);
  if (sink === undefined) return undefined;
  const { trouble } = await app.sinkStates.change(project, sink, ({ full }) => (full ? undefined : { full: true }));
  const reason = `The backlog of sink ${sink} has reached its max_backlog, so reading has stopped. Nothing is lost.`;
  // Behind a slow sink the wait ends by itself, and a command that waits for the work should go on waiting.
  if (!trouble) return { waitMs: 60_000, sink, full: true, reason };
  const remedy = `Correct the sink, raise max_backlog, or see "blobsieve deliveries --help". ${trouble.reason}`;
  return { waitMs: UPKEEP_MS, sink, full: true, kind: trouble.kind, reason: `${reason} ${remedy}` };
}

/** Wakes the readers that a full backlog has stopped, if there is room again. */
export async function announceRoom(app: Dependencies, project: string, sink: string): Promise<void> {
  const state = (await app.sinkStates.all(project)).get(sink);
  if (!state?.full || (await fullSinks(app, project, [sink])).length > 0) return;
  await app.sinkStates.change(project, sink, () => ({ full: undefined }));
  await app.units.wakeWaiting(project, { sink, deliveries: false });
}

/** Ends every back-off in a project, or those of one sink, and says how many units that woke. */
export async function retryNow(app: Dependencies, project: string, sink?: string): Promise<number> {
  await app.sinkStates.makeDue(project, sink);
  return app.units.wakeWaiting(project, { sink });
}

/** Changes a unit's head, whoever is working on it, and wakes it. */
async function instruct(app: Dependencies, unit: FoundUnit, order: Partial<UnitHead>): Promise<void> {
  const table = app.ops.table(TABLES.units);
  for (let entity: Entity | undefined = unit.entity; entity; entity = await table.get(unitAddress(unit.job, unit.id))) {
    const head = { ...headOf(entity), ...order };
    if (head.closed || (order.targets && head.committed !== unit.head.committed)) return;
    const etag = await table.write(headWrite(entity, head));
    if (etag !== undefined) return enqueueAgain(app, { ...unit, head, entity: { ...entity, etag } }, { wakes: true });
  }
}

/** Gives the chosen deliveries another target and wakes them. Says how many there were. */
export async function retarget(
  app: Dependencies,
  project: string,
  selection: DeliverySelection,
  change: (target: DeliveryTarget) => DeliveryTarget,
): Promise<number> {
  const unsettled = await findUnsettled(app, project, selection);
  await mapConcurrently(unsettled, 8, (unit) => {
    const targets = Object.fromEntries(unit.receipts.map(({ sink }) => [sink, change({ sink })]));
    return instruct(app, unit, { targets: { ...unit.head.targets, ...targets } });
  });
  const deliveries = await findDeliveries(app, project, selection);
  await mapConcurrently(deliveries, 8, (unit) =>
    instruct(app, unit, { target: change(unit.head.target as DeliveryTarget) }),
  );
  const chosen = [...unsettled, ...deliveries];
  // One of them may have been the delivery that tries the sink on behalf of the others.
  if (chosen.length > 0)
    await (selection.job ? retryNow(app, project, selection.sink) : app.sinkStates.makeDue(project, selection.sink));
  return chosen.length;
}

/**
 * For the upkeep. It gives a try at each troubled sink to the delivery that has slept longest, so that a batch which
 * always fails cannot hold the others up, and wakes those that a dying worker has left asleep.
 */
export async function watchSinks(app: Dependencies, project: string): Promise<void> {
  const { sinkStates, clock, configurations } = app;
  const states = await sinkStates.all(project);
  if (states.size === 0) return;
  const deliveries = await findDeliveries(app, project);
  const sinks = (await configurations.current(project).catch(() => undefined))?.config.sinks;
  for (const { name, trouble, behind } of states.values()) {
    const own = deliveries.filter(({ head }) => head.target?.sink === name);
    const asleep = own.filter(({ head }) => head.waiting?.sink === name && !head.worker);
    // What a paused pipeline has left must not keep the others from reading for a sink that keeps up.
    if (behind && own.every(({ head }) => head.waiting?.paused))
      await sinkStates.change(project, name, () => ({ behind: undefined }));
    if (sinks && !Object.hasOwn(sinks, name)) {
      if (own.length === 0) await sinkStates.forget(project, name);
    } else if (!trouble) await mapConcurrently(asleep, 8, (unit) => enqueueAgain(app, unit));
    else if (asleep.length > 0 && trouble.nextTry <= clock.now() + UPKEEP_MS) {
      const [next] = asleep.toSorted((a, b) => (a.head.waiting?.at ?? 0) - (b.head.waiting?.at ?? 0));
      await sinkStates.change(project, name, (now) => now.trouble && { trouble: { ...now.trouble, invited: next.id } });
      await enqueueAgain(app, next, { delayMs: Math.max(0, trouble.nextTry - clock.now()) });
    }
  }
}

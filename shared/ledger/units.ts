import { randomUUID } from 'node:crypto';
import type { Clock } from '../base/clock.js';
import type { Ops } from '../ops/account.js';
import { TABLES } from '../ops/names.js';
import type { Entity, Range } from '../ops/table.js';
import { addCounts, jobKey, jobOf, jobPartitions } from './jobs.js';
import { sendMessage } from './messages.js';
import { eachUnit, enqueueAgain, type FoundUnit } from './open-units.js';
import { INVOCATION_KEY, TOTALS_KEY, totalsOf } from './totals.js';
import { HEAD_COLUMNS, headOf, openingWrite, UNIT_KEY, unitAddress, type UnitHead } from './unit-record.js';
import { OPEN_UNITS_COUNTED, type Job, type JobProgress, type Units } from './unit.js';

/** Totals sort before units, so one request usually reads both, as of one moment. */
const TOTALS_AND_UNITS = { from: TOTALS_KEY, to: `${UNIT_KEY}~`, select: HEAD_COLUMNS };

interface JobRows {
  totals: Entity[];
  units: UnitHead[];
}

function sortInto(rows: JobRows, entity: Entity): void {
  if (entity.key.startsWith(TOTALS_KEY)) return void rows.totals.push(entity);
  const head = headOf(entity);
  if (!head.closed) rows.units.push(head);
}

const greatest = (values: (number | undefined)[]): number | undefined =>
  values.reduce((most, value) => (value !== undefined && value > (most ?? -Infinity) ? value : most), undefined);

function progressIn({ totals, units }: JobRows): JobProgress {
  const stored = totals.map(totalsOf);
  const revisions = units.flatMap(({ revision }) => revision ?? []);
  return {
    totals: stored.reduce((sum, { counts }) => addCounts(sum, counts), {}),
    open: Math.min(units.length, OPEN_UNITS_COUNTED),
    oldest: units.length > 0 ? Math.min(...units.map((head) => head.opened)) : undefined,
    waiting: units.flatMap(({ waiting }) => waiting ?? []).map(({ count, ...waiting }) => waiting),
    deliveries: units.flatMap(({ target, opened }) => (target ? { sink: target.sink, opened } : [])),
    revision: revisions.length > 0 ? Math.min(...revisions) : undefined,
    lastRecordAt: greatest(stored.map(({ recordAt }) => recordAt)),
  };
}

export function createUnits(app: { ops: Ops; clock: Clock }): Units {
  const { ops, clock } = app;
  const table = ops.table(TABLES.units);

  async function read(job: Job): Promise<JobRows & { pages: number }> {
    const range: Range = { partition: jobKey(job), ...TOTALS_AND_UNITS };
    const found: JobRows & { pages: number } = { totals: [], units: [], pages: 0 };
    do {
      const page = await table.page(range);
      for (const entity of page.entities) sortInto(found, entity);
      found.pages++;
      range.token = page.token;
    } while (range.token && found.units.length < OPEN_UNITS_COUNTED);
    return found;
  }

  async function progress(job: Job, invocation?: string): Promise<JobProgress> {
    let found = await read(job);
    // Between two pages a unit can hand on to one that sorts before it. Believe "none" when nothing moved meanwhile.
    while (found.pages > 1 && found.units.length === 0) {
      const before = JSON.stringify(found.totals);
      found = await read(job);
      if (JSON.stringify(found.totals) === before) break;
    }
    if (!invocation) return progressIn(found);
    const own = await table.get({ partition: jobKey(job), key: INVOCATION_KEY + invocation });
    return progressIn({ units: found.units, totals: own ? [own] : [] });
  }

  async function progressOfAll(project: string, type?: string): Promise<Map<string, JobProgress>> {
    const all = new Map<string, JobProgress>();
    const partitions = jobPartitions(project, type);
    for (let token: string | undefined; ;) {
      const page = await table.page({ partitions, ...TOTALS_AND_UNITS, token });
      const jobs = new Map<string, JobRows>();
      for (const entity of page.entities) {
        if (!jobs.has(entity.partition)) jobs.set(entity.partition, { totals: [], units: [] });
        sortInto(jobs.get(entity.partition) as JobRows, entity);
      }
      // The job in which a page ends is read by itself, which also passes over the rest of a long backlog.
      const cut = page.token && page.entities.at(-1)?.partition;
      for (const [partition, rows] of jobs) {
        const job = jobOf(partition);
        if (job) all.set(partition, partition === cut ? await progress(job) : progressIn(rows));
      }
      if (!page.token) return all;
      if (cut) partitions.after = cut;
      token = cut ? undefined : page.token;
    }
  }

  async function enqueueAll(
    range: Range,
    wanted: (unit: FoundUnit) => boolean,
    options?: Parameters<typeof enqueueAgain>[2],
  ): Promise<number> {
    let sent = 0;
    await eachUnit(ops, range, async (unit) => {
      if (!wanted(unit)) return;
      await enqueueAgain(app, unit, options);
      sent++;
    });
    return sent;
  }

  async function headAt(job: Job, id: string): Promise<UnitHead | undefined> {
    const entity = await table.get(unitAddress(job, id));
    return entity && headOf(entity);
  }

  return {
    progress,
    progressOfAll,

    async open(job, unit, { id = unit.id ?? randomUUID(), beforeSending } = {}) {
      const created = await table.write(openingWrite(job, id, unit, clock.now()));
      await beforeSending?.(id, created !== undefined);
      const turn = created === undefined ? ((await headAt(job, id))?.turn ?? 0) : 0;
      await sendMessage(ops, unit.queue ?? 'work', { job, unit: id, turn }, unit.delayMs);
      return id;
    },

    async isOpen(job, id) {
      const head = await headAt(job, id);
      return head !== undefined && !head.closed;
    },

    async wake(job) {
      const mayWait = ({ head }: FoundUnit): boolean => !head.worker || Boolean(head.waiting ?? head.target);
      await enqueueAll({ partition: jobKey(job) }, mayWait, { wakes: true });
    },

    wakeWaiting(project, { sink, deliveries = true } = {}) {
      const waits = ({ head: { waiting, target, worker, closed } }: FoundUnit): boolean => {
        if (closed || (target && !deliveries)) return false;
        // A delivery that is neither waiting nor in hand has its message on the queue.
        const waiter = waiting ? waiting.sink : target?.sink;
        return Boolean(waiting ?? (target && worker)) && (sink === undefined || sink === waiter);
      };
      return enqueueAll({ partitions: jobPartitions(project) }, waits, { wakes: true });
    },

    recover({ project, all, takeOver = all, idleMs = 0 }) {
      const range = project === undefined ? {} : { partitions: jobPartitions(project) };
      const isDue = ({ head }: FoundUnit): boolean => all === true || clock.now() >= head.dueAt + idleMs;
      return enqueueAll(range, isDue, { takeOver, wakes: takeOver });
    },
  };
}

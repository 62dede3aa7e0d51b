// Sinks and their backlogs, as replies tell them.
import { z } from 'zod';
import { isoTime } from '../../base/clock.js';
import type { Config } from '../../config/schema.js';
import { mostBacklogOf } from '../../config/sinks.js';
import { addCounts, jobKey } from '../jobs.js';
import { waitingSchema, problemsOf } from '../problems.js';
import { backlogIn, backlogOf, type Backlog } from '../receipts.js';
import type { LedgerServices } from '../services.js';
import { gathersBacklog, type SinkState } from '../sink-states.js';
import type { Counts, Job, JobProgress, Waiting } from '../unit.js';
import { findDeliveries, findUnsettled, totalsByJob, type DeliverySelection } from './control.js';

export const sinkStateSchema = z
  .enum(['ok', 'behind', 'outage', 'blocked', 'removed'])
  .describe(
    '`behind` works, and has a backlog. An `outage` should pass; for `blocked` and `removed`, someone must act.',
  );

const troubleShape = {
  state: sinkStateSchema,
  reason: z.string().optional(),
  since: z.string().optional().describe('When the trouble began, whatever its cause has been since.'),
  last_try: z.string().optional(),
  next_try: z.string().optional(),
};

export const sinkCountsShape = {
  records: z.number().describe('Those that have arrived.'),
  bytes: z.number(),
  raw_bytes: z.number().describe('Before compression.'),
  files: z.number(),
  lost: z.number(),
  counts: z.record(z.string(), z.number()).describe('What only this kind of sink counts, such as `oversized_fields`.'),
};

export const sinkStatusSchema = z.object({
  name: z.string(),
  type: z.string().optional(),
  price_per_gb: z.number().optional(),
  ...troubleShape,
  recovered_at: z.string().optional().describe('When its last trouble ended.'),
  ...sinkCountsShape,
  backlog: z.object({
    records: z.number(),
    bytes: z.number().describe('Before compression.'),
    max_bytes: z.number(),
    full: z.boolean().describe('Reading has stopped for it.'),
    units: z.number().describe('Counted up to 900 for each pipeline.'),
    oldest: z.string().optional(),
  }),
});

export const deliverySchema = z.object({
  sink: z.string(),
  job: z.string().describe('Such as `pipeline logs`.'),
  pipeline: z.string().optional(),
  ...troubleShape,
  paused: z.boolean(),
  units: z.number(),
  records: z.number(),
  bytes: z.number().describe('Before compression.'),
  oldest: z.string(),
  problems: z.array(waitingSchema),
});

export type SinkStatus = z.output<typeof sinkStatusSchema>;
export type DeliveryView = z.output<typeof deliverySchema>;

const COMMON_COUNTERS = ['records', 'bytes', 'raw_bytes', 'files', 'lost', 'waiting_records', 'waiting_bytes'];
const SINK_COUNTER = /^sink\.(.+)\.([^.]+)$/;

/** The sinks that a job's totals know. */
export const sinksIn = (totals: Counts): Set<string> =>
  new Set(Object.keys(totals).flatMap((counter) => SINK_COUNTER.exec(counter)?.[1] ?? []));

export function sinkCountsOf(totals: Counts, sink: string): Pick<SinkStatus, keyof typeof sinkCountsShape> {
  const [records, bytes, raw_bytes, files, lost] = COMMON_COUNTERS.map((name) => totals[`sink.${sink}.${name}`] ?? 0);
  const counts: Counts = {};
  for (const [counter, count] of Object.entries(totals)) {
    const [, owner, name] = SINK_COUNTER.exec(counter) ?? [];
    if (owner === sink && !COMMON_COUNTERS.includes(name)) counts[name] = count;
  }
  return { records, bytes, raw_bytes, files, lost, counts };
}

const isConfigured = (config: Config | undefined, sink: string): boolean => Object.hasOwn(config?.sinks ?? {}, sink);

function troubleOf(config: Config | undefined, sink: string, state: SinkState | undefined, waits: boolean) {
  const trouble = state?.trouble;
  const times = trouble && { since: isoTime(trouble.since), last_try: isoTime(trouble.lastTry) };
  if (!isConfigured(config, sink))
    return { state: 'removed', reason: 'It is no longer in the configuration.', ...times } as const;
  if (!trouble) return { state: waits ? 'behind' : 'ok' } as const;
  return {
    state: trouble.kind,
    reason: trouble.reason,
    ...times,
    next_try: waits ? isoTime(trouble.nextTry) : undefined,
  };
}

/** Every configured sink, and every other that something waits for. `jobs` are all of the project's. */
export function sinkStatuses(
  config: Config | undefined,
  states: ReadonlyMap<string, SinkState>,
  jobs: readonly JobProgress[],
): SinkStatus[] {
  const totals = jobs.reduce((sum, job) => addCounts(sum, job.totals), {});
  const deliveries = jobs.flatMap((job) => job.deliveries);
  const awaited = [...sinksIn(totals)].filter((sink) => backlogOf(totals, sink).records > 0);
  return [...new Set([...Object.keys(config?.sinks ?? {}), ...awaited])].map((name) => {
    const state = states.get(name);
    const opened = deliveries.filter(({ sink }) => sink === name).map((delivery) => delivery.opened);
    const { records, bytes } = backlogOf(totals, name);
    const most = mostBacklogOf(config, name);
    const full = bytes >= most && gathersBacklog(state);
    const oldest = opened.length > 0 ? isoTime(opened.reduce((a, b) => Math.min(a, b))) : undefined;
    return {
      name,
      type: isConfigured(config, name) ? config?.sinks[name].type : undefined,
      price_per_gb: config?.sinks[name]?.price_per_gb,
      ...troubleOf(config, name, state, records > 0),
      recovered_at: state?.recoveredAt === undefined ? undefined : isoTime(state.recoveredAt),
      ...sinkCountsOf(totals, name),
      backlog: { records, bytes, max_bytes: most, full, units: opened.length, oldest },
    };
  });
}

interface Queue extends Backlog {
  job: Job;
  sink: string;
  units: { opened: number; waiting?: Waiting }[];
}

/** What waits, for each sink and job. */
export async function listDeliveries(
  app: Pick<LedgerServices, 'ops' | 'sinkStates' | 'configurations'>,
  project: string,
  selection: DeliverySelection,
): Promise<DeliveryView[]> {
  const earlier = await findUnsettled(app, project, selection);
  const [deliveries, totals, states, current] = await Promise.all([
    findDeliveries(app, project, selection),
    totalsByJob(app, project),
    app.sinkStates.all(project),
    app.configurations.current(project),
  ]);
  const unsettled = earlier.filter(({ head }) => !deliveries.some(({ id }) => id.includes(head.committed as string)));
  const queues = new Map<string, Queue>();
  const queueOf = (job: Job, sink: string): Queue => {
    const key = `${sink} ${jobKey(job)}`;
    if (!queues.has(key)) queues.set(key, { job, sink, units: [], ...backlogOf(totals.get(jobKey(job)) ?? {}, sink) });
    return queues.get(key) as Queue;
  };
  for (const { job, head } of deliveries) queueOf(job, head.target?.sink as string).units.push(head);
  for (const { job, head, receipts } of unsettled) {
    for (const sink of new Set(receipts.map((receipt) => receipt.sink))) {
      const queue = queueOf(job, sink);
      const { records, bytes } = backlogIn(receipts.filter((receipt) => receipt.sink === sink));
      Object.assign(queue, { records: queue.records + records, bytes: queue.bytes + bytes }).units.push(head);
    }
  }
  const sorted = [...queues].sort(([a], [b]) => (a < b ? -1 : 1));
  return sorted.map(([, { job, sink, units, records, bytes }]) => {
    const waiting = units.flatMap((unit) => unit.waiting ?? []);
    const problems = problemsOf(waiting);
    const known = troubleOf(current?.config, sink, states.get(sink), true);
    const [problem] = known.state === 'behind' ? problems : [];
    return {
      ...{ sink, job: `${job.type} ${job.id}`, pipeline: job.type === 'pipeline' ? job.id : undefined },
      ...known,
      ...(problem && { state: problem.kind, reason: problem.reason, since: problem.since, last_try: problem.tried }),
      paused: waiting.some(({ paused }) => paused),
      ...{ units: units.length, records, bytes, problems },
      oldest: isoTime(units.reduce((least, { opened }) => Math.min(least, opened), Infinity)),
    };
  });
}

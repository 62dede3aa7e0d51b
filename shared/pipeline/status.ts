// A pipeline's progress and totals, at a cost that does not grow with its objects.
import { z } from 'zod';
import { isoTime } from '../base/clock.js';
import type { PipelineSettings } from '../config/pipelines.js';
import type { Config } from '../config/schema.js';
import { containerPatternOf, storeOfSource, type SourceSettings } from '../config/sources.js';
import { UNMATCHED } from '../flow/settings.js';
import { sinkCountsOf, sinkCountsShape, sinksIn, sinkStateSchema } from '../ledger/deliveries/views.js';
import { waitingSchema, type ProblemStatus, problemsOf } from '../ledger/problems.js';
import { backlogOf } from '../ledger/receipts.js';
import type { SinkState } from '../ledger/sink-states.js';
import type { Counts, Job, JobProgress } from '../ledger/unit.js';
import { storeIdentity, containerOf, describeStore, storeKindOf } from '../stores/open.js';
import { storePrefix } from '../stores/prefix.js';
import { REPLAYED, revised } from './counts.js';
import type { PipelineServices } from './services.js';
import { pipelineAt } from './source.js';
import { stateOf, type PipelineState } from './state.js';

const counts = <Name extends string>(...names: Name[]) =>
  z.object(Object.fromEntries(names.map((name) => [name, z.number()])) as Record<Name, z.ZodNumber>);

const objectCounts = counts('read', 'grown', 'unchanged', 'failed', 'offline', 'missing', 'skipped');
const recordCounts = counts('read', 'delivered', 'dropped', 'dead_lettered', 'waiting', 'repaired');
const replayCounts = counts('letters', 'letters_left', 'abandoned');
const passSchema = z.object({
  kind: z.enum(['poll', 'sweep']),
  started: z.string(),
  ended: z.string().optional(),
  found: counts('listed', 'queued', 'unchanged', 'skipped', 'offline', 'queued_bytes'),
});

export const pipelineStatusSchema = z.object({
  id: z.string(),
  state: z.enum(['idle', 'working', 'waiting', 'blocked', 'paused']),
  removed: z.boolean().describe('It is no longer in the configuration, and still has work.'),
  source: z.object({ type: z.string(), location: z.string() }),
  objects: objectCounts,
  /** `undated` appears when there are any. */
  records: recordCounts.extend({ undated: z.number().optional() }),
  bytes_read: z.number(),
  last_record_at: z.string().optional().describe('When it last read a record.'),
  routes: z.array(
    counts('records', 'bytes', 'errors').extend({
      name: z.string(),
      to: z.array(z.string()),
      removed: z.boolean().optional(),
    }),
  ),
  sinks: z.array(
    counts('waiting_records', 'waiting_bytes').extend({
      name: z.string(),
      type: z.string(),
      state: sinkStateSchema,
      ...sinkCountsShape,
    }),
  ),
  dead_letters_made: z.number(),
  replays: replayCounts.extend({ objects: objectCounts, records: recordCounts }),
  open_units: z.number().describe('Counted up to 900.'),
  lag_seconds: z.number().describe('The age of the oldest open unit.'),
  problems: z.array(waitingSchema),
  warnings: z.array(z.string()).describe('What holds a part of it back, while the rest goes on.'),
  sync: z.object({
    requested: z.number(),
    served: z.number().describe('A request has been served when this has reached its ticket.'),
    current: passSchema.optional(),
    last: passSchema.optional(),
    last_sweep: passSchema.optional(),
  }),
});

export type PipelineStatus = z.output<typeof pipelineStatusSchema>;

function pick<Name extends string>(totals: Counts, prefix: string, names: readonly Name[]): Record<Name, number> {
  return Object.fromEntries(names.map((name) => [name, totals[prefix + name] ?? 0])) as Record<Name, number>;
}

const progressCounts = (totals: Counts, prefix = '') => ({
  objects: pick(totals, `${prefix}objects.`, objectCounts.keyof().options),
  records: {
    ...pick(totals, `${prefix}records.`, recordCounts.keyof().options),
    ...(totals[`${prefix}records.undated`] > 0 && { undated: totals[`${prefix}records.undated`] }),
  },
});

export const replaysOf = (totals: Counts): PipelineStatus['replays'] => ({
  ...pick(totals, REPLAYED, replayCounts.keyof().options),
  ...progressCounts(totals, REPLAYED),
});

function locationOf(source: SourceSettings): string {
  const store = storeOfSource(source, containerPatternOf(source));
  if (!store) return 'subscription_id' in source ? source.subscription_id : '';
  const container = storeKindOf(store).local
    ? describeStore({ ...store, prefix: undefined })
    : (storeIdentity(store) ?? containerOf(store));
  return `${container || ''}/${storePrefix(source)}`.replace(/\/$/, '');
}

function passOf(pass: PipelineState['pass'] | PipelineState['lastPass']): z.output<typeof passSchema> | undefined {
  const ended = pass && 'endedAt' in pass ? isoTime(pass.endedAt) : undefined;
  return pass && { kind: pass.kind, started: isoTime(pass.startedAt), ended, found: pass.found };
}

function activityOf(state: PipelineState, { open }: JobProgress, problems: ProblemStatus[]): PipelineStatus['state'] {
  if (state.paused) return 'paused';
  if (problems.length > 0) return problems.some(({ kind }) => kind === 'blocked') ? 'blocked' : 'waiting';
  return open > 0 || state.pass || state.requested > state.served ? 'working' : 'idle';
}

/** The present routes, and then those that have counts and have been renamed or removed. */
function routesOf(totals: Counts, settings: PipelineSettings | undefined): PipelineStatus['routes'] {
  const present = [...(settings?.routes ?? []), { name: UNMATCHED, to: [] }];
  const former = Object.keys(totals)
    .flatMap((counter) => /^route\.(.+)\.records$/.exec(counter)?.[1] ?? [])
    .filter((name) => !present.some((route) => route.name === name));
  return [
    ...present.map(({ name, to }) => ({ name, to })),
    ...former.sort().map((name) => ({ name, to: [], removed: true })),
  ].map((route) => ({ ...route, ...pick(totals, `route.${route.name}.`, ['records', 'bytes', 'errors']) }));
}

/**
 * The sinks of its routes, and then the others that have got or wait for its records. Without `states`, the state is
 * as its units meet them.
 */
function sinksOf(
  { totals, waiting, deliveries }: JobProgress,
  config?: Config,
  settings?: PipelineSettings,
  states?: ReadonlyMap<string, SinkState>,
): PipelineStatus['sinks'] {
  const names = new Set([...(settings?.routes ?? []).flatMap(({ to }) => to), ...[...sinksIn(totals)].sort()]);
  return [...names].map((name) => {
    const { records, bytes } = backlogOf(totals, name);
    const sink = config && Object.hasOwn(config.sinks, name) ? config.sinks[name] : undefined;
    const met = waiting.find((each) => each.sink === name && each.kind !== 'held');
    const trouble = (states?.get(name)?.trouble ?? met)?.kind;
    const pace = deliveries.some((delivery) => delivery.sink === name) ? 'behind' : 'ok';
    const state = !sink ? 'removed' : trouble === 'outage' || trouble === 'blocked' ? trouble : pace;
    return {
      name,
      type: sink?.type ?? '',
      state,
      ...sinkCountsOf(totals, name),
      waiting_records: records,
      waiting_bytes: bytes,
    };
  });
}

type Dependencies = Pick<PipelineServices, 'ops' | 'units' | 'clock' | 'configurations'>;

/** It costs no request, but for a removed pipeline, whose settings are those that its units were opened under. */
export async function statusFrom(
  app: Pick<Dependencies, 'clock' | 'configurations'>,
  job: Job,
  config: Config | undefined,
  state: PipelineState,
  progress: JobProgress,
  sinkStates?: ReadonlyMap<string, SinkState>,
): Promise<PipelineStatus> {
  const totals = revised(progress.totals);
  const { open, oldest, revision, lastRecordAt, waiting } = progress;
  const present = config?.pipelines.find(({ id }) => id === job.id);
  const settings = present ?? (revision === undefined ? undefined : (await pipelineAt(app, job, revision))?.settings);
  const { problem } = state;
  const problems = [
    ...(problem ? [{ kind: problem.kind, reason: problem.reason, since: isoTime(problem.since), units: 0 }] : []),
    ...problemsOf(waiting),
  ];
  const stopped = waiting.filter(({ kind, full }) => kind === 'held' && full).map(({ reason }) => reason);
  return {
    id: job.id,
    state: activityOf(present ? state : { ...state, served: state.requested }, progress, problems),
    removed: !present,
    source: settings
      ? { type: settings.source.type, location: locationOf(settings.source) }
      : { type: '', location: '' },
    ...progressCounts(totals),
    bytes_read: totals.bytes_read ?? 0,
    last_record_at: lastRecordAt === undefined ? undefined : isoTime(lastRecordAt),
    routes: routesOf(totals, settings),
    sinks: sinksOf(progress, config, settings, sinkStates),
    dead_letters_made: totals.dead_letters ?? 0,
    replays: replaysOf(totals),
    open_units: open,
    lag_seconds: oldest === undefined ? 0 : Math.max(0, Math.round((app.clock.now() - oldest) / 1000)),
    problems,
    warnings: [
      ...new Set([
        ...stopped,
        ...[state.pass, state.lastPass, state.lastSweep].flatMap((pass) => pass?.unlisted ?? []),
      ]),
    ],
    sync: {
      requested: state.requested,
      served: state.served,
      current: passOf(state.pass),
      last: passOf(state.lastPass),
      last_sweep: passOf(state.lastSweep),
    },
  };
}

/** With `invocation`, the counts are those of one command's own workers. */
export async function pipelineStatus(
  app: Dependencies,
  job: Job,
  config: Config,
  invocation?: string,
): Promise<PipelineStatus> {
  // In this order, "served, and no unit open" is the end: a pass opens its units before it counts as served.
  const state = await stateOf(app.ops, job.project, job.id);
  return statusFrom(app, job, config, state, await app.units.progress(job, invocation));
}

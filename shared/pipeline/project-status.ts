// The status of a whole project, in a few requests however many pipelines and sinks it has.
import { z } from 'zod';
import { isoTime } from '../base/clock.js';
import { mapConcurrently } from '../base/concurrency.js';
import { sinkStatuses, sinkStatusSchema } from '../ledger/deliveries/views.js';
import { alertsJob, jobKey, jobOf, pipelineJob } from '../ledger/jobs.js';
import { waitingLetters } from '../ledger/letters.js';
import { waitingSchema, problemsOf } from '../ledger/problems.js';
import { NO_PROGRESS } from '../ledger/unit.js';
import type { PipelineServices } from './services.js';
import { NEW_STATE, pipelineStates, type PipelineState } from './state.js';
import { pipelineStatusSchema, replaysOf, statusFrom } from './status.js';

export const statusSchema = z.object({
  project: z.string(),
  revision: z.number().optional().describe('Absent while the project has no configuration.'),
  time: z.string(),
  pipelines: z
    .array(pipelineStatusSchema.extend({ dead_letters: z.number().describe('How many wait.') }))
    .describe('Those of the configuration, and then the removed ones that still have work.'),
  sinks: z.array(sinkStatusSchema).describe('Over all pipelines, scans, searches and alerts.'),
  dead_letters: z.object({ count: z.number(), more: z.boolean().describe('Always false: the count is exact.') }),
  deliveries: z
    .object({ open_units: z.number(), problems: z.array(waitingSchema), replays: pipelineStatusSchema.shape.replays })
    .describe('Alerts and replayed findings on their way to sinks.'),
});

export type ProjectStatus = z.output<typeof statusSchema>;

export async function projectStatus(app: PipelineServices, project: string): Promise<ProjectStatus> {
  // The states come first, so that "served, and no unit open" is the end: a pass opens its units before it is served.
  const states = new Map<string, PipelineState>();
  for await (const { key, value } of pipelineStates(app.ops, project).scan()) states.set(key, value);
  const [current, jobs, letters, sinks] = await Promise.all([
    app.configurations.current(project),
    app.units.progressOfAll(project),
    waitingLetters(app, project),
    app.sinkStates.all(project),
  ]);
  const config = current?.config;
  const working = [...jobs].flatMap(([key, { open }]) => (open > 0 && jobOf(key)) || []);
  const ids = [...(config?.pipelines ?? []), ...working.filter(({ type }) => type === 'pipeline')].map(({ id }) => id);
  const pipelines = await mapConcurrently([...new Set(ids)], 8, async (id) => {
    const job = pipelineJob(project, id);
    const status = await statusFrom(
      app,
      job,
      config,
      states.get(id) ?? NEW_STATE,
      jobs.get(jobKey(job)) ?? NO_PROGRESS,
      sinks,
    );
    return { ...status, dead_letters: letters.counts.get(id) ?? 0 };
  });
  const { open, waiting, totals } = jobs.get(jobKey(alertsJob(project))) ?? NO_PROGRESS;
  return {
    ...{ project, revision: current?.revision, time: isoTime(app.clock.now()), pipelines },
    sinks: sinkStatuses(config, sinks, [...jobs.values()]),
    dead_letters: { count: [...letters.counts.values()].reduce((sum, count) => sum + count, 0), more: false },
    deliveries: { open_units: open, problems: problemsOf(waiting), replays: replaysOf(totals) },
  };
}

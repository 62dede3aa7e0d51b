import { z } from 'zod';
import type { App } from '../../app.js';
import { isoTime } from '../../base/clock.js';
import { BlobsieveError, hasKind } from '../../base/errors.js';
import type { PipelineSettings } from '../../config/pipelines.js';
import type { Config } from '../../config/schema.js';
import { retarget } from '../../ledger/deliveries/control.js';
import { jobKey, jobOf, pipelineJob } from '../../ledger/jobs.js';
import type { Job } from '../../ledger/unit.js';
import { prune } from '../../ledger/upkeep.js';
import { requestPass, startSync } from '../../pipeline/discovery/schedule.js';
import { projectStatus, statusSchema, type ProjectStatus } from '../../pipeline/project-status.js';
import { changeState, isPaused, stateOf } from '../../pipeline/state.js';
import { pipelineStatus, pipelineStatusSchema } from '../../pipeline/status.js';
import { recordChange } from '../recording.js';
import { requireConfig } from '../requests.js';
import { route } from '../route.js';
import { orderedSchema } from './deliveries.js';

export type { ProjectStatus };

const syncSchema = z.object({
  ticket: z.number().describe("The pass has ended when the pipeline's `sync.served` has reached this."),
  started: z.boolean().describe('False when its orchestration was running already.'),
});

const recoverySchema = z.object({ units: z.number(), time: z.string() });

async function requirePipeline(app: App, { project, id }: Record<string, string>): Promise<[Config, PipelineSettings]> {
  const named = (config?: Config): PipelineSettings | undefined =>
    config?.pipelines.find((pipeline) => pipeline.id === id);
  const recent = (await app.configurations.current(project, { maxAgeMs: 2000 }))?.config;
  const config = recent && named(recent) ? recent : (await requireConfig(app, project)).config;
  const pipeline = named(config);
  if (pipeline) return [config, pipeline];
  const known = config.pipelines.map((each) => each.id).join(', ') || 'none';
  throw new BlobsieveError('not_found', `Project ${project} has no pipeline ${id}. It has: ${known}.`);
}

/** Also accepts a pipeline that has been removed, for as long as it has work or is paused. */
async function requireWork(app: App, params: Record<string, string>): Promise<[Config, Job]> {
  const { project, id } = params;
  const job = pipelineJob(project, id);
  try {
    return [(await requirePipeline(app, params))[0], job];
  } catch (error) {
    const named = hasKind(error, 'not_found') && jobOf(jobKey(job));
    if (!named || ((await app.units.progress(job)).open === 0 && !(await isPaused(app.ops, job)))) throw error;
    return [(await requireConfig(app, project)).config, job];
  }
}

const pausing = <Action extends 'pause' | 'resume'>(action: Action, summary: string) =>
  route({
    method: 'POST',
    path: `projects/{project}/pipelines/{id}/${action}`,
    summary,
    access: 'write',
    reply: pipelineStatusSchema,
    async handle({ params, headers }, app) {
      const [config, pipeline] = await requireWork(app, params);
      const done = `${action === 'pause' ? 'Paused' : 'Resumed'} pipeline ${pipeline.id}`;
      await recordChange(
        app,
        { params, headers },
        { action: `pipelines ${action}`, subject: pipeline.id, summary: done },
        () =>
          changeState(app.ops, params.project, pipeline.id, ({ paused }) =>
            action === 'pause'
              ? { paused: true }
              : paused
                ? { paused: undefined, resumedAt: app.clock.now() }
                : undefined,
          ),
      );
      if (action === 'resume') await app.units.wake(pipeline);
      return { json: await pipelineStatus(app, pipeline, config) };
    },
  });

export const pipelineRoutes = [
  route({
    method: 'GET',
    path: 'projects/{project}/status',
    summary: 'Progress and totals of every pipeline',
    access: 'view',
    reply: statusSchema,
    handle: async ({ params }, app) => ({ json: await projectStatus(app, params.project) }),
  }),
  route({
    method: 'GET',
    path: 'projects/{project}/pipelines/{id}',
    summary: 'Progress and totals of one pipeline',
    access: 'view',
    query: z.object({ invocation: z.uuid().optional().describe("Count only what one command's own workers did.") }),
    reply: pipelineStatusSchema,
    async handle({ params, query }, app) {
      const [config, pipeline] = await requireWork(app, params);
      return { json: await pipelineStatus(app, pipeline, config, query.invocation) };
    },
  }),
  route({
    method: 'POST',
    path: 'projects/{project}/pipelines/{id}/sync',
    summary: 'Look at the source now',
    access: 'write',
    body: z.strictObject({
      sweep: z.boolean().default(true).describe('List everything, and not only the recent partitions.'),
      restart: z.boolean().default(false).describe('Drop the pass that is under way, instead of following it.'),
      ticket: z.int().min(1).optional().describe('Ask for nothing new, but see that this request is being served.'),
    }),
    reply: syncSchema,
    async handle({ params, body, orchestrations }, app) {
      const [, { id }] = await requirePipeline(app, params);
      if ((await stateOf(app.ops, params.project, id)).paused) {
        throw new BlobsieveError('conflict', `Pipeline ${id} is paused. Run "blobsieve pipelines resume ${id}".`);
      }
      const ticket = body.ticket ?? (await requestPass(app, params.project, id, body));
      return { status: 202, json: { ticket, started: await startSync(orchestrations, params.project, id) } };
    },
  }),
  pausing('pause', 'Stop listing, reading and sending, at the next commit of each unit'),
  pausing('resume', 'Go on after a pause'),
  route({
    method: 'POST',
    path: 'projects/{project}/pipelines/{id}/end',
    summary: 'End the work of a removed pipeline: what waits for its sinks becomes dead letters',
    access: 'write',
    reply: orderedSchema,
    async handle({ params, headers }, app) {
      const time = isoTime(app.clock.now());
      const [, job] = await requireWork(app, params);
      const { project, id } = job;
      if ((await requireConfig(app, project)).config.pipelines.some((pipeline) => pipeline.id === id)) {
        const instead = `Remove it first, or run "blobsieve pipelines pause ${id}" or "blobsieve deliveries abandon SINK".`;
        throw new BlobsieveError('usage', `Pipeline ${id} is still in the configuration. ${instead}`);
      }
      const deed = { action: 'pipelines end', subject: id, summary: `Ended the work of the removed pipeline ${id}` };
      const units = await recordChange(app, { params, headers }, deed, async () => {
        const { open } = await app.units.progress(job);
        await retarget(app, project, { job }, (target) => ({ ...target, abandoned: true }));
        await changeState(app.ops, project, id, ({ paused }) => (paused ? { paused: undefined } : undefined));
        await app.units.wake(job);
        return open;
      });
      return { status: 202, json: { units, time } };
    },
  }),
  route({
    method: 'POST',
    path: 'projects/{project}/recover',
    summary: 'Enqueue open units again, and clear away what dead attempts left',
    access: 'write',
    body: z.strictObject({
      take_over: z
        .boolean()
        .default(false)
        .describe('Also those that a worker seems to have in hand, as after a crash.'),
    }),
    reply: recoverySchema,
    async handle({ params: { project }, body }, app) {
      const time = new Date(app.clock.now()).toISOString();
      await app.sinkStates.makeDue(project);
      const [units] = await Promise.all([
        app.units.recover({ project, all: true, takeOver: body.take_over }),
        prune(app),
      ]);
      return { json: { units, time } };
    },
  }),
];

import { z } from 'zod';
import type { App } from '../../app.js';
import { isoTime } from '../../base/clock.js';
import { BlobsieveError } from '../../base/errors.js';
import { retarget, retryNow, type DeliverySelection } from '../../ledger/deliveries/control.js';
import { deliverySchema, listDeliveries } from '../../ledger/deliveries/views.js';
import { jobKey, pipelineJob } from '../../ledger/jobs.js';
import { recordChange } from '../recording.js';
import { requireConfig } from '../requests.js';
import { route } from '../route.js';

const sinkName = z.string().min(1);
const pipeline = z.string().min(1).optional().describe('Only those of this pipeline.');

export const orderedSchema = z.object({
  units: z.number().describe('How many units have been told. The work goes on in the background.'),
  time: z.string().describe('When the request began.'),
});

const selectionOf = (project: string, sink?: string, id?: string): DeliverySelection => ({
  sink,
  job: id === undefined ? undefined : pipelineJob(project, id),
});

/** `waitsToo` accepts a sink that has been removed, as long as something waits for it. */
async function requireSink(app: App, project: string, sink: string, waitsToo: boolean): Promise<void> {
  const names = Object.keys((await requireConfig(app, project)).config.sinks);
  if (names.includes(sink) || (waitsToo && (await listDeliveries(app, project, { sink })).length > 0)) return;
  const nothing = waitsToo ? ', and nothing waits for one' : '';
  throw new BlobsieveError(
    'not_found',
    `Project ${project} has no sink ${sink}${nothing}. It has: ${names.join(', ') || 'none'}.`,
  );
}

/** A misspelt id would otherwise look like a pipeline for which nothing waits. */
async function requireKnownPipeline(app: App, project: string, id: string | undefined): Promise<void> {
  const ids = (await requireConfig(app, project)).config.pipelines.map((each) => each.id);
  if (id === undefined || ids.includes(id)) return;
  if ((await app.units.progressOfAll(project, 'pipeline')).has(jobKey(pipelineJob(project, id)))) return;
  throw new BlobsieveError(
    'not_found',
    `Project ${project} has no pipeline ${id}. It has: ${ids.join(', ') || 'none'}.`,
  );
}

const whose = (id: string | undefined): string => (id === undefined ? '' : ` of pipeline ${id}`);

export const deliveryRoutes = [
  route({
    method: 'GET',
    path: 'projects/{project}/deliveries',
    summary: 'What waits for a sink, for each sink and pipeline',
    access: 'view',
    query: z.object({ sink: sinkName.optional().describe('Only those for this sink.'), pipeline }),
    reply: z.object({ items: z.array(deliverySchema) }),
    handle: async ({ params: { project }, query }, app) => ({
      json: { items: await listDeliveries(app, project, selectionOf(project, query.sink, query.pipeline)) },
    }),
  }),
  route({
    method: 'POST',
    path: 'projects/{project}/deliveries/retry',
    summary: 'Try the sinks now, without waiting out a back-off',
    access: 'write',
    body: z.strictObject({ sink: sinkName.optional().describe('Only this one.') }),
    reply: orderedSchema,
    async handle({ params: { project }, body: { sink } }, app) {
      const time = isoTime(app.clock.now());
      if (sink !== undefined) await requireSink(app, project, sink, true);
      return { status: 202, json: { units: await retryNow(app, project, sink), time } };
    },
  }),
  route({
    method: 'POST',
    path: 'projects/{project}/deliveries/redirect',
    summary: 'Send what waits for one sink to another',
    access: 'write',
    body: z
      .strictObject({ from: sinkName, to: sinkName, pipeline })
      .refine(({ from, to }) => from !== to, 'name two different sinks; a corrected sink takes its backlog by itself'),
    reply: orderedSchema,
    async handle({ params, headers, body: { from, to, pipeline: id } }, app) {
      const { project } = params;
      const time = isoTime(app.clock.now());
      await requireSink(app, project, to, false);
      await requireSink(app, project, from, true);
      await requireKnownPipeline(app, project, id);
      await app.sinkStates.makeDue(project, to);
      const units = await recordChange(
        app,
        { params, headers },
        {
          action: 'deliveries redirect',
          subject: from,
          summary: `Redirected the backlog${whose(id)} from sink ${from} to ${to}`,
        },
        () => retarget(app, project, selectionOf(project, from, id), (target) => ({ ...target, sink: to })),
        (count) => count > 0 && {},
      );
      return { status: 202, json: { units, time } };
    },
  }),
  route({
    method: 'POST',
    path: 'projects/{project}/deliveries/abandon',
    summary: 'Turn what waits for a sink into dead letters',
    access: 'write',
    body: z.strictObject({ sink: sinkName, pipeline }),
    reply: orderedSchema,
    async handle({ params, headers, body: { sink, pipeline: id } }, app) {
      const { project } = params;
      const time = isoTime(app.clock.now());
      await requireSink(app, project, sink, true);
      await requireKnownPipeline(app, project, id);
      const units = await recordChange(
        app,
        { params, headers },
        { action: 'deliveries abandon', subject: sink, summary: `Abandoned the backlog${whose(id)} for sink ${sink}` },
        () => retarget(app, project, selectionOf(project, sink, id), (target) => ({ ...target, abandoned: true })),
        (count) => count > 0 && {},
      );
      return { status: 202, json: { units, time } };
    },
  }),
];

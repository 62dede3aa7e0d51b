import { z } from 'zod';
import { mapConcurrently } from '../../base/concurrency.js';
import { BlobsieveError, messageOf } from '../../base/errors.js';
import { explainObject, explanationSchema } from '../../pipeline/explain.js';
import { pipelinesAtWork } from '../../pipeline/source.js';
import { findNames } from '../../projects/object-names.js';
import { scanHistory } from '../../scan/history.js';
import { resultSchema } from '../../scan/views.js';
import { pageOf } from '../paging.js';
import { route } from '../route.js';

const historySchema = z.object({
  pipelines: z.array(explanationSchema).describe('An entry for each pipeline whose source could hold the object.'),
  scans: z.array(
    z.object({
      scan: z.string(),
      run_id: z.string(),
      state: z.string(),
      started_at: z.string(),
      result: resultSchema.optional(),
    }),
  ),
  problems: z.array(z.string()).describe('Why a pipeline could not be asked.'),
});

export type ObjectHistory = z.output<typeof historySchema>;

export const objectRoutes = [
  route({
    method: 'GET',
    path: 'projects/{project}/objects/names',
    summary: 'Find objects by a part of their names, among those that pipelines have seen and scans have checked',
    access: 'read',
    query: z.object({
      part: z.string().trim().min(1).max(1024).describe('Letter case does not count.'),
      page: z
        .string()
        .max(8192)
        .regex(/^\d{1,6}:[\w@~.=+/-]*$/, 'expected the `next` of an earlier reply')
        .optional(),
    }),
    reply: pageOf(z.object({ name: z.string(), pipeline: z.string().optional(), scan: z.string().optional() })).extend({
      looked_at: z.number().describe('How many names were compared. A request compares up to 150,000.'),
      problems: z.array(z.string()),
    }),
    handle: async ({ params, query }, app) => ({ json: await findNames(app, params.project, query.part, query.page) }),
  }),
  route({
    method: 'GET',
    path: 'projects/{project}/objects',
    summary: "One object's history, or why it has not been read",
    access: 'read',
    query: z.object({
      name: z.string().min(1).max(4096).describe('A name within its source, or a URL.'),
      pipeline: z.string().optional().describe('Ask only this pipeline.'),
    }),
    reply: historySchema,
    async handle({ params: { project }, query: { name, pipeline } }, app) {
      const asked = (await pipelinesAtWork(app, project)).filter(({ settings: { id } }) => (pipeline ?? id) === id);
      if (pipeline !== undefined && asked.length === 0) {
        throw new BlobsieveError('not_found', `Project ${project} has no pipeline ${pipeline}.`);
      }
      const problems: string[] = [];
      const found = await mapConcurrently(asked, 8, (each) =>
        explainObject(app, each, name).catch((error: unknown) => {
          if (!(error instanceof BlobsieveError)) throw error;
          problems.push(`Pipeline ${each.settings.id}: ${messageOf(error)}`);
        }),
      );
      const scans = pipeline === undefined ? await scanHistory(app, project, name) : [];
      return { json: { pipelines: found.flatMap((each) => each ?? []), scans, problems } satisfies ObjectHistory };
    },
  }),
];

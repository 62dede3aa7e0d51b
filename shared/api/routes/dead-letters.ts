import { z } from 'zod';
import type { App } from '../../app.js';
import { BlobsieveError } from '../../base/errors.js';
import { pipelineJob } from '../../ledger/jobs.js';
import type { LetterEntry } from '../../ledger/letter-index.js';
import { discardLetters, lettersOf, parseLetterId, selectedEntries, type Selection } from '../../ledger/letters.js';
import type { Stored } from '../../ops/documents.js';
import { letterSchema, letterView, type LetterView } from '../../pipeline/letter-view.js';
import { groupLetters, letterGroupSchema, mergeGroups, type LetterGroup } from '../../pipeline/letter-groups.js';
import { entryNode, hasNode, type LetterOwner } from '../../pipeline/replay/nodes.js';
import { openReplay } from '../../pipeline/replay/replay-unit.js';
import { pageOf, pageQuery, type Page } from '../paging.js';
import { recordChange } from '../recording.js';
import { requireConfig } from '../requests.js';
import { route } from '../route.js';

const FILES_IN_A_REQUEST = 100;

const filters = {
  pipeline: z.string().min(1).optional().describe('Only those of this pipeline or, with `_none`, of no pipeline.'),
  node: z.string().min(1).optional().describe('Only those that failed here, such as `source` or `sink:siem`.'),
  object: z.string().min(1).optional().describe('Only those from the object of this name.'),
  cause: z.string().min(1).optional().describe('Only those with this cause, as the groups name it.'),
};

const selectionBody = z.strictObject({
  ...filters,
  ids: z.array(z.string()).min(1).max(1000).optional().describe('Only these.'),
  page: pageQuery.shape.page,
});

const next = z.string().optional().describe('There are more: send the same request with this as `page`.');

const goneSchema = z.object({
  pipeline: z.string().optional(),
  node: z.string(),
  reprocessed: z
    .object({ pipeline: z.string(), routes: z.array(z.string()), to: z.array(z.string()) })
    .optional()
    .describe(
      'For the letters of a reprocessing: what it named. They need all of that and their node, and take no `as`.',
    ),
});

const replaySchema = z.object({
  started: z.number().describe('How many replays were started, one for each file of letters.'),
  busy: z.number().describe('How many files were left out because the same request has them in hand already.'),
  gone: z
    .array(goneSchema)
    .optional()
    .describe('Nodes that no longer exist. Their letters are kept until `as` names another.'),
  next,
});
const discardSchema = z.object({ discarded: z.number(), next });

async function list(
  app: App,
  project: string,
  { limit, page, ...selection }: Selection & { limit: number; page?: string },
): Promise<Page<LetterView>> {
  const from = page === undefined ? undefined : parseLetterId(page);
  const items: LetterView[] = [];
  let files = 0;
  for await (const entry of selectedEntries(app, project, selection, from?.key)) {
    if (files++ === FILES_IN_A_REQUEST) return { items, next: `${entry.key}.0` };
    for (const letter of await lettersOf(app, entry, selection)) {
      if (entry.key === from?.key && letter.position < from.position) continue;
      if (items.length === limit) return { items, next: letter.id };
      items.push(letterView(letter));
    }
  }
  return { items };
}

/** Gives the `next` of the reply. */
async function forEachFile(
  app: App,
  project: string,
  { page, ...selection }: z.output<typeof selectionBody>,
  act: (entry: Stored<LetterEntry>, selection: Selection) => Promise<unknown>,
): Promise<string | undefined> {
  let files = 0;
  for await (const entry of selectedEntries(app, project, selection, page)) {
    if (files++ === FILES_IN_A_REQUEST) return entry.key;
    await act(entry, selection);
  }
  return undefined;
}

export const deadLetterRoutes = [
  route({
    method: 'GET',
    path: 'projects/{project}/dead-letters',
    summary: 'What could not be delivered, newest first',
    access: 'read',
    query: pageQuery.extend(filters),
    reply: pageOf(letterSchema),
    handle: async ({ params, query }, app) => ({ json: await list(app, params.project, query) }),
  }),
  route({
    method: 'GET',
    path: 'projects/{project}/dead-letters/groups',
    summary: 'Dead letters by pipeline and cause, the commonest first. A group can go on in the next page',
    access: 'read',
    query: z.object({ ...filters, page: pageQuery.shape.page }),
    reply: pageOf(letterGroupSchema),
    async handle({ params: { project }, query }, app) {
      const config = (await app.configurations.current(project))?.config;
      let items: LetterGroup[] = [];
      const next = await forEachFile(app, project, query, async (entry, selection) => {
        items = mergeGroups([...items, ...groupLetters(await lettersOf(app, entry, selection), config)]);
      });
      return { json: { items, next } };
    },
  }),
  route({
    method: 'POST',
    path: 'projects/{project}/dead-letters/replay',
    summary: 'Try dead letters again under the current configuration, each from where it failed',
    access: 'write',
    body: selectionBody.extend({
      as: z
        .string()
        .regex(/^(route|sink):./, 'expected route:NAME or sink:NAME')
        .optional()
        .describe('The route or sink at which letters enter whose own is gone, or is the one that `node` names.'),
    }),
    reply: replaySchema,
    async handle({ params: { project }, body: { as, ...body } }, app) {
      const { revision, config } = await requireConfig(app, project);
      const owners = body.pipeline === undefined ? config.pipelines.map(({ id }) => id) : [body.pipeline];
      if (as !== undefined && ![...owners, ''].some((id) => hasNode(config, { job: pipelineJob(project, id) }, as)))
        throw new BlobsieveError(
          'not_found',
          `The stored configuration has no ${as.replace(':', ' ')}. Apply it first.`,
        );
      const reply = { started: 0, busy: 0 };
      const gone = new Map<string, z.output<typeof goneSchema>>();
      const next = await forEachFile(app, project, body, async (entry, selection) => {
        const { job, nodes } = entry.value;
        const request = { selection, as };
        const isGone = (node: string, owner: LetterOwner = { job }): boolean =>
          entryNode(config, owner, node, request) === undefined;
        // Only the file can tell whether such a node still has letters, and those are seldom there to look for.
        const inDoubt = Object.keys(nodes).some((node) => isGone(node));
        for (const letter of inDoubt ? await lettersOf(app, entry, selection) : []) {
          const { node, holds, reprocessing: scope } = letter;
          const reprocessed = scope && { pipeline: scope.pipeline, routes: scope.routes, to: scope.to };
          const pipeline = job.type === 'pipeline' ? job.id : undefined;
          const each = { pipeline, node, reprocessed };
          if (holds !== 'message' && isGone(node, letter)) gone.set(JSON.stringify(each), each);
        }
        reply[(await openReplay(app, entry, request, revision)) ? 'started' : 'busy']++;
      });
      return { status: 202, json: { ...reply, gone: gone.size > 0 ? [...gone.values()] : undefined, next } };
    },
  }),
  route({
    method: 'POST',
    path: 'projects/{project}/dead-letters/discard',
    summary: 'Delete dead letters for good',
    access: 'write',
    body: selectionBody
      .extend({ all: z.literal(true).optional().describe('Needed when nothing narrows the choice.') })
      .refine(
        ({ all, pipeline, node, object, cause, ids }) => all ?? pipeline ?? node ?? object ?? cause ?? ids,
        'say which to discard, or send "all": true',
      ),
    reply: discardSchema,
    async handle({ params, headers, body: { all, ...body } }, app) {
      let discarded = 0;
      const whose = `${body.pipeline ? ` of pipeline ${body.pipeline}` : ''}${body.node ? ` at ${body.node}` : ''}`;
      const next = await recordChange(
        app,
        { params, headers },
        { action: 'dead-letters discard', subject: body.pipeline, summary: `Discarded dead letters${whose}` },
        () =>
          forEachFile(app, params.project, body, async (entry, selection) => {
            discarded += await discardLetters(app, entry, selection);
          }),
        () => discarded > 0 && { summary: `Discarded ${discarded} dead letter${discarded === 1 ? '' : 's'}${whose}` },
      );
      return { json: { discarded, next } };
    },
  }),
  route({
    method: 'GET',
    path: 'projects/{project}/dead-letters/{id}',
    summary: 'One dead letter, with all of its content',
    access: 'read',
    reply: letterSchema,
    async handle({ params: { project, id } }, app) {
      for await (const entry of selectedEntries(app, project, { ids: [id] })) {
        for (const letter of await lettersOf(app, entry, { ids: [id] })) return { json: letterView(letter, Infinity) };
      }
      throw new BlobsieveError('not_found', `There is no dead letter ${id}. It may have been replayed or discarded.`);
    },
  }),
];

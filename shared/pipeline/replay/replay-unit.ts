// Replays the dead letters of one file under the current configuration, each from the node at which it failed.
import type { PipelineSettings } from '../../config/pipelines.js';
import type { Flow } from '../../flow/flow.js';
import type { ReprocessingScope } from '../../ledger/dead-letter.js';
import { addCounts, alertsJob } from '../../ledger/jobs.js';
import { letterIndex, type LetterEntry } from '../../ledger/letter-index.js';
import { lettersOf, markDone, type ListedLetter } from '../../ledger/letters.js';
import { UnitRecord } from '../../ledger/unit-record.js';
import type { Counts, Job, NewUnit, UnitHandler, UnitWork, Wait } from '../../ledger/unit.js';
import type { Stored } from '../../ops/documents.js';
import { digest } from '../../ops/keys.js';
import type { StepContext } from '../../steps/step.js';
import { apart, prefixed, REVISED } from '../counts.js';
import { RoutedOutput } from '../routed-output.js';
import { readUnit } from '../members.js';
import type { PipelineServices } from '../services.js';
import type { Pipeline } from '../source.js';
import { isPaused, PAUSED } from '../state.js';
import { applyReplayDelivery, applyReplayToRows, lettersBehind, objectIn, recountReplay, uncounted } from './effect.js';
import type { ReplayEffect } from './effect.js';
import { LetterFeed } from './letter-feed.js';
import { entryNode, flowThrough, pipelineIn, type ReplayRequest } from './nodes.js';

export const REPLAY = 'replay';
const MOST_SPAWNED = 50;
const OBJECTS_IN_A_UNIT = 100;
const SEGMENT_BYTES = 64 * 2 ** 20;
const BEHIND: Wait = { waitMs: 1000, reason: 'Another replay has these letters in hand.' };

interface Payload extends ReplayRequest {
  key: string;
  /** The positions of the letters that earlier segments could not replay. */
  kept?: number[];
  /** It only waits until the file's replay has ended, and then opens the next. */
  queued?: boolean;
}

/** Gives the flow that a reprocessing's letters take. */
export type ReprocessingFlow = (pipeline: PipelineSettings, scope: ReprocessingScope, context: StepContext) => Flow;

type Work = UnitWork<Payload, ReplayEffect>;

/** A scan's run ends for good, so the findings that a sink refused are replayed in the project's own job. */
const replayJob = ({ job }: LetterEntry): Job => (job.type === 'pipeline' ? job : alertsJob(job.project));

const replayId = (key: string): string => `${REPLAY}-${digest(key)}`;
const requestOf = ({ selection, as }: ReplayRequest): string => digest(JSON.stringify([selection, as]));

/** Resolves to whether the unit is new. */
async function open(
  { units }: Pick<PipelineServices, 'units'>,
  job: Job,
  id: string,
  payload: Payload,
  revision?: number,
) {
  if (await units.isOpen(job, id)) return false;
  let isNew = false;
  const beforeSending = (_: string, created: boolean) => Promise.resolve(void (isNew = created));
  await units.open(job, { kind: REPLAY, payload, revision, queue: 'bulk' }, { id, beforeSending });
  return isNew;
}

/**
 * A file has one replay at a time, so no letter is replayed twice, and another request waits behind it. Resolves to
 * false when this very request is in hand already.
 */
export async function openReplay(
  app: Pick<PipelineServices, 'units' | 'ops'>,
  { key, value }: Stored<LetterEntry>,
  request: ReplayRequest,
  revision: number,
): Promise<boolean> {
  const [job, id] = [replayJob(value), replayId(key)];
  if (await open(app, job, id, { key, ...request }, revision)) return true;
  const running = (await UnitRecord.load(app.ops, job, id))?.body.payload as Payload | undefined;
  if (running && requestOf(running) === requestOf(request)) return false;
  return open(app, job, `${id}-${requestOf(request)}`, { key, ...request, queued: true }, revision);
}

/** Units that read the letters' objects again, from their cursors, and the letters that they stand for. */
function rereading(pipeline: Pipeline, letters: ListedLetter[]): { spawn: NewUnit[]; taken: ListedLetter[] } {
  const groups: ListedLetter[][] = [];
  for (const letter of letters) {
    const group = groups.find((each) => each[0].container === letter.container && each.length < OBJECTS_IN_A_UNIT);
    if (group) group.push(letter);
    else if (groups.length < MOST_SPAWNED) groups.push([letter]);
  }
  const spawn = groups.map((group) => {
    const members = [...new Set(group.map(({ object }) => object as string))].map((name) => ({ name }));
    return readUnit(pipeline, { members, container: group[0].container, replay: true, bulk: true });
  });
  return { spawn, taken: groups.flat() };
}

/** One segment. Resolves to whether this worker goes on with another. */
async function replay(app: PipelineServices, unit: Work, reprocessingFlow: ReprocessingFlow): Promise<boolean> {
  const { job, payload } = unit;
  const { project } = job;
  const revision = unit.revision as number;
  const entry = await letterIndex(app.ops, project).get(payload.key);
  const kept = new Set(payload.kept);
  const selected = entry && !entry.value.emptiedAt ? await lettersOf(app, entry, payload.selection) : [];
  const config = await app.configurations.at(project, revision);
  // A file's letters come from one unit, and so from one reprocessing at most.
  const scope = selected.find(({ reprocessing }) => reprocessing)?.reprocessing;
  const settings = pipelineIn(config, { job, reprocessing: scope });
  const pipeline = settings && { project, revision, settings };

  const entering: { letter: ListedLetter; node: string }[] = [];
  for (const letter of selected.filter(({ position }) => !kept.has(position))) {
    const { only, holds } = letter;
    const node = entryNode(config, letter, letter.node, payload);
    const reachable = only === undefined || settings?.routes.some(({ to }) => to.includes(only));
    if (node === undefined || !reachable || holds === 'notice' || holds === 'message') kept.add(letter.position);
    else entering.push({ letter, node });
  }
  const now = entering.filter(({ letter }) => letter.holds !== 'object');
  now.sort((a, b) => (a.node < b.node ? -1 : a.node > b.node ? 1 : 0));
  const flowOf = (pipeline: Pipeline): Flow =>
    scope
      ? reprocessingFlow(pipeline.settings, scope, app.flows.stepContext(project, revision))
      : app.flows.ofPipeline(pipeline);
  const flow = flowThrough(
    [...new Set(now.map(({ node }) => node))],
    pipeline && { flow: flowOf(pipeline), settings: pipeline.settings },
  );
  const output = await RoutedOutput.open(unit, flow);
  const feed = new LetterFeed(app, unit, output, pipeline);

  const objects = entering.map(({ letter }) => letter).filter(({ holds }) => holds === 'object');
  const { spawn, taken } = pipeline ? rereading(pipeline, objects) : { spawn: [], taken: [] };
  for (const { letter, node } of now) {
    if (await feed.add(letter, node)) taken.push(letter);
    else {
      kept.add(letter.position);
      if (letter.holds === 'output')
        unit.log.warn(`${letter.object} has been deleted or replaced, so its lost output cannot be made again.`, {
          node,
        });
    }
    if (unit.due || output.bytes >= SEGMENT_BYTES) break;
  }
  await feed.flush();

  const done = taken.map(({ position }) => position);
  const dealtWith = new Set([...kept, ...done]);
  const more = selected.some(({ position }) => !dealtWith.has(position));
  const { shares, extra } = feed;
  const { id, startedAt: at } = unit.attempt;
  const effect: ReplayEffect = {
    key: payload.key,
    done,
    mixed: output.mixed,
    extra,
    shares,
    file: entry?.value.id,
    id,
    at,
  };
  const own = addCounts({ letters: done.length, letters_left: more ? 0 : kept.size }, output.counts);
  const revised = shares.reduce<Counts>((sum, { records }) => addCounts(sum, records), {});
  const counts = { ...apart(own), ...prefixed(REVISED, { ...prefixed('records.', revised), ...feed.routed }) };
  return unit.commit({ effect, counts, spawn, next: more ? { ...payload, kept: [...kept] } : undefined });
}

export function replayHandler(
  app: PipelineServices,
  reprocessingFlow: ReprocessingFlow,
): UnitHandler<Payload, ReplayEffect> {
  const paused = async (job: Job): Promise<boolean> => job.type === 'pipeline' && (await isPaused(app.ops, job));
  // Nothing has been taken off the list, so the letters can be replayed again.
  const abandon = async (unit: Work, reason: string): Promise<void> => {
    unit.log.error(`A replay of dead letters has been abandoned, and they are kept: ${reason}`);
    await unit.commit({ counts: apart({ abandoned: 1 }) });
  };
  return {
    async work(unit) {
      const { job, revision } = unit;
      const { queued, ...request } = unit.payload;
      const current = unit.stalled ? await app.configurations.current(job.project) : undefined;
      if (current && current.revision !== revision) return abandon(unit, 'the configuration has changed.');
      do {
        if (await paused(job)) return PAUSED;
        if (queued)
          return (await open(app, job, replayId(request.key), request, revision))
            ? void (await unit.commit({}))
            : BEHIND;
      } while (await replay(app, unit, reprocessingFlow));
    },
    giveUp: abandon,
    async apply(effect, applied) {
      await markDone(app, applied.job.project, effect.key, effect.done);
      await applyReplayToRows(app, effect, applied);
    },
    applyDelivery: (effect, delivery) => applyReplayDelivery(app, effect, delivery),
    recount: (effect, refused, waiting) => recountReplay(effect, { refused, waiting }),
    letteredIn: uncounted,
    isPaused: paused,
    lettersFor: (effect, missing) => lettersBehind(app, effect, missing),
    objectOf: objectIn,
  };
}

// One step of a pipeline's sync: list a page or a few, open units, and move the checkpoint. Steps may repeat or race.
import { backOff } from '../../base/clock.js';
import { hasKind, messageOf } from '../../base/errors.js';
import { hasFault } from '../../base/faults.js';
import { containerPatternOf, isAnnounced, notificationKindOf } from '../../config/sources.js';
import type { Stored } from '../../ops/documents.js';
import { digest } from '../../ops/keys.js';
import type { ObjectInfo } from '../../stores/store.js';
import type { PipelineServices } from '../services.js';
import { containersOfPipeline, currentPipeline, openSource, tailOf, type Pipeline, type Source } from '../source.js';
import { changeState, stateOf, type Found, type ListingCheckpoint, type Pass, type PipelineState } from '../state.js';
import { backfillTime } from './backfill.js';
import { enqueueListed } from './enqueue.js';
import { listFollowed } from './follow.js';
import { compareWithLedger, sweepDeletedContainers } from './forget.js';
import { listSource } from './listing.js';
import { passDue, scopeOf, type SyncInput } from './schedule.js';
import { missesAll } from './templates.js';

/** Small pages are looked up together, since a look-up costs the same for one object as for thousands. */
const OBJECTS_IN_A_STEP = 2500;
const STEP_MS = 20_000;
const UNLISTED_KEPT = 10;
const NOTHING: Found = { listed: 0, queued: 0, unchanged: 0, skipped: 0, offline: 0, queued_bytes: 0 };

export interface StepResult {
  more: boolean;
}

function passFor(app: PipelineServices, { settings: { source } }: Pipeline, state: PipelineState): Pass | undefined {
  const scope = scopeOf(source);
  if (state.pass?.scope === scope) return state.pass;
  const kind = state.pass ? 'sweep' : passDue(app, source, state);
  return kind && { kind, startedAt: app.clock.now(), ticket: state.requested, scope, checkpoint: {}, found: NOTHING };
}

/** What one step has listed of one container. */
interface Part {
  source: Source;
  objects: ObjectInfo[];
  ignored: number;
  from: ListingCheckpoint;
  /** Absent once the container's listing has ended. */
  next?: ListingCheckpoint;
}

async function listPart(
  app: PipelineServices,
  source: Source,
  pass: Pass,
  isFull: (more: number) => boolean,
): Promise<Part> {
  const followed = pass.kind === 'poll' && notificationKindOf(source.settings)?.followsAppends === true;
  const objects = new Map<string, ObjectInfo>();
  let ignored = 0;
  let next: ListingCheckpoint | undefined;
  for await (const page of followed ? listFollowed(app, source, pass) : listSource(app, source, pass)) {
    for (const object of page.objects) objects.set(object.name, object);
    ignored += page.ignored ?? 0;
    if (!isFull(objects.size)) continue;
    next = { ...page.checkpoint, container: source.container };
    break;
  }
  return { source, objects: [...objects.values()], ignored, from: pass.checkpoint, next };
}

/** A folder that cannot be listed must not keep the rest from being read, unless it holds the whole source. */
function passingOver(source: Source, unlisted: Set<string>): Source {
  const store = source.store.passingOver?.((name, fault) => {
    if (source.prefix.startsWith(name)) throw fault;
    if (unlisted.size < UNLISTED_KEPT) unlisted.add(`${messageOf(fault)} It is not read until then.`);
  });
  return store ? { ...source, store } : source;
}

/** Goes through the source's containers in order, until a step's worth has been listed. */
async function listSome(app: PipelineServices, pipeline: Pipeline, pass: Pass, unlisted: Set<string>): Promise<Part[]> {
  const { checkpoint } = pass;
  const deadline = app.clock.now() + STEP_MS;
  const parts: Part[] = [];
  let listed = 0;
  const isFull = (more: number): boolean => listed + more >= OBJECTS_IN_A_STEP || app.clock.now() >= deadline;
  for (const container of await containersOfPipeline(app, pipeline)) {
    if ((container ?? '') < (checkpoint.container ?? '')) continue;
    const source = passingOver(await openSource(app, pipeline, container), unlisted);
    const within = { ...pass, checkpoint: container === checkpoint.container ? checkpoint : {} };
    const part = await listPart(app, source, within, isFull).catch((error: unknown) => {
      // A container that was listed a moment ago has been deleted.
      if (container === undefined || !hasFault(error, 'no_container')) throw error;
    });
    if (!part) continue;
    parts.push(part);
    listed += part.objects.length;
    if (part.next) break;
  }
  return parts;
}

/** Covers all that decides whether an object is settled, apart from its row. */
function listingDigest(parts: Part[], { scope, startedAt }: Pass): string {
  const factsOf = (object: ObjectInfo) => [object.name, object.version, object.unreadable, tailOf(object, startedAt)];
  return digest(
    JSON.stringify(
      parts.flatMap(({ source, objects, ignored }) => [source.rows.id, scope, objects.map(factsOf), ignored]),
    ),
  );
}

/** Opens units for what is new, and gives the greatest row key that a sweep has compared. */
async function takePart(
  app: PipelineServices,
  part: Part,
  pass: Pass,
  state: PipelineState,
): Promise<{ found: Found; key?: string }> {
  const { source, objects, ignored } = part;
  const thorough = pass.kind === 'sweep';
  const first = !state.lastPass || undefined;
  const notBefore = (await backfillTime(app, source.pipeline, state)) ?? -Infinity;
  const named = objects.filter(
    ({ name, modified }) => modified >= notBefore && (source.admits(name) || (!first && source.isRotated(name))),
  );
  const namesOf = (list: ObjectInfo[]): string[] => list.map(({ name }) => name);
  const { rows, key } = thorough
    ? await compareWithLedger(app, source, namesOf(objects), { after: part.from.key, end: !part.next })
    : { rows: await source.rows.find(namesOf(named)), key: undefined };
  const wanted = named.filter(({ name, version }) => {
    const outcome = rows.get(name)?.row.outcome;
    return outcome?.state !== 'skipped' || outcome.version !== version || source.admits(name);
  });
  if (thorough && part.from.key === undefined) warnOfLayout(app, part, wanted);
  const found = await enqueueListed(app, source, wanted, rows, { thorough, first });
  return {
    found: { ...found, listed: objects.length + ignored, skipped: objects.length + ignored - wanted.length },
    key,
  };
}

function warnOfLayout({ log }: PipelineServices, { source, objects, ignored }: Part, wanted: ObjectInfo[]): void {
  const warn = (message: string): void =>
    log.warn(message, { project: source.job.project, pipeline: source.job.id, node: 'source' });
  if (ignored > 0 && objects.length === 0) {
    warn(
      `${source.store.locate(source.prefix)} holds nothing but links and hidden files, which are not read. Set "path" to where the files are.`,
    );
  }
  if (!isAnnounced(source.settings) && missesAll(source, wanted)) {
    warn(
      `Names such as ${wanted[0].name} do not fit the template of "partition_format", so only sweeps find them. Correct the template or "prefix".`,
    );
  }
}

async function containersAfter(
  app: PipelineServices,
  pipeline: Pipeline,
  { containers = [] }: PipelineState,
  parts: Part[],
  endsSweep: boolean,
): Promise<PipelineState['containers']> {
  if (containerPatternOf(pipeline.settings.source) === undefined) return undefined;
  const known = [...new Set([...containers, ...parts.flatMap(({ source }) => source.container ?? [])])];
  return endsSweep ? sweepDeletedContainers(app, pipeline, known) : known;
}

async function advance(
  app: PipelineServices,
  pipeline: Pipeline,
  state: PipelineState,
  begun: Pass,
): Promise<{ pass: Pass; ended: boolean; containers: PipelineState['containers'] }> {
  const unlisted = new Set(begun.unlisted);
  const parts = await listSome(app, pipeline, begun, unlisted);
  const pass = { ...begun, unlisted: unlisted.size > 0 ? [...unlisted] : undefined };
  for (const reason of unlisted) {
    const told = [begun, ...(begun.kind === 'poll' ? [state.lastPass] : [])].some((it) =>
      it?.unlisted?.includes(reason),
    );
    if (!told) app.log.error(reason, { project: pipeline.project, pipeline: pipeline.settings.id, node: 'source' });
  }
  const next = parts.at(-1)?.next;
  const containers = await containersAfter(app, pipeline, state, parts, pass.kind === 'sweep' && !next);
  const routine = pass.kind === 'poll' && pass.ticket === state.served;
  const listing = routine && !state.pass && !next ? listingDigest(parts, pass) : undefined;
  if (listing !== undefined && listing === state.lastPass?.unchanged) {
    return { pass: { ...pass, found: state.lastPass.found, unchanged: listing }, ended: true, containers };
  }
  const found = { ...pass.found };
  let key: string | undefined;
  for (const part of parts) {
    const taken = await takePart(app, part, pass, state);
    for (const name of Object.keys(found) as (keyof Found)[]) found[name] += taken.found[name];
    key = taken.key;
  }
  const unchanged = found.queued === pass.found.queued ? listing : undefined;
  return { pass: { ...pass, found, unchanged, checkpoint: { ...next, key } }, ended: !next, containers };
}

function afterEnding({ checkpoint, ...pass }: Pass, endedAt: number): Partial<PipelineState> {
  const lastPass = { ...pass, endedAt };
  return { pass: undefined, served: pass.ticket, lastPass, ...(pass.kind === 'sweep' && { lastSweep: lastPass }) };
}

/**
 * A failure ends the orchestration and is noted in the pipeline's state; the scheduler starts it again. `known` saves
 * reading what the caller has just read.
 */
export async function syncStep(
  app: PipelineServices,
  { project, pipeline: id }: SyncInput,
  known?: { pipeline: Pipeline; stored: Stored<PipelineState> },
): Promise<StepResult> {
  const { ops, clock } = app;
  const state = known?.stored.value ?? (await stateOf(ops, project, id));
  const save = (changes: Partial<PipelineState>): Promise<PipelineState> =>
    changeState(
      ops,
      project,
      id,
      ({ step }) => (step === state.step ? { ...changes, step: step + 1 } : undefined),
      known?.stored,
    );
  try {
    const pipeline = known?.pipeline ?? (await currentPipeline(app, project, id));
    const begun = pipeline && !state.paused ? passFor(app, pipeline, state) : undefined;
    if (!pipeline || !begun) return { more: false };
    const { pass, ended, containers } = await advance(app, pipeline, state, begun);
    const saved = await save({
      ...(ended ? afterEnding(pass, clock.now()) : { pass }),
      containers,
      problem: undefined,
    });
    return { more: saved.pass !== undefined || saved.requested > saved.served };
  } catch (error) {
    const reason = messageOf(error).slice(0, 2000);
    app.log.error(reason, { project, pipeline: id, node: 'source' });
    const count = (state.problem?.count ?? 0) + 1;
    const kind = hasKind(error, 'outage') ? 'outage' : 'blocked';
    const since = state.problem?.since ?? clock.now();
    const saved = await save({
      problem: { kind, reason, since, count, retryAt: clock.now() + backOff(count, 2000, 300_000) },
    });
    // Without the problem, a newer request has replaced this pass.
    return { more: saved.problem === undefined };
  }
}

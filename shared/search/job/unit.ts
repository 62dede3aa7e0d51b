// The units of a search in the app. One lists the target and opens others, which read its objects.
import { chunksOf, mapConcurrently } from '../../base/concurrency.js';
import { hasKind, messageOf } from '../../base/errors.js';
import { hasFault } from '../../base/faults.js';
import type { PipelineSettings } from '../../config/pipelines.js';
import type { Flow } from '../../flow/flow.js';
import { waitForRoom } from '../../ledger/deliveries/control.js';
import { addCounts } from '../../ledger/jobs.js';
import type { Counts, NewUnit, UnitHandler, UnitHandlers, UnitWork } from '../../ledger/unit.js';
import { storePrefix } from '../../stores/prefix.js';
import { RecordMaker } from '../batch-records.js';
import { IndexCheck } from '../index-check.js';
import { Listing, type SearchedObject, type ListingPosition } from '../listing.js';
import { ObjectSearch, type ObjectProgress, type Stretch } from '../object-search.js';
import type { SearchServices } from '../services.js';
import type { SearchProblem } from '../tally.js';
import type { OpenTarget } from '../target.js';
import { flowTo, reprocessedSinks, reprocessingFlow } from './flows.js';
import { openDefinedTarget } from './open-target.js';
import { deliveringOutput, keepingOutput, type SegmentOutput } from './output.js';
import { searchDefinitionOf, searchRecords, type SearchDefinition, type SearchRecord } from './records.js';
import { applyResults, isFull, resultsOf, type ResultsEffect } from './results.js';

const KIND = 'search';
const LISTED_AT_ONCE = 1000;
const MOST_SPAWNED = 80;
const UNIT = { bytes: 32 * 2 ** 20, objects: 100 };
const INDEXES_AT_ONCE = 16;
const PARTS_OF_A_FAILED_UNIT = 16;

/** What is left to do: first the candidates, and then the rest of the listing. */
export interface SearchPayload {
  first?: boolean;
  candidates?: SearchedObject[];
  /** Within the first candidate. */
  progress?: ObjectProgress;
  list?: ListingPosition;
  /** How many more may be delivered. With such a limit, one unit does all the work, so that it is met exactly. */
  left?: number;
}

type Work = UnitWork<SearchPayload, ResultsEffect>;

export const searchUnit = ({ sinks }: SearchRecord, revision: number | undefined, payload: SearchPayload): NewUnit => ({
  ...{ kind: KIND, queue: 'bulk' },
  ...{ payload, revision, sinks },
});

const hasWork = ({ candidates = [], list, left }: SearchPayload): boolean =>
  (candidates.length > 0 || list !== undefined) && left !== 0;

function groupsOf(candidates: SearchedObject[]): SearchedObject[][] {
  // An object with an index will probably be skipped.
  const weightOf = ({ object, index }: SearchedObject): number =>
    Math.max(1 / UNIT.objects, object.size / (index ? 8 : 1) / UNIT.bytes);
  const most = Math.max(1, candidates.reduce((sum, each) => sum + weightOf(each), 0) / (MOST_SPAWNED - 1));
  const groups: SearchedObject[][] = [];
  let weight = Infinity;
  for (const candidate of candidates) {
    if (weight >= most) [weight] = [0, groups.push([])];
    groups[groups.length - 1].push(candidate);
    weight += weightOf(candidate);
  }
  return groups;
}

class SearchWork {
  readonly #indexes: IndexCheck;
  readonly #objects: ObjectSearch;
  #counts: Counts = {};
  #problems: SearchProblem[] = [];
  #output: SegmentOutput | undefined;

  /** `flow` is absent for a search that keeps its matches. */
  constructor(
    private readonly app: SearchServices,
    private readonly unit: Work,
    private readonly record: SearchRecord,
    private readonly definition: SearchDefinition,
    private readonly target: OpenTarget,
    private readonly flow: Flow | undefined,
  ) {
    // A reprocessing picks its records after the pipeline's steps.
    const query = definition.only ? {} : definition.query;
    this.#indexes = new IndexCheck(target, query);
    this.#objects = new ObjectSearch(target, query, new RecordMaker(target, !definition.only));
  }

  async run(): Promise<void> {
    for (let goOn = await this.#beginSegment(); goOn;) {
      const { candidates = [] } = this.unit.payload;
      goOn = await (candidates.length > 0 ? this.#read(candidates) : this.#list());
    }
  }

  /** Closes the unit if nothing more is wanted of it. */
  async #beginSegment(): Promise<boolean> {
    const { app, unit, record, flow } = this;
    const current = await searchRecords(app, unit.job.project).get(record.id);
    const full = !flow && (record.keep === 'count' || isFull(await resultsOf(app, unit.job), record.limit));
    const counting = record.keep === 'count' || record.keep === 'histogram';
    // An object counts as read though the search stops within it.
    const counts = unit.payload.progress && { read: 1 };
    if (!current || current.value.cancelled || (full && !counting)) return unit.commit({ counts });
    // The next message finds out how long to wait.
    if (await waitForRoom(app, unit.job.project, record.sinks)) return false;
    this.#output = flow ? deliveringOutput(unit, flow) : keepingOutput(app, unit, record, !full);
    return true;
  }

  async #commit(next: SearchPayload, spawn: NewUnit[] = []): Promise<boolean> {
    const { counts, page } = await (this.#output as SegmentOutput).finish();
    const problems = this.#problems;
    const commit = {
      counts: addCounts(this.#counts, counts),
      effect: page || problems.length > 0 ? { page, problems, limit: this.record.limit } : undefined,
      next: hasWork(next) ? next : undefined,
    };
    [this.#counts, this.#problems] = [{}, []];
    return (await this.unit.commit({ ...commit, spawn })) && this.#beginSegment();
  }

  async #list(): Promise<boolean> {
    const { unit, record } = this;
    const { list = {}, left } = unit.payload;
    const listing = new Listing(this.target, this.definition.query, this.#indexes.useful, record.startedAt);
    const { candidates, skipped, next } = await listing.page(list, LISTED_AT_ONCE);
    const bytes_listed = candidates.reduce((sum, { object }) => sum + object.size, 0);
    addCounts(this.#counts, { listed: candidates.length + skipped, skipped_by_time: skipped, bytes_listed });
    if (!next) addCounts(this.#counts, { listings_done: 1 });
    if (left !== undefined) return this.#commit({ candidates, list: next, left });
    const spawn = groupsOf(candidates).map((group) => searchUnit(record, unit.revision, { candidates: group }));
    return this.#commit({ list: next }, spawn);
  }

  /** Leaves out what the indexes rule out. The rest lose their indexes, so that no later segment asks again. */
  async #consultIndexes(candidates: SearchedObject[]): Promise<SearchedObject[]> {
    const left = await mapConcurrently(candidates, INDEXES_AT_ONCE, async (candidate) => {
      const { container, object } = candidate;
      const { ruledOut, bytesRead } = await this.#indexes.check(candidate);
      addCounts(this.#counts, {
        bytes_read: bytesRead,
        ...(ruledOut && { skipped_by_index: 1, bytes_done: object.size }),
      });
      return ruledOut ? [] : [{ container, object }];
    });
    return left.flat();
  }

  async #read(given: SearchedObject[]): Promise<boolean> {
    const { list, progress: resumed } = this.unit.payload;
    let { left } = this.unit.payload;
    const candidates = await this.#consultIndexes(given);
    for (const [number, candidate] of candidates.entries()) {
      for await (const stretch of this.#stretches(candidate, number === 0 ? resumed : undefined)) {
        const output = this.#output as SegmentOutput;
        const count = Math.min(stretch.count, left ?? Infinity);
        await output.add(stretch, count, candidate);
        if (left !== undefined) left -= count;
        addCounts(this.#counts, stretch.tally);
        if (stretch.problem) this.#problems.push(stretch.problem);
        if (left !== 0 && !output.isFull && !this.unit.due) continue;
        const progress = stretch.progress();
        if (left === 0 && progress) addCounts(this.#counts, { read: 1 });
        const rest = candidates.slice(progress ? number : number + 1);
        if (!(await this.#commit({ candidates: rest, progress, list, left }))) return false;
      }
    }
    return this.#commit({ list, left });
  }

  /** A refusal of one object is that object's problem. A refusal of them all is something to wait for. */
  async *#stretches(candidate: SearchedObject, from: ObjectProgress | undefined): AsyncGenerator<Stretch> {
    try {
      yield* this.#objects.read(candidate, this.app.clock.now(), from);
    } catch (error) {
      if (!hasFault(error, 'denied')) throw error;
      await this.target.store(candidate.container).check('read', storePrefix(this.target.target.store));
      yield this.#objects.failure(candidate, messageOf(error));
    }
  }
}

/** Undefined, with the unit closed, if the search is gone or cancelled, or another unit began it. */
async function recordFor(app: SearchServices, unit: Work): Promise<SearchRecord | undefined> {
  const { first } = unit.payload;
  const record = await searchRecords(app, unit.job.project).update(unit.job.id, (current) =>
    first && current && !current.firstUnit ? { ...current, firstUnit: unit.id } : undefined,
  );
  if (record && !record.cancelled && (!first || record.firstUnit === unit.id)) return record;
  await unit.commit({});
  return undefined;
}

async function flowFor(
  app: SearchServices,
  unit: Work,
  record: SearchRecord,
  { only, query }: SearchDefinition,
  target: OpenTarget,
) {
  if (!only) return record.sinks.length > 0 ? flowTo(record.sinks[0]) : undefined;
  const { pipelines } = await app.configurations.at(unit.job.project, unit.revision as number);
  const pipeline = pipelines.find(({ id }) => id === target.target.pipeline?.id) as PipelineSettings;
  const { from, until, where } = query;
  return reprocessingFlow(
    pipeline,
    { pipeline: pipeline.id, ...only, from, until, where },
    app.flows.stepContext(unit.job.project, unit.revision as number),
  );
}

/** A newer configuration may be the remedy for what a unit waits on. Resolves to whether it took the work over. */
async function handOver(
  app: SearchServices,
  unit: Work,
  record: SearchRecord,
  definition: SearchDefinition,
): Promise<boolean> {
  const { project } = unit.job;
  const current = unit.revision === undefined ? undefined : await app.configurations.current(project);
  if (!current || current.revision === unit.revision) return false;
  try {
    const { target } = await openDefinedTarget(app, project, definition, current.revision);
    const pipeline = current.config.pipelines.find(({ id }) => id === target.pipeline?.id);
    const sinks = pipeline && definition.only ? reprocessedSinks(pipeline, definition.only) : record.sinks;
    if (!sinks.every((sink) => record.sinks.includes(sink) && Object.hasOwn(current.config.sinks, sink))) return false;
  } catch (error) {
    if (hasKind(error, 'usage', 'not_found')) return false;
    throw error;
  }
  await unit.commit({ spawn: [searchUnit(record, current.revision, { ...unit.payload, first: undefined })] });
  return true;
}

function searchHandler(app: SearchServices): UnitHandler<SearchPayload, ResultsEffect> {
  return {
    async work(unit) {
      const record = await recordFor(app, unit);
      if (!record) return;
      const definition = await searchDefinitionOf(app, unit.job.project, record);
      if (unit.stalled && (await handOver(app, unit, record, definition))) return;
      const wait = await waitForRoom(app, unit.job.project, record.sinks);
      if (wait) return wait;
      const target = await openDefinedTarget(app, unit.job.project, definition, unit.revision);
      const flow = await flowFor(app, unit, record, definition, target);
      await new SearchWork(app, unit, record, definition, target, flow).run();
    },

    async giveUp(unit, why) {
      const record = await recordFor(app, unit);
      if (!record) return;
      const { candidates = [], progress, list, left } = unit.payload;
      if (candidates.length > 1 && left === undefined) {
        const parts = chunksOf(candidates, Math.ceil(candidates.length / PARTS_OF_A_FAILED_UNIT));
        const payloads = parts.map((part, number) => ({
          candidates: part,
          progress: number === 0 ? progress : undefined,
        }));
        return void (await unit.commit({
          spawn: payloads.map((payload) => searchUnit(record, unit.revision, payload)),
        }));
      }
      const [failed, ...rest] = candidates as (SearchedObject | undefined)[];
      const reason = `It was given up after ${unit.tries} tries, the last because ${why.replace(/\.$/, '')}.`;
      const next = failed ? { candidates: rest as SearchedObject[], list, left } : {};
      await unit.commit({
        counts: { failed: 1 },
        effect: { problems: [{ object: failed?.object.name ?? `The listing of ${record.target}`, reason }] },
        next: hasWork(next) ? next : undefined,
      });
    },

    apply: (effect, { job }) => applyResults(app, job, effect),
  };
}

export const searchHandlers = (app: SearchServices): UnitHandlers => ({ [KIND]: searchHandler(app) });

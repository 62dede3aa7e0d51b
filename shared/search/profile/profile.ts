// What a target's data consists of and, for a pipeline, what each route and sink would get. It changes nothing.
import { z } from 'zod';
import { isoTime } from '../../base/clock.js';
import { chunksOf, mapConcurrently } from '../../base/concurrency.js';
import type { Config } from '../../config/schema.js';
import { UNMATCHED } from '../../flow/settings.js';
import { eventTimeOf } from '../../formats/event-time.js';
import type { SieveRecord } from '../../formats/record.js';
import { Rehearsal } from '../../pipeline/rehearsal.js';
import type { StepContext } from '../../steps/step.js';
import { MOST_PROBLEMS, summarySchema, type SearchProblem } from '../tally.js';
import type { OpenTarget } from '../target.js';
import { Contents } from './contents.js';
import { quotasFor, sampleObject } from './sample.js';
import { columnsFor, type SchemaKind } from './schema.js';
import { TimeSpan } from './span.js';
import { pickObjects, survey, type SurveyLimits } from './survey.js';

const DEFAULT_SAMPLE = 16e6;
const OBJECTS = { least: 100, most: 2000, bytesOfEach: 16_000, atOnce: 16 };
const RECORDS_AT_ONCE = 2000;
const DAY_MS = 86_400_000;
/** A rate from less than this would be noise. */
const SHORTEST_SPAN_MS = 60_000;

const share = z.object({ records: z.number(), bytes: z.number() });
const rate = z.object({ bytes: z.number(), bytes_per_day: z.number().optional() });

export const profileSchema = z.object({
  sampled: share.extend({ objects: z.number() }),
  fields: z.array(
    z.object({ path: z.string(), bytes: z.number(), present: z.number().describe('In how many records.') }),
  ),
  groups: z.array(share.extend({ path: z.string(), value: z.string() })),
  personal_data: z.array(z.object({ path: z.string(), kind: z.string(), share: z.number() })),
  routes: z.record(z.string(), share),
  sinks: z.record(z.string(), share).describe('After all transforms, and before compression.'),
  dead_letters: z.number().describe('How often a step failed on a sampled record.'),
  estimate: rate
    .extend({
      objects: z.number(),
      stored_bytes: z.number(),
      listing: z.enum(['whole', 'sampled', 'cut']).describe('With `cut`, a huge folder was listed only in part.'),
      from: z.string().optional(),
      until: z.string().optional(),
      routes: z.record(z.string(), rate),
      sinks: z.record(z.string(), rate.extend({ cost: z.number().optional(), cost_per_day: z.number().optional() })),
    })
    .describe('The sample, scaled up to the whole target.'),
  columns: z.array(z.object({ name: z.string(), type: z.string() })).optional(),
  problems: summarySchema.shape.problems,
});

export type Profile = z.output<typeof profileSchema>;

export interface ProfileOptions {
  /** The bytes of records to look at. */
  sample?: number;
  schema?: SchemaKind;
  /** To take the sample through the routes of the pipeline whose source the target is. */
  routing?: { config: Config; context: StepContext };
  limits?: SurveyLimits;
  onProgress?(done: number, objects: number): void;
}

/** Records and bytes by name: in the sample, and scaled up. */
class Shares {
  readonly #all = new Map<string, { records: number; bytes: number; scaled: number }>();

  constructor(names: readonly string[] = []) {
    for (const name of names) this.#all.set(name, { records: 0, bytes: 0, scaled: 0 });
  }

  add(name: string, { start, end }: SieveRecord, weight: number): void {
    const sums = this.#all.get(name);
    if (!sums) return;
    sums.records++;
    sums.bytes += end - start;
    sums.scaled += (end - start) * weight;
  }

  map<T>(to: (sums: { records: number; bytes: number; scaled: number }, name: string) => T): Record<string, T> {
    return Object.fromEntries(Array.from(this.#all, ([name, sums]) => [name, to(sums, name)]));
  }
}

export async function profileOf(target: OpenTarget, options: ProfileOptions = {}): Promise<Profile> {
  const { sample = DEFAULT_SAMPLE, routing } = options;
  const pipeline = routing?.config.pipelines.find(({ id }) => id === target.target.pipeline?.id);
  // The sample has been through the preset's steps already.
  const rehearsal =
    routing && pipeline && new Rehearsal({ ...pipeline, presetSteps: undefined }, routing.config, routing.context);
  const [routes, sinks] = [new Shares(rehearsal?.flow.routes), new Shares(rehearsal?.flow.sinks)];
  const contents = new Contents();
  /** What the pipeline's steps make of the records, which is what columns must hold. */
  const shaped = options.schema && pipeline?.transform ? new Contents() : undefined;
  const covered = new TimeSpan();
  const problems: SearchProblem[] = [];
  let [objects, done, scaledBytes, deadLetters] = [0, 0, 0, 0];

  /** Gives the records' event times. */
  async function take(records: SieveRecord[], weight: number): Promise<number[]> {
    for (const record of records) {
      contents.add(record);
      scaledBytes += (record.end - record.start) * weight;
    }
    const trace = await rehearsal?.run({ count: records.length, at: (index) => records[index] });
    // A step may be what finds a record's time.
    const timed = trace?.journeys.length ? trace.journeys.map(({ record }) => record) : records;
    deadLetters += trace?.deadLetters.length ?? 0;
    for (const { record, routes: taken, deliveries } of trace?.journeys ?? []) {
      shaped?.add(record);
      for (const route of taken.length > 0 ? taken : [UNMATCHED]) routes.add(route, record, weight);
      for (const { sink, records: given, received = given } of deliveries) {
        for (const each of received) sinks.add(sink, each, weight);
      }
    }
    return timed.map((record) => eventTimeOf(record).ms);
  }

  const found = await survey(target, options.limits);
  const count = Math.min(OBJECTS.most, Math.max(OBJECTS.least, Math.ceil(sample / OBJECTS.bytesOfEach)));
  const chosen = pickObjects(found.objects, count);
  const storedBytes = chosen.reduce((sum, { represents }) => sum + represents, 0);
  const quotas = await quotasFor(target, chosen, sample);
  for (const some of chunksOf(chosen, OBJECTS.atOnce)) {
    const samples = await mapConcurrently(some, OBJECTS.atOnce, (each, number) =>
      sampleObject(target, each, quotas[done + number], done + number),
    );
    for (const [number, { records, weight, problem, part = 1 }] of samples.entries()) {
      const { container, object } = some[number];
      if (problem) problems.push({ object: target.store(container).locate(object.name), reason: problem });
      if (records.length > 0) objects++;
      const times = await mapConcurrently(chunksOf(records, RECORDS_AT_ONCE), 1, (batch) => take(batch, weight));
      covered.add(times.flat(), part, object.modified);
    }
    done += some.length;
    options.onProgress?.(done, chosen.length);
  }

  const span = covered.ends;
  const days = span && span[1] - span[0] >= SHORTEST_SPAN_MS ? (span[1] - span[0]) / DAY_MS : undefined;
  const rateOf = (bytes: number) => ({ bytes: Math.round(bytes), bytes_per_day: days && Math.round(bytes / days) });
  const counted = ({ records, bytes }: { records: number; bytes: number }) => ({ records, bytes });
  return {
    sampled: { objects, records: contents.records, bytes: contents.bytes },
    fields: contents.fields(),
    groups: contents.groups(),
    personal_data: contents.personalData(),
    routes: routes.map(counted),
    sinks: sinks.map(counted),
    dead_letters: deadLetters,
    estimate: {
      objects: Math.round(found.objects.reduce((sum, { weight }) => sum + weight, 0)),
      stored_bytes: Math.round(storedBytes),
      listing: found.cut ? 'cut' : found.whole ? 'whole' : 'sampled',
      ...(span && { from: isoTime(span[0]), until: isoTime(span[1]) }),
      ...rateOf(scaledBytes),
      routes: routes.map(({ scaled }) => rateOf(scaled)),
      sinks: sinks.map(({ scaled }, name) => {
        const price = routing?.config.sinks[name].price_per_gb;
        const cost = price === undefined ? undefined : (scaled / 1e9) * price;
        return { ...rateOf(scaled), cost, cost_per_day: days && cost !== undefined ? cost / days : undefined };
      }),
    },
    columns: options.schema && columnsFor(options.schema, (shaped ?? contents).topLevel()),
    problems: problems.slice(0, MOST_PROBLEMS),
  };
}

// Makes records of dead letters again, and takes them through the flow in batches.
import { hasKind } from '../../base/errors.js';
import { decodeOrdinals } from '../../base/ordinals.js';
import { TimeRules } from '../../formats/event-time.js';
import { objectIdOf } from '../../formats/record-id.js';
import type { SieveRecord } from '../../formats/record.js';
import { jsonRecord, originOf, textRecord, unpackRecord } from '../../formats/records.js';
import { addCounts } from '../../ledger/jobs.js';
import type { ListedLetter } from '../../ledger/letters.js';
import type { Counts, Job } from '../../ledger/unit.js';
import type { RoutedOutput, ReplayedRecord } from '../routed-output.js';
import { lostOutputIn, readOutputAgain } from '../lost-output.js';
import type { PipelineServices } from '../services.js';
import { openSource, type Pipeline, type Source } from '../source.js';
import type { LetterShare } from './effect.js';
import { servedBefore } from './nodes.js';

/** A step such as jq costs far more for each call than for each record. */
const RECORDS_AT_ONCE = 2000;

interface Item extends ReplayedRecord {
  record: SieveRecord;
  share: LetterShare;
}

/** Bytes that could not be decoded have lost their context, so only the settings can say that they are text. */
function decodeAgain({ settings, store, rows }: Source, letter: ListedLetter): SieveRecord | undefined {
  const { content, truncated, object = '' } = letter;
  if (!content || truncated || content.length > settings.max_record_size) return undefined;
  // The bytes have no position among their object's records, so their offset tells them apart.
  const id = objectIdOf(rows.id, `${object}\0${letter.offset}`);
  const origin = originOf(store.attributes(object), settings, { id, modified: letter.at });
  try {
    if (settings.format === 'text')
      return textRecord(new TextDecoder('utf-8', { fatal: true }).decode(content), origin);
    const plain = /^(auto|json|jsonl)$/.test(settings.format) && settings.record_location === undefined;
    return plain && content[0] === 0x7b ? jsonRecord(content, origin) : undefined;
  } catch (error) {
    if (hasKind(error, 'data') || error instanceof TypeError) return undefined;
    throw error;
  }
}

export class LetterFeed {
  readonly shares: LetterShare[] = [];
  readonly extra: number[] = [];
  /** The counts of the routes that records have taken for the first time. */
  readonly routed: Counts = {};
  readonly #app: PipelineServices;
  readonly #job: Job;
  readonly #pipeline: Pipeline | undefined;
  readonly #output: RoutedOutput;
  readonly #drain: () => Promise<void>;
  readonly #servedBefore: ReturnType<typeof servedBefore>;
  readonly #sources = new Map<string | undefined, Promise<Source>>();
  #batch: Item[] = [];

  constructor(
    app: PipelineServices,
    unit: { job: Job; drain(): Promise<void> },
    output: RoutedOutput,
    pipeline?: Pipeline,
  ) {
    this.#app = app;
    this.#job = unit.job;
    this.#pipeline = pipeline;
    this.#output = output;
    this.#drain = () => unit.drain();
    this.#servedBefore = servedBefore(pipeline?.settings);
  }

  /** Resolves to false for a letter that gives no record, and so stays. Letters of one node should come together. */
  async add(letter: ListedLetter, node: string): Promise<boolean> {
    if (this.#batch.length >= RECORDS_AT_ONCE || (this.#batch[0]?.share.node ?? node) !== node) await this.flush();
    const { position, object, container, only, reprocessing } = letter;
    const first = this.#output.ordinals + this.#batch.length;
    // The history is only told of the replay, so a source that cannot be opened must not stand in its way.
    const source =
      object === undefined || reprocessing ? undefined : await this.#source(container)?.catch(() => undefined);
    const share: LetterShare = {
      letter: position,
      node,
      object,
      ledger: source?.rows.id,
      first,
      count: 0,
      sinks: [],
      records: {},
    };
    const push = (record: SieveRecord, extra: true | undefined): void => {
      const served = letter.served ?? (node.startsWith('route:') ? this.#servedBefore(record, node) : undefined);
      if (extra) this.extra.push(first + share.count);
      share.count++;
      this.#batch.push({ record, share, letter: { object, container, only, served, extra, reprocessing } });
    };
    if (letter.holds === 'output') {
      const counted = decodeOrdinals(lostOutputIn(letter).extra);
      const write = (record: SieveRecord, ordinal: number): void => {
        push(record.retain(), counted.has(ordinal) || undefined);
        counted.add(ordinal);
      };
      if (!(await readOutputAgain(this.#app, this.#job, letter, { write, drain: () => this.flush() }))) return false;
    } else {
      const record = await this.#recordOf(letter);
      if (!record) return false;
      push(record, letter.extra);
    }
    this.shares.push(share);
    return true;
  }

  async flush(): Promise<void> {
    const items = this.#batch;
    if (items.length === 0) return;
    this.#batch = [];
    const records = { count: items.length, at: (index: number) => items[index].record };
    await this.#output.feedReplayed(records, items[0].share.node, items);
    const before = { ...this.#output.counts };
    this.#output.take();
    const routed = Object.entries(addCounts({ ...this.#output.counts }, before, -1)).filter(([name]) =>
      name.startsWith('route.'),
    );
    // A route's own letters were counted for it when they first took it.
    const firstTime = !items[0].share.node.startsWith('route:');
    if (firstTime) addCounts(this.routed, Object.fromEntries(routed));
    for (const { share, letter, fate, routes = [], reached = [] } of items) {
      if (firstTime) for (const route of routes) addCounts((share.routes ??= {}), { [route]: 1 });
      if (reached.some((sink) => !share.sinks.includes(sink))) share.sinks = [...new Set([...share.sinks, ...reached])];
      if (fate === 'dead_lettered') share.lettered = true;
      else if (!letter.extra) addCounts(share.records, { dead_lettered: -1, [fate as string]: 1 });
    }
    await this.#drain();
  }

  async #recordOf(letter: ListedLetter): Promise<SieveRecord | undefined> {
    // The remedy may have been to say how the source writes its times.
    const mended = this.#pipeline && { time: TimeRules.of(this.#pipeline.settings.source) };
    if (letter.holds === 'record') return unpackRecord(letter.content as Buffer, mended);
    const source = letter.holds === 'bytes' ? await this.#source(letter.container) : undefined;
    return source && decodeAgain(source, letter);
  }

  #source(container: string | undefined): Promise<Source> | undefined {
    if (this.#pipeline && !this.#sources.has(container))
      this.#sources.set(container, openSource(this.#app, this.#pipeline, container));
    return this.#sources.get(container);
  }
}

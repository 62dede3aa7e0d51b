// Takes one segment's records through the flow to the sinks' writers, and counts what becomes of each.
import type { Flow, FlowOutput } from '../flow/flow.js';
import { TransformingWriter } from '../flow/sink-transform.js';
import type { Records } from '../flow/transform.js';
import type { Reject } from '../formats/batch.js';
import type { SieveRecord } from '../formats/record.js';
import { packRecord } from '../formats/records.js';
import type { DeadLetter } from '../ledger/dead-letter.js';
import { addCounts } from '../ledger/jobs.js';
import type { RowEffect } from '../ledger/row-history.js';
import type { Counts, UnitWork } from '../ledger/unit.js';
import type { SinkWriter } from '../sinks/sink.js';
import type { RecordFailure } from '../steps/step.js';

const DELIVERED = 1;
const DEAD = 2;

type Unit = Pick<UnitWork<unknown, unknown>, 'writer' | 'deadLetter' | 'drain' | 'log'>;

/** Where records come from, for their dead letters. */
export type RecordSource = Pick<DeadLetter, 'object' | 'container' | 'reprocessing'>;

/** One record of a replay. `feedReplayed` fills in what became of it. */
export interface ReplayedRecord {
  /** What its letter says, which a new letter for it says too. */
  letter: RecordSource & Pick<DeadLetter, 'served' | 'only' | 'extra'>;
  fate?: 'delivered' | 'dropped' | 'dead_lettered';
  routes?: string[];
  reached?: string[];
}

/** What became of the records since the last `take`. */
export type Share = Required<Pick<RowEffect, 'first' | 'records' | 'routes' | 'sinks'>>;

const isOwed = ({ letter: { only, served } }: ReplayedRecord, sink: string): boolean =>
  (only ?? sink) === sink && !served?.includes(sink);

export class RoutedOutput implements FlowOutput {
  readonly counts: Counts = {};
  /** See `RowsEffect.mixed`. */
  readonly mixed: number[] = [];
  /** The bytes of the records that have been routed or rejected. */
  bytes = 0;
  source: RecordSource = {};

  readonly #unit: Unit;
  readonly #flow: Flow;
  readonly #writers: SinkWriter[];
  /** The writers of the sinks that have steps, which tell of each record's fate themselves. */
  readonly #transforming: (TransformingWriter | undefined)[];
  /** The routes whose conditions, and the steps whose skipped failures, have been logged. */
  readonly #warned: Set<number | string>;
  readonly #routeRecords: Float64Array;
  readonly #routeBytes: Float64Array;
  readonly #sinksUsed: Uint8Array;
  #fates = new Uint8Array(0);
  #replayed: ReplayedRecord[] | undefined;
  #records = { read: 0, delivered: 0, dropped: 0, dead_lettered: 0 };
  /** The ordinal of the batch's first record. */
  #ordinal = 0;
  /** Rejects take the last ordinals of their object's share, so that records have the same however the batches fall. */
  #rejects = 0;

  private constructor(unit: Unit, flow: Flow, writers: SinkWriter[], warned: Set<number | string>) {
    this.#unit = unit;
    this.#flow = flow;
    this.#writers = writers;
    this.#transforming = writers.map((writer, sink) =>
      writer instanceof TransformingWriter ? this.#listenTo(writer, sink) : undefined,
    );
    this.#warned = warned;
    this.#routeRecords = new Float64Array(flow.routes.length);
    this.#routeBytes = new Float64Array(flow.routes.length);
    this.#sinksUsed = new Uint8Array(flow.sinks.length);
  }

  /** `previous` is the unit's last segment, so that a failing condition is logged once for the unit. */
  static async open(unit: Unit, flow: Flow, previous?: RoutedOutput): Promise<RoutedOutput> {
    const writers: SinkWriter[] = [];
    for (const sink of flow.sinks) writers.push(await unit.writer(sink));
    return new RoutedOutput(unit, flow, writers, previous ? previous.#warned : new Set());
  }

  /** How many records have been fed. */
  get ordinals(): number {
    return this.#ordinal;
  }

  /** `from` is the node at which they enter, and `replayed` has an entry for each. */
  async feedReplayed(batch: Records, from: string, replayed: ReplayedRecord[]): Promise<void> {
    this.#replayed = replayed;
    await this.feed(batch, from);
    this.#replayed = undefined;
  }

  async feed(batch: Records, from?: string): Promise<void> {
    const { count } = batch;
    if (this.#fates.length < count) this.#fates = new Uint8Array(count * 2);
    await this.#flow.run(batch, this, from);
    for (const writer of this.#transforming) if (writer) await writer.settle();
    const fates = this.#fates;
    const records = this.#records;
    for (let index = 0; index < count; index++) {
      const fate = fates[index];
      if (fate === DELIVERED) records.delivered++;
      else if (fate === 0) records.dropped++;
      else records.dead_lettered++;
      if (fate === (DELIVERED | DEAD)) this.mixed.push(this.#ordinal + index);
    }
    for (const [index, each] of this.#replayed?.entries() ?? [])
      each.fate = fates[index] === DELIVERED ? 'delivered' : fates[index] === 0 ? 'dropped' : 'dead_lettered';
    fates.fill(0, 0, count);
    records.read += count;
    this.#ordinal += count;
  }

  reject({ reason, offset, line, bytes, truncated }: Reject): void {
    this.#unit.deadLetter({
      node: 'source',
      holds: 'bytes',
      ...this.source,
      reason,
      offset,
      line,
      content: bytes,
      truncated,
    });
    this.bytes += bytes.length;
    this.#records.read++;
    this.#records.dead_lettered++;
    this.#rejects++;
  }

  /** Ends an object's part of the segment, and adds it to `counts`. */
  take(): Share {
    const records = addCounts({}, this.#records);
    const routes: Counts = {};
    for (const [name, count] of Object.entries(records)) addCounts(this.counts, { [`records.${name}`]: count });
    for (const [route, name] of this.#flow.routes.entries()) {
      const [count, bytes] = [this.#routeRecords[route], this.#routeBytes[route]];
      addCounts(routes, { [name]: count });
      addCounts(this.counts, { [`route.${name}.records`]: count, [`route.${name}.bytes`]: bytes });
    }
    const sinks = this.#flow.sinks.filter((_, sink) => this.#sinksUsed[sink]);
    this.#ordinal += this.#rejects;
    this.#rejects = 0;
    const first = this.#ordinal - this.#records.read;
    this.#records = { read: 0, delivered: 0, dropped: 0, dead_lettered: 0 };
    for (const tally of [this.#routeRecords, this.#routeBytes, this.#sinksUsed]) tally.fill(0);
    return { first, records, routes, sinks };
  }

  routed(route: number, record: SieveRecord, index: number): void {
    if (this.#replayed) (this.#replayed[index].routes ??= []).push(this.#flow.routes[route]);
    const length = record.end - record.start;
    this.#routeRecords[route]++;
    this.#routeBytes[route] += length;
    this.bytes += length;
  }

  deliver(sink: number, record: SieveRecord, index: number): void {
    if (this.#replayed && !isOwed(this.#replayed[index], this.#flow.sinks[sink])) return;
    const misfit = this.#writers[sink].write(record, this.#ordinal + index);
    if (misfit !== undefined) return this.deadLetter(`sink:${this.#flow.sinks[sink]}`, record, index, misfit);
    if (this.#transforming[sink] === undefined) this.#written(sink, index);
  }

  #written(sink: number, index: number): void {
    this.#fates[index] |= DELIVERED;
    this.#sinksUsed[sink] = 1;
    if (this.#replayed) (this.#replayed[index].reached ??= []).push(this.#flow.sinks[sink]);
  }

  deadLetter(
    node: string,
    record: SieveRecord,
    index: number,
    reason: string,
    sealedDetail?: string,
    served?: string[],
  ): void {
    const letter: DeadLetter = {
      node,
      holds: 'record',
      ...(this.#replayed?.[index].letter ?? this.source),
      reason,
      sealedDetail,
    };
    if (served) letter.served = [...served, ...(letter.served ?? [])];
    // A sink's letter is for that sink, whatever it comes to be called.
    if (node.startsWith('sink:')) letter.served = letter.only = letter.reprocessing = undefined;
    if (this.#fates[index] & DEAD) letter.extra = true;
    this.#fates[index] |= DEAD;
    this.#unit.deadLetter({ ...letter, content: packRecord(record) });
  }

  stepSkipped(node: string, { reason }: RecordFailure): void {
    const step = `${node} ${reason.split(':', 1)[0]}`;
    if (this.#warned.has(step)) return;
    this.#warned.add(step);
    const where = this.source.object === undefined ? '' : ` of ${this.source.object}`;
    this.#unit.log.warn(`Records${where} skip a step that failed on them, as on_error says: ${reason}.`, { node });
  }

  #listenTo(writer: TransformingWriter, sink: number): TransformingWriter {
    const node = `sink:${this.#flow.sinks[sink]}`;
    writer.listener = {
      written: (ordinal) => this.#written(sink, ordinal - this.#ordinal),
      failed: (record, ordinal, { reason, sealedDetail }) =>
        this.deadLetter(node, record, ordinal - this.#ordinal, reason, sealedDetail),
      skipped: (failure) => this.stepSkipped(node, failure),
    };
    return writer;
  }

  conditionFailed(route: number, message: string): void {
    const name = this.#flow.routes[route];
    addCounts(this.counts, { [`route.${name}.errors`]: 1 });
    if (this.#warned.has(route)) return;
    this.#warned.add(route);
    const where = this.source.object === undefined ? '' : ` on a record of ${this.source.object}`;
    this.#unit.log.warn(
      `The condition of route ${name} failed${where}: ${message}. Such records go on to the later routes.`,
      {
        node: `route:${name}`,
      },
    );
  }
}

// Reads a unit's members, one after another, into segments.
import type { Clock } from '../base/clock.js';
import { messageOf } from '../base/errors.js';
import { hasFault, StoreError } from '../base/faults.js';
import { containerPatternOf, pullSettingsOf } from '../config/sources.js';
import type { ByteSource, Cursor, Ending, RecordBatch } from '../formats/batch.js';
import { whyUndated } from '../formats/event-time.js';
import { readObject } from '../formats/read.js';
import { objectIdOf } from '../formats/record-id.js';
import type { SieveRecord } from '../formats/record.js';
import { originOf } from '../formats/records.js';
import type { RowEffect } from '../ledger/row-history.js';
import { hasFailed, type ReadingEnd, type Row } from '../ledger/rows.js';
import type { ObjectInfo } from '../stores/store.js';
import type { RoutedOutput } from './routed-output.js';
import { fetchAhead, type Fetched } from './fetch.js';
import { batchSizeCounts, GCS_EVENT_COUNTERS } from './gcs-events.js';
import type { UnitMember } from './members.js';
import { OpenObject, type Unopened } from './opening.js';
import { Renames } from './renames.js';
import type { PipelineServices } from './services.js';
import type { ReadWork, Segments } from './segments.js';
import { isSettled, tailOf, type Source } from './source.js';

/** Objects that fail at once are passed over; when they fail slowly, the store is in trouble. */
const FAILING_MS = 5000;
const WARNINGS_LOGGED = 5;

const REWRITING = 'It has become shorter, and may be in the middle of being copied over.';

const UNREADABLE = {
  offline: 'It is in an archive tier. It will be read once it has been rehydrated.',
  customer_key: 'It is encrypted with a customer-provided key, which blobsieve does not have.',
};

const hasEnded = (outcome: ReadingEnd | undefined): boolean =>
  outcome?.state === 'complete' || outcome?.state === 'waiting';

/** Whether the ledger has all of this version. A replay has another go at what failed. */
export function isDone(row: Row, object: ObjectInfo, now: number, replay = false): boolean {
  return isSettled(row, object, now) && !(replay && row.outcome && hasFailed(row.outcome));
}

export class ObjectReader {
  readonly #unit: ReadWork;
  readonly #source: Source;
  readonly #segments: Segments;
  readonly #clock: Clock;
  readonly #renames: Renames;
  readonly #mustStop: () => Promise<boolean>;
  readonly #warnings = new Set<string>();
  /** The positions of the batch's records that were asked for their event time, and had none. */
  readonly #undated = new Set<number>();

  constructor(
    unit: ReadWork,
    source: Source,
    segments: Segments,
    app: Pick<PipelineServices, 'ops' | 'units' | 'clock'>,
    mustStop: () => Promise<boolean>,
  ) {
    this.#unit = unit;
    this.#source = source;
    this.#segments = segments;
    this.#clock = app.clock;
    this.#renames = new Renames(app, unit, source, segments);
    this.#mustStop = mustStop;
  }

  /** Returns after its last commit. A member that the store fails on is put off; when all fail, it throws. */
  async read(members: readonly UnitMember[]): Promise<void> {
    const segments = this.#segments;
    const rowOf = (name: string): Row => segments.rowOf(name);
    let firstFault: StoreError | undefined;
    let lastSuccess = this.#clock.now();
    let done = 0;
    for await (const fetched of fetchAhead(this.#source.store, members, rowOf, (object) => !this.#verdict(object))) {
      const { name } = members[done++];
      try {
        if (!(await this.#take(name, fetched, () => this.#commit([{ name }, ...members.slice(done)])))) return;
        lastSuccess = this.#clock.now();
      } catch (error) {
        if (!(error instanceof SourceFault)) throw error;
        firstFault ??= error.fault;
        segments.putOff(name);
        if (this.#clock.now() - lastSuccess > FAILING_MS) break;
      }
      if (done < members.length && !segments.isEmpty && segments.isFull) {
        if (!(await this.#commit(members.slice(done)))) return;
        firstFault = undefined;
      }
    }
    if (firstFault && segments.isEmpty) throw firstFault;
    await segments.commit(members.slice(done));
  }

  async #commit(rest: UnitMember[]): Promise<boolean> {
    return (await this.#segments.commit(rest)) && !(await this.#mustStop());
  }

  /** How an object ends without being read, if it does. */
  #verdict(object: ObjectInfo): (ReadingEnd & { unchanged?: true }) | undefined {
    const { name, version, modified, unreadable } = object;
    const { notBefore = -Infinity, replay } = this.#unit.payload;
    const row = this.#segments.rowOf(name);
    if (row.outcome && isDone(row, object, this.#clock.now(), replay)) return { ...row.outcome, unchanged: true };
    if (modified < notBefore) return { state: 'skipped', version };
    return (
      unreadable && { state: unreadable === 'offline' ? 'offline' : 'failed', version, reason: UNREADABLE[unreadable] }
    );
  }

  /** Resolves to false when a commit within the object has ended this worker's part. */
  async #take(name: string, fetched: Fetched, commit: () => Promise<boolean>): Promise<boolean> {
    if (fetched.object?.copying) this.#segments.follow(name);
    const verdict = fetched.object ? this.#verdict(fetched.object) : this.#outcomeOf(fetched.fault);
    if (!verdict && fetched.object) return this.#stream(fetched.object, fetched.bytes, commit);
    if (!verdict) throw sourceFault((fetched as { fault: unknown }).fault);
    const { unchanged, ...outcome }: ReadingEnd & { unchanged?: true } = verdict;
    if (outcome.state === 'offline' && !unchanged) this.#warn(name, UNREADABLE.offline);
    this.#segments.record({ name, outcome }, unchanged && 'unchanged');
    return true;
  }

  /** How a fault of the store ends an object, when trying again later would not help. */
  #outcomeOf(fault: unknown, version?: string): ReadingEnd | undefined {
    if (fault === undefined || hasFault(fault, 'missing')) return { state: 'missing' };
    if (hasFault(fault, 'no_container') && containerPatternOf(this.#source.settings)) return { state: 'missing' };
    if (hasFault(fault, 'offline')) return { state: 'offline', version, reason: UNREADABLE.offline };
    if (hasFault(fault, 'customer_key')) return { state: 'failed', version, reason: UNREADABLE.customer_key };
    const nacked = this.#unit.payload.awaited === true && hasFault(fault, 'denied');
    if (nacked) this.#unit.log.error(fault.message, { node: 'source' });
    return nacked ? { state: 'denied', version, reason: messageOf(fault) } : undefined;
  }

  async #stream(object: ObjectInfo, bytes: ByteSource, commit: () => Promise<boolean>): Promise<boolean> {
    const { store, settings, rows } = this.#source;
    const { name, version, modified } = object;
    const now = this.#clock.now();
    const origin = {
      ...originOf(store.attributes(name), settings, { id: objectIdOf(rows.id, name), modified }),
      onUndated: (record: SieveRecord) => this.#noteUndated(name, record),
    };
    const opened = new OpenObject(this.#source, {
      ...{ object, bytes, now, own: this.#segments.rowOf(name).position },
      read: (resume) => readObject(bytes, settings, { origin, tail: tailOf(object, now), name, resume }),
    });
    try {
      let unopened: Unopened | undefined;
      try {
        unopened = await opened.open(this.#renames);
      } catch (error) {
        const outcome = this.#outcomeOf(error, version);
        if (!outcome) throw sourceFault(error);
        this.#segments.record({ name, outcome });
        return true;
      }
      if (!unopened) return await this.#deliver(object, opened, commit);
      this.#leave(object, unopened);
      return true;
    } finally {
      await opened.close();
    }
  }

  #leave({ name, version }: ObjectInfo, why: Unopened): void {
    const segments = this.#segments;
    if (why === 'later') return segments.putOff(name);
    if (why === 'foreign') return segments.record({ name, outcome: { state: 'skipped', version } });
    const { outcome } = segments.rowOf(name);
    const waiting: ReadingEnd = outcome?.state === 'damaged' ? outcome : { state: 'waiting', reason: REWRITING };
    segments.record({ name, outcome: { ...waiting, version } }, 'unchanged');
  }

  async #deliver(object: ObjectInfo, opened: OpenObject, commit: () => Promise<boolean>): Promise<boolean> {
    const { container, pipeline } = this.#source;
    const segments = this.#segments;
    const { name, version, size, modified } = object;
    const before = segments.rowOf(name);
    let from: RowEffect['from'] = opened.from && { cursor: opened.from.cursor, version: opened.from.version };
    let unmended = (before.outcome?.state === 'damaged' || before.outcome?.state === 'unsupported') && !opened.replaced;
    // It counted as read when its end was first reached. Only other content under its name counts again.
    const counted = opened.from?.counted ?? (opened.from !== undefined && hasEnded(before.outcome));
    let cursor: Cursor | undefined;
    // An object that was read to its end under another name is unchanged, unless it turns out to hold more.
    let fresh = !hasEnded(before.outcome) && !(opened.inherited && counted);
    const record = async (outcome: ReadingEnd): Promise<void> => {
      const share = (await segments.output()).take();
      const records = share.records.read ?? 0;
      const start = from?.cursor.offset ?? 0;
      const to = cursor?.offset ?? start;
      const at = { at: this.#clock.now(), revision: pipeline.revision, version, size, modified };
      fresh ||= records > 0 || hasFailed(outcome);
      const reading = cursor && fresh ? { ...at, from: Math.min(start, to), to, records } : undefined;
      const position = cursor && { ...opened.positionAt(cursor), counted: counted || hasEnded(outcome) };
      const again = !fresh ? 'unchanged' : counted && hasEnded(outcome) ? 'grown' : undefined;
      segments.record({ name, outcome, position, reading, from: reading && from, ...share }, again);
      if (unmended && cursor && (outcome.state === 'complete' || outcome.state === 'partial')) {
        segments.mend(name);
        unmended = false;
      }
      segments.count({ bytes_read: Math.max(0, to - start) });
      [from, cursor] = [cursor ? { cursor, version } : from, undefined];
    };

    for (;;) {
      let batch: RecordBatch;
      try {
        batch = await opened.next();
      } catch (error) {
        const outcome = this.#outcomeOf(error, version);
        fresh = true;
        if (outcome || (cursor && error instanceof StoreError)) await record(outcome ?? { state: 'partial', version });
        if (outcome) return true;
        throw sourceFault(error);
      }
      const output = await segments.output();
      output.source = { object: name, container };
      await this.#feed(output, batch, name);
      cursor = batch.cursor();
      if (batch.ending) {
        await record(outcomeAt(batch.ending, version));
        return true;
      }
      if (!segments.isFull) continue;
      await record({ state: 'partial', version });
      if (!(await commit())) return false;
    }
  }

  async #feed(output: RoutedOutput, batch: RecordBatch, name: string): Promise<void> {
    const pulled = pullSettingsOf(this.#source.settings);
    const segments = this.#segments;
    if (!pulled) await output.feed(batch);
    else {
      for (let start = 0; start < batch.count; start += pulled.max_logs_emitted) {
        const count = Math.min(pulled.max_logs_emitted, batch.count - start);
        await output.feed({ count, at: (index) => batch.at(start + index) });
        segments.count(batchSizeCounts(count));
      }
      segments.count({ [GCS_EVENT_COUNTERS.parseErrors]: batch.rejects.length });
    }
    for (const reject of batch.rejects) output.reject(reject);
    for (const warning of batch.warnings) this.#warn(name, warning);
    segments.count({ 'records.repaired': batch.repaired });
    segments.count({ 'records.undated': this.#undated.size });
    this.#undated.clear();
    await this.#unit.drain();
  }

  #noteUndated(name: string, record: SieveRecord): void {
    if (this.#undated.size === 0)
      this.#warn(name, `records have no event time, and take the time of their object: ${whyUndated(record)}`);
    this.#undated.add(record.position);
  }

  #warn(name: string, warning: string): void {
    if (this.#warnings.has(warning) || this.#warnings.size >= WARNINGS_LOGGED) return;
    this.#warnings.add(warning);
    this.#unit.log.warn(`${name}: ${warning}`, { node: 'source' });
  }
}

/** A failure of the source's store, as against that of a sink's, which fails the whole attempt. */
class SourceFault extends Error {
  constructor(readonly fault: StoreError) {
    super(fault.message);
  }
}

const sourceFault = (error: unknown): unknown => (error instanceof StoreError ? new SourceFault(error) : error);

const outcomeAt = (ending: Ending, version: string): ReadingEnd => ({
  state: ending.kind,
  version,
  reason: 'reason' in ending ? ending.reason : undefined,
});

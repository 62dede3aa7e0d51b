// A batch for a sink that cannot hide what it is given. It waits in the spool until its attempt has committed.
//
// It is stored as a line of JSON, then the request's body if the sink made one, and then the records, one on each
// line. A body that holds the records as they are serves for both. The whole is compressed, unless it is such a body
// and that is gzipped already.
import { gunzipSync } from 'node:zlib';
import { freeBuffer } from '../base/buffers.js';
import { lengthOf } from '../base/chunks.js';
import type { Instant } from '../base/time/calendar.js';
import type { AddResult } from '../formats/encode/encoder.js';
import { Pages } from '../formats/encode/pages.js';
import { eventTimeOf } from '../formats/event-time.js';
import type { SieveRecord, Signal } from '../formats/record.js';
import { packRecord, unpackRecord } from '../formats/records.js';
import { requireVersion } from '../ops/documents.js';
import { compressBatch, decompressBatch } from './batch-compression.js';
import type { StoreBatch } from './batch-files.js';
import type { Batch } from './batch-writer.js';
import { batchCounter, batchStem } from './names.js';
import { RecordNotes, restoredRecords, type StoredNotes } from './record-notes.js';
import type { Attempt } from './sink.js';

const VERSION = 2;
const NEWLINE = 0x0a;
const COMMA = 0x2c;

/** A request's body, with the headers that describe it. */
export interface Body {
  headers: Record<string, string>;
  bytes: Buffer;
}

/** A body that was made when its batch was staged. */
export interface StagedBody extends Body {
  /** Names the settings that it was made with. Version 1 did not note them. */
  shape?: string;
}

/** How a body holds its records unchanged: as JSON Lines, or as an array whose elements start on its second line. */
export type Verbatim = 'lines' | 'array';

interface CommonHead {
  signal: Signal;
  readAt: number;
  body?: Omit<StagedBody, 'bytes'> & { length: number };
}

interface Head extends CommonHead, StoredNotes {
  v: typeof VERSION;
  count: number;
  /** Where the records are: in the body, or after it. */
  records: Verbatim | 'after';
  /** Each record's event time, as its milliseconds and nanoseconds. */
  times?: number[];
}

/** Each record follows the body as `packRecord` gave it. */
interface HeadV1 extends CommonHead {
  v: 1;
  ordinals: number[];
  lengths: number[];
}

/** What a sink makes of the records of one batch. */
export interface Packing {
  add(record: SieveRecord): AddResult;
  /** The batch as one request, whose bytes it gives away, or else the size of what will be sent. */
  finish(): Promise<(StagedBody & { rawBytes: number }) | number>;
  readonly verbatim?: Verbatim;
  /** The sink sends event times. They are taken while the record is read, when one that has none can be counted. */
  readonly dated?: boolean;
}

export function startSpooledBatch(attempt: Attempt, sink: string, store: StoreBatch, packing: Packing): Batch {
  const notes = new RecordNotes();
  const lines = packing.verbatim ? undefined : new Pages();
  const times: number[] | undefined = packing.dated ? [] : undefined;
  let signal: Signal = 'logs';
  let count = 0;
  return {
    add(record, ordinal) {
      const verdict = packing.add(record);
      if (verdict !== undefined) return verdict;
      notes.add(record, ordinal);
      lines?.append(record.bytes, record.start, record.end);
      lines?.appendByte(NEWLINE);
      if (times) {
        const { ms, nanos } = eventTimeOf(record);
        times.push(ms, nanos);
      }
      signal = record.signal;
      count++;
      return undefined;
    },
    async stage(index) {
      const name = batchStem(attempt, sink) + batchCounter(index);
      const made = await packing.finish();
      const records = packing.verbatim ?? 'after';
      const head: Head = { v: VERSION, signal, readAt: attempt.startedAt, count, records, times, ...notes.stored() };
      const parts = lines?.chunks() ?? [];
      if (typeof made !== 'number') {
        head.body = { headers: made.headers, shape: made.shape, length: made.bytes.length };
        parts.unshift(made.bytes);
      }
      parts.unshift(Buffer.from(`${JSON.stringify(head)}\n`));
      const whole = Buffer.concat(parts, lengthOf(parts));
      lines?.release();
      const isCompact = !lines && head.body?.headers['content-encoding'] === 'gzip';
      const sizes = typeof made === 'number' ? { bytes: made } : { bytes: made.bytes.length, rawBytes: made.rawBytes };
      if (typeof made !== 'number') freeBuffer(made.bytes);
      const stored = isCompact ? whole : await compressBatch(whole);
      if (!isCompact) freeBuffer(whole);
      await store(name, stored);
      return { name, handle: '', ...sizes };
    },
  };
}

export interface SpooledRecord {
  ordinal: number;
  record: SieveRecord;
}

/** The body of a batch, without its Content-Encoding. */
const plainBytesOf = ({ headers, bytes }: Body): Buffer =>
  headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes;

export class SpooledBatch {
  readonly name: string;
  /** That of its last record. */
  readonly signal: Signal;
  readonly readAt: number;
  readonly count: number;
  /** Kept as it will be sent, so that neither an upgrade nor a new setting can change what its key means. */
  readonly body: StagedBody | undefined;
  readonly #head: Head | HeadV1;
  readonly #rest: Buffer;
  #records: SpooledRecord[] | undefined;

  constructor(name: string, stored: Buffer) {
    const start = stored.indexOf(NEWLINE) + 1;
    const head = (this.#head = JSON.parse(stored.toString('utf8', 0, start)) as Head | HeadV1);
    if (head.v !== 1) requireVersion(head.v, VERSION, `Batch ${name}`);
    const end = start + (head.body?.length ?? 0);
    this.name = name;
    this.signal = head.signal;
    this.readAt = head.readAt;
    this.count = head.v === 1 ? head.ordinals.length : head.count;
    this.body = head.body && { headers: head.body.headers, shape: head.body.shape, bytes: stored.subarray(start, end) };
    this.#rest = stored.subarray(end);
  }

  /** Restored when first asked for, which a body that is sent as it is does not need. */
  get records(): SpooledRecord[] {
    const head = this.#head;
    return (this.#records ??= head.v === 1 ? this.#unpacked(head) : restoredRecords(head, this.#lines(head)));
  }

  timeAt(index: number): Instant {
    const times = this.#head.v === 1 ? undefined : this.#head.times;
    return times ? { ms: times[2 * index], nanos: times[2 * index + 1] } : eventTimeOf(this.records[index].record);
  }

  packedAt(index: number): { ordinal: number; packed: Buffer } {
    const { ordinal, record } = this.records[index];
    return { ordinal, packed: packRecord(record) };
  }

  #lines({ records, count }: Head): Buffer[] {
    const text = records === 'after' ? this.#rest : plainBytesOf(this.body as Body);
    let start = records === 'array' ? text.indexOf(NEWLINE) + 1 : 0;
    return Array.from({ length: count }, () => {
      const end = text.indexOf(NEWLINE, start);
      const line = text.subarray(start, text[end - 1] === COMMA ? end - 1 : end);
      start = end + 1;
      return line;
    });
  }

  #unpacked({ ordinals, lengths }: HeadV1): SpooledRecord[] {
    let at = 0;
    // These records have no positions, and two equal ones must not get one id.
    return ordinals.map((ordinal, index) => {
      const record = unpackRecord(this.#rest.subarray(at, (at += lengths[index])));
      return { ordinal, record: record.origin.object ? record : record.place(ordinal, record.past) };
    });
  }
}

/** The batch may lie in `room`, and is valid for as long as that is. */
export const openSpooledBatch = async (name: string, stored: Buffer, room?: Buffer): Promise<SpooledBatch> =>
  new SpooledBatch(name, await decompressBatch(stored, room));

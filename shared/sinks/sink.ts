import type { Clock } from '../base/clock.js';
import type { Runtime } from '../base/env.js';
import type { ResolveSecret } from '../base/setting-values.js';
import type { Spool } from '../base/spool.js';
import type { SieveRecord } from '../formats/record.js';

/** One try at one segment of a unit. All that it stages is named from these, so that it can be found from them. */
export interface Attempt {
  /** A random UUID. */
  id: string;
  /** Milliseconds since the epoch. It also chooses the partition of the output. */
  startedAt: number;
}

/** Starts the spool keys under which a sink notes where it stages, when that cannot be told from the attempt. */
export const STAGING_NOTE = 'staging-';

/** One staged file or batch, as small plain JSON with no secret and no record in it. */
export interface Receipt {
  /** The final object name, or the batch's idempotency key. */
  name: string;
  handle: string;
  records: number;
  bytes: number;
  /** Its size before compression. */
  rawBytes?: number;
  /** Exactly which ordinals it holds, as `OrdinalRuns` encodes them. */
  held?: string;
  /** The least and greatest ordinal of the records in it. */
  ordinals: [first: number, last: number];
  /** The file's index, which is staged and published with it. */
  index?: { name: string; handle: string };
  /** For a batch that shares a file of the spool: where it lies there, and how many batches the file holds. */
  within?: { file: string; start: number; end: number; batches: number };
}

/** A record that the destination refused for good. */
export interface RefusedRecord {
  ordinal: number;
  /** Our own words, which never quote the record. */
  reason: string;
  /** The destination's words, which may. */
  sealedDetail?: string;
  /** The record, as `packRecord` gives it. */
  packed: Buffer;
}

export interface Published {
  outcome: 'published';
  refusals: RefusedRecord[];
  /** What there is to say of records that were accepted. */
  warning?: string;
  /** Added to the sink's totals under these names. */
  counts?: Record<string, number>;
  /** The sizes of what was sent, where they differ from the receipt's. */
  bytes?: number;
  rawBytes?: number;
}

/** The time that the ledger allows for publishing. Once it is over, a sink starts no further request. */
export interface PublishTurn {
  isOver(): boolean;
}

export type Publication =
  | Published
  /** Nothing is wrong, but some of it awaits the destination's confirmation or another turn. Publish it again later. */
  | { outcome: 'pending'; retryAfterMs: number; reason: string }
  /** Neither the staging nor the output exists. */
  | { outcome: 'lost' };

/** Stages one attempt's records. Its methods are called one at a time. */
export interface SinkWriter {
  /**
   * Copies a record in; this is the hot path. The ordinal names the input record that it came from, and comes back in
   * receipts and refusals. Returns the reason when the record does not fit the format, having written none of it.
   */
  write(record: SieveRecord, ordinal: number): string | undefined;
  /** Called between batches: stages the files that are full, and waits while too much is in flight. */
  drain(): Promise<void>;
  /** Stages the rest. No records give no receipts. */
  finish(): Promise<Receipt[]>;
  /** Waits for what is in flight and frees the buffers of a writer that will not be finished. Never rejects. */
  abort(): Promise<void>;
}

/** Failures are `BlobsieveError`s of kind `outage` or `blocked`; the work then waits and comes back. */
export interface Sink {
  /** How many receipts may be published at a time, if not four. */
  readonly atOnce?: number;
  /** Where a receipt's output lies, for people. */
  locate(name: string): string;
  open(attempt: Attempt, spool: Spool): SinkWriter;
  /** For a sink whose staging others can delete: whether it is still there. The ledger asks just before it commits. */
  isStaged?(receipt: Receipt): Promise<boolean>;
  /**
   * Makes staged output visible, or sends it. Safe to repeat and to race: a file appears once, and a batch is sent
   * again with the same key and bytes. It removes nothing from the spool, and may note its progress there; the ledger
   * clears the spool once the result is recorded.
   */
  publish(receipt: Receipt, spool: Spool, turn?: PublishTurn): Promise<Publication>;
  /**
   * Deletes what an attempt that can no longer commit has staged outside the spool. Of the spool, only the keys that
   * start with `STAGING_NOTE` are left by then.
   */
  discard(attempt: Attempt, spool?: Spool): Promise<void>;
  /** Tries the credentials, or at least the connection, and delivers nothing. */
  check(): Promise<void>;
}

export interface SinkContext {
  /** The sink's name in the configuration. It keeps two sinks that write to one place from sharing file names. */
  name: string;
  resolve: ResolveSecret;
  clock: Clock;
  runtime: Runtime;
}

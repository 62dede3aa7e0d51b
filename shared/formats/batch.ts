// The contract between reading an object and whatever consumes its records.
import type { SieveRecord } from './record.js';

/** One version of an object's bytes. */
export interface ByteSource {
  readonly size: number;
  /** The bytes from `offset`, to the end when `length` is absent. A chunk is valid until the next one is asked for. */
  read(offset: number, length?: number): AsyncIterable<Uint8Array>;
}

/**
 * How far an object has been read, with what is needed to tell later whether it grew or was replaced. Plain JSON of at
 * most 2 KiB that holds none of the object's content, since the ledger stores it in the clear.
 */
export interface Cursor {
  /** The format version. */
  readonly v: number;
  /** Stored bytes consumed so far: near enough for showing progress, and exact at the end of an object. */
  readonly offset: number;
  /** How many records lie before it, where that is known. */
  readonly records?: number;
}

/**
 * Whether more bytes may come.
 * - `closed`: no. Whatever is unfinished at the end is a reject.
 * - `unsure`: a file that changed a moment ago. A JSON value cut off on the last line waits, and so does a row there
 *   that is not whole. All else is as `closed`.
 * - `open`: an append blob in use. Anything unfinished waits, a text line or CSV row without its line break included.
 */
export type Tail = 'closed' | 'unsure' | 'open';

export interface Resume {
  cursor: Cursor;
  /**
   * How the object relates to the one that the cursor came from.
   * - `same`: the same version, so nothing needs checking.
   * - `appended`: the same append blob, so checking the last bytes consumed is enough.
   * - `changed`: anything else. All that was consumed is checked, and on any difference reading starts over.
   */
  relation: 'same' | 'appended' | 'changed';
}

/** Bytes that should have been a record. */
export interface Reject {
  reason: string;
  /** Where they start in the object's content, after decompression. */
  offset: number;
  line?: number;
  /** A copy of the bytes: only their start, when `truncated`. */
  bytes: Buffer;
  truncated?: boolean;
}

/** The records from one stretch of an object. It is valid until the next batch is asked for. */
export interface RecordBatch {
  readonly count: number;
  /** May return the same object each time, pointed at another record. */
  at(index: number): SieveRecord;
  readonly rejects: readonly Reject[];
  /** How many of the records were repaired into valid JSON. */
  readonly repaired: number;
  /** Things to tell the user, once each, that lose no record. */
  readonly warnings: readonly string[];
  /** Set on the first batch if the object was replaced since the cursor, and so is read from its start. */
  readonly restarted: boolean;
  /** Stored bytes fetched since the previous batch. */
  readonly bytesRead: number;
  /** Where to resume so that everything up to and including this batch is not read again. */
  cursor(): Cursor;
  /** Set on the last batch, which always comes (perhaps empty) unless the byte source itself fails. */
  readonly ending?: Ending;
}

export type Ending =
  | { kind: 'complete' }
  /** An unfinished record lies past the cursor. Read again when the object has grown, or with a `closed` tail. */
  | { kind: 'waiting' }
  /** The rest of the object cannot be read. The reason names the cause and the remedy. */
  | { kind: 'damaged' | 'unsupported'; reason: string };

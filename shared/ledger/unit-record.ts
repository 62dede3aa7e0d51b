// A unit as it is stored: one entity of the units table, with a small head that changes often and a larger body.
import type { Ops } from '../ops/account.js';
import { columnsOf, documentOf } from '../ops/documents.js';
import { TABLES, type UnitQueue } from '../ops/names.js';
import type { Address, Columns, Entity, Table, Write } from '../ops/table.js';
import type { Attempt } from '../sinks/sink.js';
import { jobKey } from './jobs.js';
import type { LetterFile } from './letter-files.js';
import type { SentFigures, SinkReceipt } from './receipts.js';
import type { Commit, Counts, DeliveryTarget, Job, NewUnit, Waiting } from './unit.js';

/** Version 2 added deliveries, and 3 the receipts of batches that share a file. They are otherwise the same. */
const VERSION = 3;
const versionIn = ({ v }: Columns): number => (v === 1 || v === 2 ? v : VERSION);
export const UNIT_KEY = 'u';
/** The columns that hold a unit's head, or a row of totals. */
export const HEAD_COLUMNS = ['v', 'json', 'json0', 'json1', 'json2', 'json3'];

export interface UnitHead {
  kind: string;
  queue: UnitQueue;
  revision?: number;
  sinks?: string[];
  target?: DeliveryTarget;
  /** By sink: what commands have decided for the deliveries that its unsettled commit will open. */
  targets?: Record<string, DeliveryTarget>;
  /** The sinks that could not be written in this segment. Its next attempt keeps their records for a delivery. */
  unwritable?: string[];
  opened: number;
  /** How many commits have been settled. */
  segment: number;
  /** The attempts that may still commit this segment. Leaving this list fences an attempt for good. */
  attempts: Attempt[];
  /** The attempt that won this segment, until its commit is settled. */
  committed?: string;
  closed?: boolean;
  /** Spawned units whose messages may not have been sent yet. */
  unsent?: { id: string; queue: UnitQueue; delayMs?: number }[];
  tries: number;
  lastError?: string;
  waiting?: Waiting & { count: number };
  turn: number;
  /** Hints that save duplicate work and decide nothing: who is busy with it, and when someone should next be. */
  worker?: string;
  dueAt: number;
}

export interface StoredCommit extends Pick<Commit<unknown, unknown>, 'moveTo' | 'keepSpool' | 'release'> {
  receipts: SinkReceipt[];
  /** The ordinals that a sink's writer took and then turned down. */
  refused?: string;
  letterFiles: LetterFile[];
  usedSpool: boolean;
  effect?: unknown;
  counts: Counts;
  next?: unknown;
  spawn: (NewUnit & { id: string })[];
}

/** What came of publishing a receipt. */
export interface PublishResult extends SentFigures {
  lost?: boolean;
  /** A delivery is to take it over. */
  later?: boolean;
  /** The refusals. */
  letterFiles?: LetterFile[];
}

export interface UnitBody {
  payload?: unknown;
  /** `spooled` when it was too large for the entity and lies in the winning attempt's spool. */
  commit?: StoredCommit | 'spooled';
  /** By the receipt's index. */
  outcomes?: Record<number, PublishResult>;
}

/** A new head, with a new body when that changes too, and other writes to the job's partition that go with it. */
export interface Change {
  head: UnitHead;
  body?: UnitBody;
  also?: Write[];
}

export const unitAddress = (job: Job, id: string): Address => ({ partition: jobKey(job), key: UNIT_KEY + id });

export const headOf = ({ key, columns }: Entity): UnitHead =>
  documentOf(columns, versionIn(columns), `Unit ${key.slice(1)}`);

function unitColumns(head: UnitHead, body?: UnitBody): Columns {
  return { ...columnsOf(head, VERSION), ...(body && columnsOf(body, VERSION, 'body')) };
}

export function headWrite({ partition, key, etag }: Entity, head: UnitHead): Write {
  return { action: 'merge', partition, key, etag, columns: unitColumns(head) };
}

export function openingWrite(job: Job, id: string, unit: NewUnit, now: number): Write {
  const { kind, queue = 'work', revision, sinks, target, payload, delayMs = 0 } = unit;
  const head = { kind, queue, revision, sinks, target, opened: now, dueAt: now + delayMs };
  const columns = unitColumns({ ...head, segment: 0, attempts: [], tries: 0, turn: 0 }, { payload });
  return { action: 'create', ...unitAddress(job, id), columns };
}

/** One worker's view of a unit's record. Every change is conditional on the record that it was computed from. */
export class UnitRecord {
  readonly job: Job;
  readonly id: string;
  readonly #table: Table;
  #etag: string | undefined;
  #head!: UnitHead;
  #body!: UnitBody;
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(ops: Ops, job: Job, id: string) {
    this.#table = ops.table(TABLES.units);
    this.job = job;
    this.id = id;
  }

  static async load(ops: Ops, job: Job, id: string): Promise<UnitRecord | undefined> {
    const record = new UnitRecord(ops, job, id);
    await record.#read();
    return record.#etag === undefined ? undefined : record;
  }

  /** As last seen. A record that has been deleted reads as closed. */
  get head(): UnitHead {
    return this.#head;
  }

  get body(): UnitBody {
    return this.#body;
  }

  /**
   * Writes what `change` makes of the record, reading it again and asking again whenever someone else wrote first.
   * `change` returns `undefined` to leave it, and must recognise its own result: a write can succeed and seem not to.
   */
  update(change: (head: UnitHead) => Change | undefined | Promise<Change | undefined>): Promise<void> {
    const done = this.#queue.then(async () => {
      while (this.#etag !== undefined) {
        const next = await change(this.#head);
        if (next === undefined || (await this.#write(next, this.#etag))) return;
        await this.#read();
      }
    });
    this.#queue = done.catch(() => undefined);
    return done;
  }

  async remove(): Promise<void> {
    const etag = this.#etag;
    if (etag !== undefined) await this.#table.write({ action: 'remove', ...unitAddress(this.job, this.id), etag });
  }

  async #write({ head, body, also = [] }: Change, etag: string): Promise<boolean> {
    const address = unitAddress(this.job, this.id);
    const write: Write = { action: body ? 'replace' : 'merge', ...address, etag, columns: unitColumns(head, body) };
    const etags = await this.#table.transact([write, ...also]);
    if (!etags) return false;
    this.#etag = etags[0];
    this.#head = head;
    this.#body = body ?? this.#body;
    return true;
  }

  async #read(): Promise<void> {
    const entity = await this.#table.get(unitAddress(this.job, this.id));
    const head = entity && headOf(entity);
    // An id can be used again once its unit has closed, and that is another unit.
    if (entity && head && (this.#etag === undefined || head.opened === this.#head.opened)) {
      this.#etag = entity.etag;
      this.#head = head;
      this.#body = documentOf(entity.columns, versionIn(entity.columns), `Unit ${this.id}`, 'body');
    } else {
      this.#etag = undefined;
      this.#head = { ...this.#head, closed: true, attempts: [], committed: undefined, unsent: undefined };
    }
  }
}

// Sends a spooled batch part by part, and notes the fate of each record, so that a later try sends only what is left.
import { borrowBuffer, returnBuffer } from '../base/buffers.js';
import { mapConcurrently } from '../base/concurrency.js';
import type { BlobsieveError } from '../base/errors.js';
import type { Spool } from '../base/spool.js';
import { counted } from '../base/wording.js';
import type { FetchBatch } from './batch-files.js';
import type { Pacing } from './pacing.js';
import { partOfRange, readProgress, writeProgress } from './progress.js';
import type { BatchPart, BatchProgress, RefusedPart, UnconfirmedPart } from './progress.js';
import type { Publication, Published, PublishTurn, Receipt } from './sink.js';
import { openSpooledBatch, type SpooledBatch } from './spooled-batch.js';

/** What a destination said of the records in one request. Those that are named nowhere here were taken. */
export interface Answer {
  /** Dead letters. */
  refused?: RefusedPart[];
  /** Parts that did not arrive, and are sent next. */
  again?: BatchPart[];
  /** An outage to be waited out before that. */
  outage?: BlobsieveError;
  /** Records that wait for someone to act. The rest of the batch goes on. */
  blocked?: { part: BatchPart; error: BlobsieveError };
  /** With a ticket, the records that were taken are delivered only once it is confirmed. */
  ticket?: string;
  /** Figures about the records that were taken. `bytes` and `rawBytes` are their size as sent and before compression. */
  counts?: Record<string, number>;
  warning?: string;
}

/** Sends the parts of one batch. */
export interface BatchSender {
  /** Cuts what is left of the batch into the parts that the destination takes. */
  cut(part: BatchPart): BatchPart[];
  /** One try. It rejects, with an outage or as blocked, when the reply is about none of the records. */
  send(part: BatchPart): Promise<Answer>;
}

export interface Confirmation {
  /** A ticket that is unconfirmed for this long is taken to be lost, and its records are sent again. */
  timeoutMs: number;
  isConfirmed(ticket: string): Promise<boolean>;
}

/** How one sink sends. */
export interface Sending {
  pacing: Pacing;
  /** How many parts of a batch may be in flight. */
  partsAtOnce: number;
  /** Its parts are so small that a note for each would cost more than repeating them after a crash. */
  smallParts?: boolean;
  senderFor(batch: SpooledBatch): BatchSender;
  confirmation?: Confirmation;
}

const SOONEST_POLL_MS = 2000;
const LATEST_POLL_MS = 30_000;

export function halvesOf(part: BatchPart): BatchPart[] {
  const middle = Math.ceil(part.length / 2);
  return [part.slice(0, middle), part.slice(middle)].filter((half) => half.length > 0);
}

/** For a request that was refused as a whole, when one record may be to blame: its halves are tried, down to that one. */
export function narrowDown(part: BatchPart, why: Omit<RefusedPart, 'part'>): Answer {
  return part.length > 1 ? { again: halvesOf(part) } : { refused: [{ part, ...why }] };
}

function addTo(totals: Record<string, number>, counts: Record<string, number>): void {
  for (const [key, count] of Object.entries(counts)) totals[key] = (totals[key] ?? 0) + count;
}

/** One turn at one batch. */
class BatchDelivery {
  readonly #progress: BatchProgress;
  /** Whether the spool holds a note, and how many changes it has still to hear of. */
  #noted: boolean;
  #unnoted = 0;
  #noting: Promise<void> = Promise.resolve();
  #blocked: BlobsieveError | undefined;

  constructor(
    private readonly batch: SpooledBatch,
    noted: BatchProgress | undefined,
    private readonly spool: Spool,
    private readonly sending: Sending,
    private readonly turn: PublishTurn | undefined,
  ) {
    this.#progress = noted ?? { pending: [partOfRange([0, batch.count])], refused: [], unconfirmed: [], counts: {} };
    this.#noted = noted !== undefined;
  }

  async run(): Promise<Publication> {
    try {
      await this.#confirm();
      await this.#sendPending();
      if (this.#blocked) throw this.#blocked;
    } catch (error) {
      // A note that is lost costs only repeats.
      await this.#note().catch(() => undefined);
      throw error;
    }
    const { pending, unconfirmed } = this.#progress;
    // A batch that goes through at once needs no note, since the ledger is about to record it.
    if (this.#noted || pending.length > 0 || this.turn?.isOver()) await this.#note();
    if (pending.length > 0) return { outcome: 'pending', retryAfterMs: 0, reason: 'Part of a batch awaits its turn.' };
    return unconfirmed.length > 0 ? awaiting(unconfirmed, this.sending.pacing.now()) : this.#published();
  }

  async #confirm(): Promise<void> {
    const { confirmation, pacing } = this.sending;
    const progress = this.#progress;
    await mapConcurrently([...progress.unconfirmed], this.sending.partsAtOnce, async (sent) => {
      // A sink that has taken over another's batch cannot ask, and sends those records again.
      const confirmed = confirmation && (await pacing.retrying(() => confirmation.isConfirmed(sent.ticket), this.turn));
      if (confirmed) addTo(progress.counts, sent.counts);
      else if (confirmation && pacing.now() - sent.sentAt < confirmation.timeoutMs) return;
      else progress.pending.push(sent.part);
      progress.unconfirmed.splice(progress.unconfirmed.indexOf(sent), 1);
      this.#unnoted++;
    });
  }

  async #sendPending(): Promise<void> {
    const progress = this.#progress;
    if (progress.pending.length === 0) return;
    const sender = this.sending.senderFor(this.batch);
    progress.pending = progress.pending.flatMap((part) => sender.cut(part));
    // Reading the batch may have used up the turn. One part is sent even so, or slow ops storage would stop all delivery.
    let begun = 0;
    const mayBegin = (): boolean => begun++ === 0 || !this.turn?.isOver();
    await mapConcurrently([...progress.pending], this.sending.partsAtOnce, async (first) => {
      const parts = [first];
      const sendNext = async (): Promise<void> => {
        const answer = await sender.send(parts[0]);
        this.#take(parts[0], answer);
        parts.splice(0, 1, ...(answer.again ?? []));
        // The note comes before the next request, so that what has arrived is not sent again after a crash.
        if (answer.ticket !== undefined || (progress.pending.length > 0 && !this.sending.smallParts))
          await this.#note();
        if (answer.outage && parts.length > 0) throw answer.outage;
      };
      while (parts.length > 0 && mayBegin()) await this.sending.pacing.retrying(sendNext, this.turn);
    });
  }

  #take(part: BatchPart, { refused = [], again = [], blocked, ticket, counts = {}, warning }: Answer): void {
    const progress = this.#progress;
    const left = [...again, ...(blocked ? [blocked.part] : [])];
    progress.pending.splice(progress.pending.indexOf(part), 1, ...left);
    for (const refusal of refused) progress.refused.push(refusal);
    progress.warning ??= warning;
    this.#blocked ??= blocked?.error;
    this.#unnoted++;
    if (ticket === undefined) return addTo(progress.counts, counts);
    const others = new Set([...left, ...refused.map((refusal) => refusal.part)].flat());
    const taken = part.filter((index) => !others.has(index));
    progress.unconfirmed.push({ part: taken, ticket, counts, sentAt: this.sending.pacing.now() });
  }

  /** Notes are written one at a time, so that an older one never lands on a newer. */
  #note(): Promise<void> {
    const write = async (): Promise<void> => {
      const changes = this.#unnoted;
      if (changes === 0) return;
      await writeProgress(this.spool, this.batch.name, this.#progress);
      this.#unnoted -= changes;
      this.#noted = true;
    };
    return (this.#noting = this.#noting.then(write, write));
  }

  #published(): Published {
    const { refused, warning } = this.#progress;
    const { bytes, rawBytes, ...counts } = this.#progress.counts;
    return {
      outcome: 'published',
      refusals: refused.flatMap(({ part, ...why }) => part.map((index) => ({ ...this.batch.packedAt(index), ...why }))),
      ...(warning && { warning }),
      ...(Object.keys(counts).length > 0 && { counts }),
      ...('bytes' in this.#progress.counts && { bytes, rawBytes }),
    };
  }
}

/** The longer a confirmation has been awaited, the less often it is asked for. */
function awaiting(unconfirmed: UnconfirmedPart[], now: number): Publication {
  const waited = now - Math.max(...unconfirmed.map(({ sentAt }) => sentAt));
  const records = unconfirmed.reduce((sum, { part }) => sum + part.length, 0);
  return {
    outcome: 'pending',
    retryAfterMs: Math.min(Math.max(SOONEST_POLL_MS, waited / 2), LATEST_POLL_MS),
    reason: `The destination has yet to confirm ${counted(records, 'record')} that it received.`,
  };
}

/** Where an attempt's batches are, and the notes of their progress. */
export interface BatchSpool {
  spool: Spool;
  fetch: FetchBatch;
}

function batchAndNote({ spool, fetch }: BatchSpool, receipt: Receipt, room?: Buffer) {
  const batch = fetch(receipt).then((stored) => stored && openSpooledBatch(receipt.name, stored, room));
  return Promise.all([batch, readProgress(spool, receipt.name)]);
}

export async function deliver(
  receipt: Receipt,
  from: BatchSpool,
  sending: Sending,
  turn?: PublishTurn,
): Promise<Publication> {
  const room = borrowBuffer();
  const [batch, noted] = await batchAndNote(from, receipt, room);
  if (!batch) return { outcome: 'lost' };
  const publication = await new BatchDelivery(batch, noted, from.spool, sending, turn).run();
  // After a failure, a request may still be reading from it.
  if (publication.outcome === 'published' && publication.refusals.length === 0) returnBuffer(room);
  return publication;
}

/** The records of a spooled batch that are not known to have arrived, refused ones too. `undefined` if it is gone. */
export async function undeliveredRecords(
  from: BatchSpool,
  receipt: Receipt,
): Promise<{ ordinal: number; packed: Buffer }[] | undefined> {
  const [batch, noted] = await batchAndNote(from, receipt);
  if (!batch) return undefined;
  const parts = noted
    ? [...noted.pending, ...[...noted.unconfirmed, ...noted.refused].map(({ part }) => part)]
    : [partOfRange([0, batch.count])];
  const indexes = parts.flat().sort((a, b) => a - b);
  return indexes.map((index) => batch.packedAt(index));
}

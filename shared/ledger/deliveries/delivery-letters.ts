// The dead letters of a delivery. A record that waits for several sinks can get a letter at each, and counts only once.
import { decodeOrdinals, encodeOrdinals } from '../../base/ordinals.js';
import type { Receipt, RefusedRecord } from '../../sinks/sink.js';
import type { DeadLetter } from '../dead-letter.js';
import { lettersForMissing, ordinalsIn, refusalLetter, type CommitOrigin } from '../receipts.js';
import type { LedgerServices } from '../services.js';
import type { UnitHandler, UnitWork } from '../unit.js';
import { refusedSoFar, type DeliveryPayload, type Handover } from './handover.js';
import type { DeliveryContents } from './staged-output.js';

export class DeliveryLetters {
  readonly #origin: CommitOrigin;
  /** The ordinals that this delivery has given up, as of the step in hand. */
  readonly #refused: Set<number>;
  /** The ordinals that a letter stands for in the counts, whoever made it. */
  #lettered: Set<number> | undefined;

  constructor(
    private readonly app: Pick<LedgerServices, 'ops'>,
    private readonly unit: Pick<UnitWork<DeliveryPayload, unknown>, 'job' | 'payload' | 'deadLetter'>,
    private readonly handover: Handover,
    handler: UnitHandler,
  ) {
    this.#origin = { handler, effect: handover.effect };
    this.#refused = decodeOrdinals(unit.payload.refused);
  }

  /** For the payload of the next commit. */
  get refused(): string {
    return encodeOrdinals(this.#refused);
  }

  /** For records whose letters have been made elsewhere. */
  countAsRefused(ordinals: Iterable<number>): void {
    for (const ordinal of ordinals) this.#refused.add(ordinal);
  }

  async refuse(refusal: RefusedRecord): Promise<void> {
    const lettered = await this.#alreadyLettered();
    const letter = refusalLetter(this.#origin, this.unit.payload.sink, refusal);
    this.unit.deadLetter(lettered.has(refusal.ordinal) ? { ...letter, extra: true } : letter);
    lettered.add(refusal.ordinal);
    this.#refused.add(refusal.ordinal);
  }

  /** The letters hold the records themselves where those are still in the spool, and else their place in the source. */
  async giveUp({ receipt, records }: DeliveryContents, reason: string): Promise<void> {
    for (const record of records ?? []) await this.refuse({ ...record, reason });
    if (records) return;
    for (const letter of await this.forMissing(receipt, reason)) this.unit.deadLetter(letter);
    this.countAsRefused(ordinalsIn([receipt]));
  }

  /** Gives the letters from which a receipt's output can be made again, and does not keep them. */
  async forMissing(receipt: Receipt, reason: string): Promise<DeadLetter[]> {
    const { job, payload } = this.unit;
    const place = { job, revision: this.handover.revision, first: payload.first, sink: payload.sink };
    return lettersForMissing(this.#origin, receipt, { ...place, reason, lettered: await this.#alreadyLettered() });
  }

  async #alreadyLettered(): Promise<Set<number>> {
    if (this.#lettered) return this.#lettered;
    const { job, payload } = this.unit;
    const { handler, effect } = this.#origin;
    const lettered = decodeOrdinals(payload.refused, await refusedSoFar(this.app, job, this.handover));
    for (const ordinal of handler.letteredIn?.(effect) ?? []) lettered.add(ordinal);
    return (this.#lettered = lettered);
  }
}

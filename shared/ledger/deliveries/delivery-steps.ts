// The steps of a delivery. Each ends in a commit, and resolves to whether this worker goes on.
import { decodeOrdinals, encodeOrdinals } from '../../base/ordinals.js';
import { packRecord, unpackRecord } from '../../formats/records.js';
import type { Receipt, RefusedRecord, SinkWriter } from '../../sinks/sink.js';
import { addCounts } from '../jobs.js';
import { spoolOf, trimSpool } from '../leftovers.js';
import { publishTurn, type TurnLimits } from '../publish-turn.js';
import { arrivalCounts, backlogCounts, backlogIn, lossOf, ordinalsIn, type SinkReceipt } from '../receipts.js';
import type { LedgerServices } from '../services.js';
import { SinkFailure } from '../staging.js';
import type { Commit, Counts, UnitHandler, UnitWork, Wait } from '../unit.js';
import { announceRoom } from './control.js';
import { DeliveryLetters } from './delivery-letters.js';
import { closeHandover, endDelivery, missingFromSpool, readHandover } from './handover.js';
import type { DeliveryPayload, Handover, Restaged } from './handover.js';
import { canPublish, contentsOf, type DeliveryContents, type StagedOutput } from './staged-output.js';

const TURN: TurnLimits = { slowMs: 5000, longestMs: 5000, graceMs: Infinity };
/** About how much is staged again, or made into dead letters, in one step. */
const STEP_BYTES = 16 * 2 ** 20;
const OUTPUTS_KEPT = 500;
const RECEIPTS_KEY = 'receipts';

export type DeliveryEffect = Pick<DeliveryPayload, 'kind' | 'handover' | 'first'> & { movedTo?: string };
export type DeliveryWork = UnitWork<DeliveryPayload, DeliveryEffect>;

/** The sink took the staging, and failed when it came to publishing. */
export class PublishFailure extends SinkFailure {}

export class DeliverySteps {
  readonly #app: LedgerServices;
  readonly #unit: DeliveryWork;
  /** That of the unit which made the commit. */
  readonly #handler: UnitHandler;
  #handover!: Handover;
  #letters!: DeliveryLetters;
  /** The receipts of `payload.restaged`. */
  #restaged: { attempt: string; receipts: SinkReceipt[] } | undefined;
  /** What the step in hand has counted so far. */
  #counts: Counts = {};

  constructor(app: LedgerServices, unit: DeliveryWork, handler: UnitHandler) {
    this.#app = app;
    this.#unit = unit;
    this.#handler = handler;
  }

  get isDone(): boolean {
    return this.#unit.payload.left === '' && !this.#unit.payload.restaged;
  }

  /** Moves the backlog to the sink that it has been redirected to. */
  moveTo(sink: string): Promise<boolean> {
    const { payload } = this.#unit;
    const counts = { ...backlogCounts(payload.sink, payload, -1), ...backlogCounts(sink, payload) };
    const { kind, handover, first } = payload;
    return this.#unit.commit({ next: { ...payload, sink }, counts, effect: { kind, handover, first, movedTo: sink } });
  }

  /** Publishes for one turn, having first staged some of the records again if the sink cannot take them as they are. */
  async advance(revision: number, onSuccess: (slow: boolean) => Promise<void>): Promise<boolean | Wait> {
    const unit = this.#unit;
    const { sink } = unit.payload;
    const output = await this.#output();
    if (await canPublish(this.#app, unit.job.project, output, { revision, sink }))
      return this.#publish(output, revision, onSuccess);
    // The unit names the sink first, so that what a dying worker stages there can be found.
    const named = unit.revision === revision && unit.sinks?.[0] === sink;
    if (!named && !(await unit.commit({ next: unit.payload, moveTo: { revision, sinks: [sink] } }))) return false;
    if (!(await this.#restage(someOf(output), revision))) return false;
    return unit.payload.restaged ? this.#publish(await this.#output(), revision, onSuccess) : true;
  }

  async abandonSome(): Promise<boolean> {
    const unit = this.#unit;
    const output = someOf(await this.#output());
    const doubt = output.receipts[0].kept ? '' : ' If a try arrived without an answer, a replay duplicates it.';
    const reason = `Its delivery to sink ${unit.payload.sink} was abandoned.${doubt}`;
    for await (const contents of this.#contents(output)) {
      await this.#letters.giveUp(contents, reason);
      await unit.drain();
    }
    return this.#commit(output, output.receipts, { givenUp: true });
  }

  /** Counts the records as delivered or dead-lettered, unless they still wait for another sink, and closes the unit. */
  async end(): Promise<void> {
    const { job, id, payload } = this.#unit;
    const handover = await this.#load();
    const { effect } = handover;
    const { before, after } = await endDelivery(this.#app, job, handover, payload);
    const published = payload.outputs.map(([sink, location, ...ordinals]) => ({ sink, location, ordinals }));
    const end = { before, after, published, whole: payload.refused === '' };
    if (effect !== undefined)
      await this.#handler.applyDelivery?.(effect, { job, id, sink: payload.first, letterFiles: [], end });
    const [was, is] = [before, after].map(({ refused, waiting }) => this.#handler.recount?.(effect, refused, waiting));
    await this.#unit.commit({ counts: addCounts({ ...is }, was, -1) });
    await closeHandover(this.#app, job, payload.handover);
    for (const sink of new Set([payload.first, payload.sink])) await announceRoom(this.#app, job.project, sink);
  }

  async #publish(output: StagedOutput, revision: number, onSuccess: (slow: boolean) => Promise<void>) {
    const { clock, connectors, sealed } = this.#app;
    const unit = this.#unit;
    const { project } = unit.job;
    const { sink: name } = unit.payload;
    const node = `sink:${name}`;
    const sink = await connectors.sink(project, revision, name).catch((error: unknown) => {
      throw new SinkFailure(name, error);
    });
    const spool = spoolOf(sealed, project, output.attempt.id);
    const turn = await publishTurn(clock, { sink, spool, receipts: output.receipts }, TURN);
    const outputs = [...unit.payload.outputs];
    const losses: string[] = [];
    for (const [receipt, end] of turn.ended) {
      const location = sink.locate(receipt.name);
      if (end.outcome === 'lost') {
        losses.push(lossOf(location, receipt));
        await this.#lose({ ...output, receipts: [receipt] }, lossOf(location, receipt));
        continue;
      }
      if (end.warning) unit.log.warn(end.warning, { node });
      for (const refusal of end.refusals) await this.#letters.refuse(refusal);
      addCounts(this.#counts, arrivalCounts(name, receipt, end, end.refusals.length));
      outputs.push([name, location, ...receipt.ordinals]);
      await unit.drain();
    }
    const ended = [...turn.ended.keys()];
    const goesOn = ended.length === 0 || (await this.#commit(output, ended, { outputs: outputs.slice(-OUTPUTS_KEPT) }));
    for (const loss of losses) unit.log.error(loss, { node });
    if (turn.failure && goesOn) throw new PublishFailure(name, turn.failure.error);
    if (!turn.failure) await onSuccess(turn.slow);
    const { retryAfterMs: waitMs = 0, reason = '' } = turn.pending ?? {};
    return goesOn && (waitMs === 0 || { waitMs, reason });
  }

  async #restage(output: StagedOutput, revision: number): Promise<boolean> {
    const unit = this.#unit;
    const { sink, restaged: earlier } = unit.payload;
    const writer = await unit.writer(sink);
    for await (const { receipt, records } of this.#contents(output)) {
      if (!records) await this.#readAgain(receipt, writer);
      for (const { ordinal, packed } of records ?? []) {
        const reason = writer.write(unpackRecord(packed), ordinal);
        if (reason !== undefined) await this.#letters.refuse({ ordinal, packed, reason });
      }
      await unit.drain();
    }
    const { receipts, refused } = await unit.takeOutput();
    this.#letters.countAsRefused(refused);
    if (receipts.length === 0) return this.#commit(output, output.receipts, { givenUp: true });
    await unit.spool.put(RECEIPTS_KEY, Buffer.from(JSON.stringify(receipts)));
    this.#restaged = { attempt: unit.attempt.id, receipts: receipts as SinkReceipt[] };
    const sources = earlier?.sources ?? output.receipts.map((receipt) => this.#handover.receipts.indexOf(receipt));
    const restaged = { attempt: unit.attempt, revision, sink, left: [...receipts.keys()], sources };
    return this.#commit(output, output.receipts, { givenUp: true, restaged });
  }

  /** The records of a file that is staged where it can no longer be published are read from their source again. */
  async #readAgain(receipt: Receipt, writer: SinkWriter): Promise<void> {
    const unit = this.#unit;
    const reason = `It was staged for sink ${unit.payload.first} before that changed, and could not be made again.`;
    const unread = ordinalsIn([receipt]);
    for (const letter of await this.#letters.forMissing(receipt, reason)) {
      const misfits: RefusedRecord[] = [];
      const read = await this.#handler.readAgain?.(unit.job, letter, {
        write(record, ordinal) {
          unread.delete(ordinal);
          const misfit = writer.write(record, ordinal);
          if (misfit !== undefined) misfits.push({ ordinal, packed: packRecord(record), reason: misfit });
        },
        drain: () => unit.drain(),
      });
      if (!read) unit.deadLetter(letter);
      for (const misfit of misfits) await this.#letters.refuse(misfit);
    }
    this.#letters.countAsRefused(unread);
  }

  async #lose(output: StagedOutput, reason: string): Promise<void> {
    const { job, payload } = this.#unit;
    addCounts(this.#counts, { [`sink.${payload.sink}.lost`]: 1 });
    for await (const contents of contentsOf(this.#app, job.project, output))
      await this.#letters.giveUp(contents, reason);
  }

  /** Also counts what had arrived of a batch that is now taken apart. */
  async *#contents(output: StagedOutput): AsyncGenerator<DeliveryContents> {
    for await (const contents of contentsOf(this.#app, this.#unit.job.project, output)) {
      const { receipt, records = { length: receipt.records } } = contents;
      addCounts(this.#counts, { [`sink.${output.sink}.records`]: receipt.records - records.length });
      yield contents;
    }
  }

  /** Commits that the `done` receipts of `output` need nothing more. `givenUp` says that they were not published. */
  async #commit(
    output: StagedOutput,
    done: readonly SinkReceipt[],
    news: { givenUp?: boolean; restaged?: Restaged } & Partial<Pick<DeliveryPayload, 'outputs'>>,
  ): Promise<boolean> {
    const unit = this.#unit;
    const { payload } = unit;
    const { kind, handover, first, sink, restaged: earlier } = payload;
    const originals = this.#handover.receipts;
    const ended = new Set(done);
    const left = [...decodeOrdinals(payload.left)].filter((index) => !ended.has(originals[index]));
    const ours = this.#restaged?.receipts ?? [];
    const rest = earlier && !news.givenUp ? earlier.left.filter((index) => !ended.has(ours[index])) : [];
    const restaged = news.restaged ?? (earlier && rest.length > 0 ? { ...earlier, left: rest } : undefined);
    const backlog = backlogIn([...left.map((n) => originals[n]), ...(restaged?.left.map((n) => ours[n]) ?? [])]);
    const released = earlier && rest.length === 0 ? [{ ...earlier, sinks: news.givenUp ? [earlier.sink] : [] }] : [];
    const commit: Commit<DeliveryPayload, DeliveryEffect> = {
      effect: { kind, handover, first },
      counts: addCounts(addCounts(this.#counts, backlogCounts(sink, backlog)), backlogCounts(sink, payload, -1)),
      next: {
        ...payload,
        ...backlog,
        ...{ left: encodeOrdinals(left), restaged, outputs: news.outputs ?? payload.outputs },
        refused: this.#letters.refused,
        unpublished: payload.unpublished || (news.givenUp && !earlier && !done[0].kept),
      },
      keepSpool: news.restaged !== undefined,
      release: released.map(({ attempt, revision, sinks }) => ({ attempt, revision, sinks })),
    };
    this.#counts = {};
    const goesOn = await unit.commit(commit);
    const unneeded = restaged ? [] : (output.from?.receipts ?? done);
    await trimSpool(this.#app, unit.job.project, handover, unneeded);
    return goesOn;
  }

  async #load(): Promise<Handover> {
    if (this.#handover as Handover | undefined) return this.#handover;
    const { job, payload } = this.#unit;
    const handover = await readHandover(this.#app, job, payload.handover);
    if (!handover) throw missingFromSpool(payload.handover);
    this.#letters = new DeliveryLetters(this.#app, this.#unit, handover, this.#handler);
    return (this.#handover = handover);
  }

  /** What is next to go: the output that this delivery has staged, or else what is left of the commit's. */
  async #output(): Promise<StagedOutput> {
    const { job, payload } = this.#unit;
    const { attempt, revision, receipts } = await this.#load();
    const { restaged, first: sink } = payload;
    const original = (indexes: Iterable<number>) => ({
      attempt,
      revision,
      sink,
      receipts: [...indexes].map((n) => receipts[n]),
    });
    if (!restaged) return original(decodeOrdinals(payload.left));
    const { id } = restaged.attempt;
    if (this.#restaged?.attempt !== id) {
      const stored = await spoolOf(this.#app.sealed, job.project, id).get(RECEIPTS_KEY);
      if (!stored) throw missingFromSpool(id);
      this.#restaged = { attempt: id, receipts: JSON.parse(stored.toString()) as SinkReceipt[] };
    }
    const own = this.#restaged.receipts;
    return { ...restaged, receipts: restaged.left.map((n) => own[n]), from: original(restaged.sources) };
  }
}

/** The first receipts, as many as one step takes on. What a delivery has staged is one step's worth already. */
function someOf(output: StagedOutput): StagedOutput {
  let bytes = 0;
  const fits = (receipt: Receipt, index: number) => (bytes += backlogIn([receipt]).bytes) <= STEP_BYTES || index === 0;
  return output.from ? output : { ...output, receipts: output.receipts.filter(fits) };
}

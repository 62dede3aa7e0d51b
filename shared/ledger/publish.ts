// What follows a commit: publish its receipts, list its dead letters, apply its effect. Any worker may do it, any
// number of times. What a sink does not take within its turn is handed over to a delivery.
import { randomBytes } from 'node:crypto';
import { BlobsieveError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { decodeOrdinals, encodeOrdinals } from '../base/ordinals.js';
import type { Spool } from '../base/spool.js';
import type { Attempt, Published, Sink } from '../sinks/sink.js';
import { deliveryId, deliveryUnits, fatesAfter, putHandover, sinksOf } from './deliveries/handover.js';
import type { DeliveryPayload, Handover } from './deliveries/handover.js';
import { addCounts } from './jobs.js';
import { SpoolFailure, spoolOf } from './leftovers.js';
import { letterPlace, LetterWriter, readLetterFile, type LetterFile } from './letter-files.js';
import { entryKey, indexLetters, letterIndex, logLetter } from './letter-index.js';
import { publishTurn, type TurnLimits, type TurnResult } from './publish-turn.js';
import { arrivalCounts, backlogCounts, backlogIn, letterCounts, lettersForMissing } from './receipts.js';
import { lossOf, ordinalsIn, refusalLetter, type SinkReceipt } from './receipts.js';
import type { LedgerServices } from './services.js';
import { reasonOf, RECENT_MS } from './sink-states.js';
import type { PublishResult, StoredCommit, UnitRecord } from './unit-record.js';
import type { AppliedCommit, Counts, NewUnit, UnitHandler } from './unit.js';

export const SPOOLED_COMMIT = 'commit';
const TURN: TurnLimits = { slowMs: 2000, longestMs: 10_000, graceMs: 4000 };

/** Another attempt won, or another worker moved the unit on. The one that meets this has nothing left to do. */
export class Superseded extends Error {}

/** A commit that is ready to be settled. */
export interface PublishedCommit {
  /** The id of the attempt that made it. */
  winner: string;
  commit: StoredCommit;
  counts: Counts;
  handover?: Handover;
  deliveries: NewUnit<DeliveryPayload>[];
}

export class Publisher {
  readonly #app: LedgerServices;
  readonly #record: UnitRecord;
  readonly #handler: UnitHandler;
  readonly #log: Log;
  /** Its dead letters are listed under the time at which it started. */
  readonly #attempt: Attempt;
  readonly #spool: Spool;
  readonly #sinks = new Map<string, Promise<Sink>>();
  /** How long each sink's delivery should wait before it asks for a confirmation. */
  readonly #delays = new Map<string, number>();
  /** The ordinals that have a dead letter already, as far as this worker knows. */
  readonly #lettered = new Set<number>();

  /** `record` is committed. The worker that staged the commit gives its own `spool`. */
  constructor(app: LedgerServices, record: UnitRecord, handler: UnitHandler, log: Log, spool?: Spool) {
    const { committed, attempts, opened } = record.head;
    this.#app = app;
    this.#record = record;
    this.#handler = handler;
    this.#log = log;
    this.#attempt = attempts.find(({ id }) => id === committed) ?? { id: committed as string, startedAt: opened };
    this.#spool = spool ?? spoolOf(app.sealed, record.job.project, this.#attempt.id);
  }

  /** `own` is given by the worker that has just made the commit. */
  async run(own?: Pick<AppliedCommit, 'heldRows'>): Promise<PublishedCommit> {
    const { job, id, head } = this.#record;
    const commit = await this.#commit();
    const { effect, receipts } = commit;
    const results = await this.#publishAll(commit, own !== undefined);

    const counts = { ...commit.counts };
    const files = [...commit.letterFiles];
    const refused = decodeOrdinals(commit.refused ?? '');
    const [arrived, deferred]: SinkReceipt[][] = [[], []];
    for (const [index, receipt] of receipts.entries()) {
      const { lost, later, letterFiles = [], ...sent } = results[index];
      if (later) {
        deferred.push(receipt);
        addCounts(counts, backlogCounts(receipt.sink, backlogIn([receipt])));
      } else if (lost) {
        files.push(...(await this.#lettersOfLoss(effect, receipt, index, refused)));
        for (const ordinal of ordinalsIn([receipt])) refused.add(ordinal);
        addCounts(counts, { [`sink.${receipt.sink}.lost`]: 1 });
      } else {
        const ordinals = await this.#ordinalsOf(letterFiles);
        for (const ordinal of ordinals) refused.add(ordinal);
        files.push(...letterFiles);
        arrived.push(receipt);
        addCounts(counts, arrivalCounts(receipt.sink, receipt, sent, ordinals.length));
      }
    }
    const rest = { attempt: this.#attempt, revision: head.revision as number, effect, receipts: deferred };
    const handover: Handover = { ...rest, refused: encodeOrdinals(refused) };
    const fates = fatesAfter(handover, []);
    addCounts(counts, letterCounts(files));
    if (refused.size + fates.waiting.length > 0)
      addCounts(counts, this.#handler.recount?.(effect, fates.refused, fates.waiting));

    const letterFiles = await indexLetters(this.#app.ops, job, files, this.#attempt.startedAt);
    if (effect !== undefined) {
      const published = await Promise.all(
        arrived.map(async (each) => ({ sink: each.sink, location: await this.#locate(each), ordinals: each.ordinals })),
      );
      const deliveries = sinksOf(handover).map((sink, index) => ({
        ...{ id: deliveryId(this.#attempt.id, index), sink },
        ordinals: [...ordinalsIn(deferred.filter((each) => each.sink === sink))],
      }));
      await this.#handler.apply?.(effect, { job, id, ...own, published, letterFiles, ...fates, deliveries });
    }
    const winner = this.#attempt.id;
    if (deferred.length === 0) return { winner, commit, counts, deliveries: [] };
    await putHandover(this.#app, job, handover);
    return { winner, commit, counts, handover, deliveries: deliveryUnits(handover, head.kind, this.#delays) };
  }

  async #commit(): Promise<StoredCommit> {
    const { commit } = this.#record.body;
    if (commit !== 'spooled') return commit as StoredCommit;
    const { id } = this.#attempt;
    const bytes = await this.#spool.get(SPOOLED_COMMIT);
    if (bytes) return JSON.parse(bytes.toString()) as StoredCommit;
    throw new BlobsieveError(
      'blocked',
      `The commit of unit ${this.#record.id} is missing from ops storage. Restore the blobs under spool/${id}/.`,
    );
  }

  /** Gives each receipt that has no result yet a turn, and records the results, also when ops storage fails midway. */
  async #publishAll(commit: StoredCommit, justMade: boolean): Promise<Record<number, PublishResult>> {
    if (this.#record.head.committed !== this.#attempt.id) throw new Superseded();
    const known = this.#record.body.outcomes ?? {};
    const fresh: Record<number, PublishResult> = {};
    const pending = [...commit.receipts.entries()].filter(([index]) => !(index in known));
    if (pending.length === 0) return known;
    const isReady = await this.#readiness(justMade);
    const turns = await Promise.allSettled(
      [...new Set(pending.map(([, { sink }]) => sink))].map(async (name) => {
        const own = pending.filter(([, { sink }]) => sink === name);
        const receipts = own.map(([, receipt]) => receipt);
        const turn = isReady(name) && !receipts[0].kept ? await this.#takeTurn(name, receipts) : undefined;
        const opsFailure = turn?.failure?.error instanceof SpoolFailure ? turn.failure.error : undefined;
        for (const [index, receipt] of own) {
          const end = turn?.ended.get(receipt);
          if (end) fresh[index] = end.outcome === 'lost' ? { lost: true } : await this.#resultOf(commit, name, end);
          else if (!opsFailure) fresh[index] = { later: true };
        }
        if (opsFailure) throw opsFailure;
      }),
    );
    await this.#record.update((head) => {
      const { body } = this.#record;
      const news = Object.keys(fresh).some((index) => !(index in (body.outcomes ?? {})));
      // The first result to be recorded for a receipt is the one that counts.
      if (head.committed !== this.#attempt.id || !news) return undefined;
      return { head, body: { ...body, outcomes: { ...fresh, ...body.outcomes } } };
    });
    await this.#dropUnrecorded(Object.values(fresh));
    if (this.#record.head.committed !== this.#attempt.id) throw new Superseded();
    const results = this.#record.body.outcomes ?? {};
    for (const [index, receipt] of pending) {
      if (results[index]?.lost)
        this.#log.error(lossOf(await this.#locate(receipt), receipt), { node: `sink:${receipt.sink}` });
    }
    for (const turn of turns) if (turn.status === 'rejected') throw turn.reason;
    return results;
  }

  /** Tells which sinks this worker should try. A delivery sees to the others, under the configuration of its time. */
  async #readiness(justMade: boolean): Promise<(sink: string) => boolean> {
    const { sinkStates, configurations, clock } = this.#app;
    const { job, head } = this.#record;
    if (head.waiting && !justMade) return () => false;
    // The handler has looked for a pause as it began, which is recent enough for a short segment.
    const recent = justMade && clock.now() - this.#attempt.startedAt <= RECENT_MS;
    if (!recent && (await this.#handler.isPaused?.(job))) return () => false;
    const [states, current] = await Promise.all([
      sinkStates.all(job.project, { maxAgeMs: RECENT_MS }),
      configurations.current(job.project, { maxAgeMs: RECENT_MS }),
    ]);
    const newer = current && current.revision > (head.revision as number) ? current.config.sinks : undefined;
    return (sink) => !states.get(sink)?.trouble && !states.get(sink)?.slow && (!newer || Object.hasOwn(newer, sink));
  }

  async #takeTurn(name: string, receipts: SinkReceipt[]): Promise<TurnResult<SinkReceipt>> {
    const { clock, sinkStates } = this.#app;
    const { project } = this.#record.job;
    const began = clock.now();
    const spool = this.#spool;
    const turn = await this.#sink(name).then(
      (sink) => publishTurn(clock, { sink, spool, receipts }, TURN),
      (error: unknown): TurnResult<SinkReceipt> => ({ ended: new Map(), failure: { error }, slow: false }),
    );
    const { failure, pending, ended } = turn;
    if (failure && !(failure.error instanceof SpoolFailure)) {
      this.#log.error(reasonOf(failure.error), { node: `sink:${name}` });
      await sinkStates.failed(project, name, failure.error, { began });
    } else if (!failure && ended.size < receipts.length) {
      if (pending?.retryAfterMs) this.#delays.set(name, pending.retryAfterMs);
      const hint = turn.slow && !pending?.retryAfterMs ? 'slow' : 'behind';
      if (!(await sinkStates.all(project, { maxAgeMs: RECENT_MS })).get(name)?.[hint])
        await sinkStates.change(project, name, (state) => (state[hint] ? undefined : { [hint]: true }));
    }
    return turn;
  }

  async #resultOf({ effect }: StoredCommit, sink: string, published: Published): Promise<PublishResult> {
    const { refusals, warning, bytes, rawBytes, counts } = published;
    if (warning) this.#log.warn(warning, { node: `sink:${sink}` });
    if (refusals.length === 0) return { bytes, rawBytes, counts };
    const prefix = `${this.#attempt.id}-${randomBytes(4).toString('hex')}`;
    const letters = new LetterWriter(this.#app.sealed, this.#record.job.project, prefix);
    for (const ordinal of this.#handler.letteredIn?.(effect) ?? []) this.#lettered.add(ordinal);
    for (const [index, refusal] of refusals.entries()) {
      const { ordinal } = refusal;
      const letter = refusalLetter({ handler: this.#handler, effect }, sink, refusal);
      if (index === 0) logLetter(this.#log, letter);
      letters.add({ ...letter, ordinal, ...(this.#lettered.has(ordinal) && { extra: true }) });
      this.#lettered.add(ordinal);
    }
    return { bytes, rawBytes, counts, letterFiles: await letters.finish() };
  }

  async #ordinalsOf(files: readonly LetterFile[]): Promise<number[]> {
    const ordinals: number[] = [];
    for (const { id } of files) {
      const letters = (await readLetterFile(this.#app.sealed, this.#record.job.project, id)) ?? [];
      for (const { ordinal } of letters) ordinals.push(ordinal as number);
    }
    return ordinals;
  }

  /** Only for a loss that has been recorded: a worker that wakes late also finds the staging gone, and is wrong. */
  async #lettersOfLoss(
    effect: unknown,
    receipt: SinkReceipt,
    index: number,
    refused: Set<number>,
  ): Promise<LetterFile[]> {
    const { job, head } = this.#record;
    const { sink } = receipt;
    const reason = lossOf(await this.#locate(receipt), receipt);
    const lettered = new Set([...refused, ...(this.#handler.letteredIn?.(effect) ?? [])]);
    const missing = { job, revision: head.revision as number, first: sink, sink, reason, lettered };
    const writer = new LetterWriter(this.#app.sealed, job.project, `${this.#attempt.id}-lost${index}`);
    for (const letter of await lettersForMissing({ handler: this.#handler, effect }, receipt, missing))
      writer.add(letter);
    return writer.finish();
  }

  /** Deletes this worker's copy of refusals that another recorded first. What was recorded is listed before settling. */
  async #dropUnrecorded(own: PublishResult[]): Promise<void> {
    const { job, head, body } = this.#record;
    const results = head.committed === this.#attempt.id ? Object.values(body.outcomes ?? {}) : [];
    const recorded = new Set(results.flatMap(({ letterFiles = [] }) => letterFiles.map(({ id }) => id)));
    const index = letterIndex(this.#app.ops, job.project);
    for (const file of own.flatMap(({ letterFiles = [] }) => letterFiles)) {
      if (recorded.has(file.id) || (await index.get(entryKey(file, this.#attempt.startedAt)))) continue;
      await this.#app.sealed.remove(letterPlace(job.project, file.id));
    }
  }

  /** A sink that cannot be opened any more must not keep what it has taken from being counted. */
  #locate({ sink, name }: SinkReceipt): Promise<string> {
    return this.#sink(sink).then(
      (opened) => opened.locate(name),
      () => name,
    );
  }

  #sink(name: string): Promise<Sink> {
    const { job, head } = this.#record;
    const sink = this.#sinks.get(name) ?? this.#app.connectors.sink(job.project, head.revision as number, name);
    this.#sinks.set(name, sink);
    return sink;
  }
}

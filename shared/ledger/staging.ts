// What one attempt stages: sink output, dead letters and spool. None of it is visible until the attempt commits.
import { mapConcurrently } from '../base/concurrency.js';
import { BlobsieveError, hasKind, messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { encodeOrdinals } from '../base/ordinals.js';
import { isObjectSink } from '../sinks/object/kind.js';
import { TransformingWriter } from '../flow/sink-transform.js';
import { packRecord } from '../formats/records.js';
import type { Attempt, Sink, SinkWriter } from '../sinks/sink.js';
import { AttemptSpool } from './attempt-spool.js';
import type { DeadLetter } from './dead-letter.js';
import { keptWriter } from './deliveries/kept-records.js';
import { SpoolFailure, spoolOf } from './leftovers.js';
import { LetterWriter } from './letter-files.js';
import { logLetter } from './letter-index.js';
import type { SinkReceipt } from './receipts.js';
import type { LedgerServices } from './services.js';
import { RECENT_MS } from './sink-states.js';
import type { StoredCommit } from './unit-record.js';

const LETTERS_LOGGED = 3;
const MOST_LETTER_FILES = 50;
/** Finishing a file compresses it into a second copy, so all sinks at once would double the memory in use. */
const WRITERS_AT_ONCE = 4;

/** A failure of one sink, as against one of the source, of ops storage or of the work itself. */
export class SinkFailure extends Error {
  constructor(
    readonly sink: string,
    cause: unknown,
  ) {
    super(messageOf(cause), { cause });
  }
}

/** Staged output was gone before its commit. Nothing was published, so it is safe to make it again. */
export class StagingVanished extends BlobsieveError {
  constructor(sink: string) {
    const remedy = 'Whatever empties it should leave hidden files alone.';
    super('outage', `A staged file of sink ${sink} was deleted before its commit, and is made again. ${remedy}`);
  }
}

export interface StagingUnit {
  project: string;
  revision: number | undefined;
  log: Log;
  /** The sinks that an earlier attempt at this segment could not write. Undefined for a unit that must write them. */
  unwritable: () => readonly string[] | undefined;
}

interface OpenWriter {
  name: string;
  writer: SinkWriter;
  /** It has one of these two. */
  sink?: Sink;
  kept?: SinkReceipt['kept'];
}

type Dependencies = Pick<LedgerServices, 'sealed' | 'connectors' | 'flows' | 'configurations' | 'sinkStates'>;

export class Staging {
  readonly attempt: Attempt;
  readonly spool: AttemptSpool;
  /** The sinks that have failed this attempt in a way that waiting may cure. */
  readonly failures = new Map<string, BlobsieveError>();
  readonly #app: Dependencies;
  readonly #unit: StagingUnit;
  readonly #writers = new Map<string, Promise<OpenWriter>>();
  readonly #letters: LetterWriter;
  readonly #lettersByNode = new Map<string, number>();
  readonly #refused = new Set<number>();
  #usedSinks = false;

  constructor(app: Dependencies, unit: StagingUnit, attempt: Attempt) {
    this.attempt = attempt;
    this.spool = new AttemptSpool(spoolOf(app.sealed, unit.project, attempt.id));
    this.#app = app;
    this.#unit = unit;
    this.#letters = new LetterWriter(app.sealed, unit.project, attempt.id);
  }

  /** Whether there may be anything to clear away. */
  get touched(): boolean {
    return this.spool.used || this.#usedSinks || this.#lettersByNode.size > 0;
  }

  get full(): boolean {
    return this.#letters.files >= MOST_LETTER_FILES;
  }

  async writer(name: string): Promise<SinkWriter> {
    let opened = this.#writers.get(name);
    if (!opened) this.#writers.set(name, (opened = this.#atSink(name, () => this.#openOrKeep(name))));
    this.#usedSinks = true;
    return (await opened).writer;
  }

  deadLetter(letter: DeadLetter): void {
    const count = (this.#lettersByNode.get(letter.node) ?? 0) + 1;
    this.#lettersByNode.set(letter.node, count);
    if (count <= LETTERS_LOGGED) logLetter(this.#unit.log, letter);
    this.#letters.add(letter);
  }

  /** A dead letter for a record that a writer had taken, and that therefore counts as delivered until now. */
  refuse(ordinal: number, letter: DeadLetter): void {
    this.deadLetter(this.#refused.has(ordinal) ? { ...letter, extra: true } : letter);
    this.#refused.add(ordinal);
  }

  async drain(): Promise<void> {
    await this.#eachWriter(({ writer }) => writer.drain());
    await this.#letters.drain();
  }

  /** Finishes the writers. The caller now answers for what they staged and refused, and the commit does not. */
  async takeOutput(): Promise<{ receipts: SinkReceipt[]; refused: number[] }> {
    const staged = await this.#eachWriter(async ({ writer }) => writer.finish());
    // The last thing before the commit, so that staging has as little time as possible to vanish unnoticed.
    const receipts = await this.#eachWriter(async ({ name, sink, kept }, index) => {
      const present = await mapConcurrently(staged[index], 8, async (each) => (await sink?.isStaged?.(each)) ?? true);
      if (present.includes(false)) throw new StagingVanished(name);
      return staged[index].map((receipt): SinkReceipt => ({ ...receipt, sink: name, kept }));
    });
    const refused = [...this.#refused];
    this.#writers.clear();
    this.#refused.clear();
    return { receipts: receipts.flat(), refused };
  }

  async finish(): Promise<Pick<StoredCommit, 'receipts' | 'letterFiles' | 'usedSpool' | 'refused'>> {
    const { receipts, refused } = await this.takeOutput();
    const letterFiles = await this.#letters.finish();
    for (const [node, count] of this.#lettersByNode) {
      if (count > LETTERS_LOGGED) this.#unit.log.warn(`${count - LETTERS_LOGGED} more dead letters.`, { node });
    }
    return { receipts, letterFiles, usedSpool: this.spool.used, refused: encodeOrdinals(refused) || undefined };
  }

  /** Resolves when nothing more is being staged. */
  async abort(): Promise<void> {
    await Promise.allSettled([...this.#writers.values()].map(async (opened) => (await opened).writer.abort()));
  }

  async #openOrKeep(name: string): Promise<OpenWriter> {
    const { project, revision } = this.#unit;
    if (revision === undefined) throw new BlobsieveError('usage', `A unit with no revision cannot write to ${name}.`);
    if (await this.#mustKeep(name, revision))
      return { name, writer: keptWriter(this.attempt, name, this.spool), kept: true };
    const sink = await this.#app.connectors.sink(project, revision, name);
    return { name, sink, writer: await this.#open(sink, name) };
  }

  /** Whatever a unit writes to a sink comes through here, and so through the sink's steps. */
  async #open(sink: Sink, name: string): Promise<SinkWriter> {
    const { project, revision } = this.#unit;
    const open = (): SinkWriter => sink.open(this.attempt, this.spool);
    const transform = await this.#app.flows.ofSink(project, revision as number, name);
    if (!transform) return open();
    return TransformingWriter.open(open, transform, {
      failed: (record, ordinal, failure) =>
        this.refuse(ordinal, { node: `sink:${name}`, holds: 'record', ...failure, content: packRecord(record) }),
    });
  }

  /** A sink that stages in the spool can do so while its destination is down. One that stages files cannot. */
  async #mustKeep(name: string, revision: number): Promise<boolean> {
    const { configurations, sinkStates } = this.#app;
    const { project } = this.#unit;
    const unwritable = this.#unit.unwritable();
    if (!unwritable || unwritable.includes(name)) return unwritable !== undefined;
    const [states, { sinks }, current] = await Promise.all([
      sinkStates.all(project, { maxAgeMs: RECENT_MS }),
      configurations.at(project, revision),
      configurations.current(project, { maxAgeMs: RECENT_MS }),
    ]);
    if (current && current.revision > revision && !Object.hasOwn(current.config.sinks, name)) return true;
    const trouble = states.get(name)?.trouble;
    return (
      trouble !== undefined && Object.hasOwn(sinks, name) && (trouble.staging === true || isObjectSink(sinks[name]))
    );
  }

  async #atSink<T>(name: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof SinkFailure || error instanceof SpoolFailure) throw error;
      if (hasKind(error, 'outage', 'blocked')) this.failures.set(name, error);
      throw new SinkFailure(name, error);
    }
  }

  /** Waits for every writer even when one fails, since a writer's methods must not overlap with its `abort`. */
  async #eachWriter<T>(call: (opened: OpenWriter, index: number) => Promise<T>): Promise<T[]> {
    const results = await mapConcurrently([...this.#writers], WRITERS_AT_ONCE, async ([name, opened], index) => {
      const [result] = await Promise.allSettled([this.#atSink(name, async () => call(await opened, index))]);
      return result;
    });
    return results.map((result) => {
      if (result.status === 'rejected') throw result.reason;
      return result.value;
    });
  }
}

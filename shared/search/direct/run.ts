// A search in the command's own process, on all its cores. It needs no ops storage.
import { setImmediate } from 'node:timers/promises';
import { chunksOf, mapConcurrently } from '../../base/concurrency.js';
import { BlobsieveError } from '../../base/errors.js';
import { addCounts } from '../../ledger/jobs.js';
import { IndexCheck } from '../index-check.js';
import { afterLines } from '../lines.js';
import { Listing, type SearchedObject, type ListingPosition, type Narrowing } from '../listing.js';
import type { SearchProblem, SearchTally } from '../tally.js';
import type { OpenTarget } from '../target.js';
import { CoreWatch } from './cores.js';
import { candidateReader, type CandidateReader, type DirectSearch, type Matches } from './reader.js';
import { startReaderThread, type ReaderThread } from './thread.js';

const INDEXES_AT_ONCE = 32;
const INDEXES_AHEAD = 256;
/** Each thread reads several objects at once, so that fetching and inflating some overlaps with searching another. */
const SMALL_OBJECTS_AT_ONCE = 12;
const LARGE_OBJECTS_AT_ONCE = 3;
const LARGE_FROM = 4 * 2 ** 20;
/** Less than this is read before another thread would have started. */
const BYTES_FOR_A_THREAD = 8 * 2 ** 20;
const TURN_MS = 10;
/** After so many objects in a row, it is the store that fails. */
const FAILURES_IN_A_ROW = 24;

export interface DirectOptions extends Narrowing {
  limit?: number;
  /** All that read, the caller's included. By default, as many as it takes to keep the cores busy. */
  threads?: number;
  /** Its promise holds the search back. */
  onLines(lines: Buffer): Promise<void>;
  onProblem(problem: SearchProblem): void;
  onConditionError?(message: string): void;
  onProgress?(tally: SearchTally, listing: boolean): void;
}

class DirectRun {
  readonly tally: SearchTally = {};
  readonly #threads: ReaderThread[] = [];
  readonly #serving: Promise<void>[] = [];
  readonly #candidates = this.#find();
  readonly #cores = new CoreWatch();
  #listing = true;
  /** The objects that are listed, and that no thread has yet. */
  #waiting = 0;
  #turnAt = performance.now();
  #failuresInARow = 0;
  #over = false;
  #finish!: (error?: unknown) => void;
  readonly #finished = new Promise<unknown>((resolve) => (this.#finish = resolve));

  constructor(
    private readonly target: OpenTarget,
    private readonly search: DirectSearch,
    private readonly options: DirectOptions,
  ) {}

  async run(): Promise<void> {
    this.#startThreads((this.options.threads ?? 1) - 1);
    const own = this.#serve(candidateReader(this.target, this.search));
    // Once this thread finds nothing more to take, any that is yet to start has nothing to do.
    own.then(() => Promise.all(this.#serving)).then(() => this.#finish(), this.#finish);
    const error = await this.#finished;
    this.#over = true;
    await Promise.all(this.#threads.map((thread) => thread.end()));
    if (error !== undefined) throw error as Error;
  }

  async *#find(): AsyncGenerator<SearchedObject, void> {
    const { query, now } = this.search;
    const indexes = new IndexCheck(this.target, query);
    const { prefixes, modifiedSince } = this.options;
    const listing = new Listing(this.target, { ...query, prefixes, modifiedSince }, indexes.useful, now);
    for (let position: ListingPosition | undefined = {}; position && !this.#over;) {
      const { candidates, skipped, next } = await listing.page(position);
      position = next;
      this.#waiting += candidates.length;
      this.#listing = next !== undefined;
      const bytes_listed = candidates.reduce((sum, { object }) => sum + object.size, 0);
      this.#count({ listed: candidates.length + skipped, skipped_by_time: skipped, bytes_listed });
      for (const some of chunksOf(candidates, INDEXES_AHEAD)) {
        const verdicts = await mapConcurrently(some, INDEXES_AT_ONCE, async (candidate) => {
          const { ruledOut, bytesRead } = await indexes.check(candidate);
          const skip = ruledOut && { skipped_by_index: 1, bytes_done: candidate.object.size };
          this.#count({ bytes_read: bytesRead, ...skip });
          return ruledOut;
        });
        this.#waiting -= verdicts.filter(Boolean).length;
        for (const candidate of some.filter((_, number) => !verdicts[number])) {
          this.#waiting--;
          yield candidate;
        }
      }
    }
  }

  #startThreads(count: number): void {
    for (let started = 0; started < count; started++) {
      const thread = startReaderThread(this.search);
      this.#threads.push(thread);
      void thread.ready.then((reader) => this.#serving.push(this.#serve(reader).catch(this.#finish)));
    }
  }

  /** Lets other threads be heard, which reading from memory never would, and starts more where cores are idle. */
  async #takeTurns(): Promise<void> {
    if (performance.now() - this.#turnAt < TURN_MS) return;
    await setImmediate();
    this.#turnAt = performance.now();
    if (this.options.threads !== undefined || this.#over) return;
    const { bytes_listed = 0, bytes_done = 0 } = this.tally;
    const worthwhile = Math.min(this.#waiting, Math.floor((bytes_listed - bytes_done) / BYTES_FOR_A_THREAD));
    if (worthwhile > 0) this.#startThreads(Math.min(worthwhile, this.#cores.idle(this.#threads.length)));
  }

  /** For a thread whose objects add up to `bytes`. It takes no large one that another core could have had. */
  #mostAtOnce(bytes: number): number {
    if (bytes < LARGE_FROM) return SMALL_OBJECTS_AT_ONCE;
    return this.#waiting >= this.#cores.count ? LARGE_OBJECTS_AT_ONCE : 1;
  }

  async #serve(reader: CandidateReader): Promise<void> {
    const running = new Set<Promise<void>>();
    let bytes = 0;
    for (;;) {
      while (running.size >= this.#mostAtOnce(bytes)) await Promise.race(running);
      const { value: candidate } = await this.#candidates.next();
      if (!candidate || this.#over) break;
      let begun = false;
      const report = (found: Matches): Promise<boolean> => {
        // An object counts as read from its first stretch on, in case the search stops within it.
        const read = (begun ? 0 : 1) - (found.ended ? 1 : 0) + (found.tally.read ?? 0);
        begun = true;
        return this.#take({ ...found, tally: { ...found.tally, read } });
      };
      bytes += candidate.object.size;
      const reading: Promise<void> = reader
        .read(candidate, report)
        .catch(this.#finish)
        .then(() => {
          bytes -= candidate.object.size;
          running.delete(reading);
        });
      running.add(reading);
    }
    await Promise.all(running);
  }

  async #take({ count, lines, tally, problem, conditionError, storeFailed }: Matches): Promise<boolean> {
    if (this.#over) return false;
    const { limit = Infinity } = this.options;
    const matches = Math.min(count, limit - (this.tally.matches ?? 0));
    this.#count({ ...tally, matches });
    const full = (this.#over = (this.tally.matches ?? 0) >= limit);
    if (problem) this.options.onProblem(problem);
    if (conditionError !== undefined) this.options.onConditionError?.(conditionError);
    this.#failuresInARow = storeFailed ? this.#failuresInARow + 1 : 0;
    if (this.#failuresInARow === FAILURES_IN_A_ROW) {
      throw new BlobsieveError(
        'outage',
        `The store failed on ${FAILURES_IN_A_ROW} objects in a row. ${problem?.reason}`,
      );
    }
    if (lines) {
      const bytes = Buffer.from(lines.buffer, lines.byteOffset, lines.length);
      await this.options.onLines(matches < count ? bytes.subarray(0, afterLines(bytes, matches)) : bytes);
    }
    if (full) this.#finish();
    else await this.#takeTurns();
    return !this.#over;
  }

  #count(more: SearchTally): void {
    if (this.#over) return;
    addCounts(this.tally, more);
    this.options.onProgress?.(this.tally, this.#listing);
  }
}

/** Resolves when every object has been looked at, or `limit` is reached. */
export async function searchDirectly(
  target: OpenTarget,
  search: DirectSearch,
  options: DirectOptions,
): Promise<SearchTally> {
  const run = new DirectRun(target, search, options);
  await run.run();
  return run.tally;
}

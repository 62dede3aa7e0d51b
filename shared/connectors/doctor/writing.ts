// The trials of an object sink. They write a few small files in a folder of their own, the way a pipeline would.
import { randomBytes, randomUUID } from 'node:crypto';
import type { Clock } from '../../base/clock.js';
import { hasKind } from '../../base/errors.js';
import { hasFault } from '../../base/faults.js';
import type { Spool } from '../../base/spool.js';
import { PROBE_FOLDER } from '../../stores/probes.js';
import type { ObjectStore, StagedObject } from '../../stores/store.js';
import { failedTrial, HOLDS, trial, type Assumption, type Trial, type TrialResult } from './assumptions.js';
import { storedBytesOf, listSome, namesOf, tryClock, tryListing, tryRanges } from './reading.js';

/** Enough for every store to be sent some of it while it is still staged. */
const PROBE_BYTES = 300_000;
const [FIRST, ...OTHERS] = ['a.txt', 'b/1.txt', 'c.txt'];

/** White space alone, so that whoever reads a probe before it is deleted finds no record in it. */
const blankBytes = (size: number): Buffer => Buffer.from(randomBytes(size).map((byte) => [0x20, 0x09, 0x0a][byte % 3]));

interface Staged {
  object: StagedObject;
  spool: Spool;
}

class Probe {
  readonly #store: ObjectStore;
  readonly #folder: string;
  readonly #first: string;
  readonly #content = blankBytes(PROBE_BYTES);
  readonly #written = new Set<string>();
  #staged!: Staged;

  constructor(store: ObjectStore, prefix: string) {
    this.#store = store;
    this.#folder = `${prefix}${PROBE_FOLDER}${randomUUID()}/`;
    this.#first = this.#folder + FIRST;
  }

  async stageFirst(): Promise<TrialResult> {
    this.#staged = await this.#stage(this.#first, this.#content);
    return HOLDS;
  }

  async isHidden(): Promise<TrialResult> {
    const { objects } = await listSome(this.#store, { prefix: this.#folder });
    if (objects.length > 0) return failedTrial(`A listing shows ${namesOf(objects)} before it is published.`);
    return (await this.#store.stat(this.#first)) ? failedTrial(`${this.#first} exists before it is published.`) : HOLDS;
  }

  async publishFirst(): Promise<TrialResult> {
    return (await this.#publish(this.#staged)) === 'lost' ? failedTrial('The store has lost the staging.') : HOLDS;
  }

  async isWhole(): Promise<TrialResult> {
    return (await this.#isIntact()) ? HOLDS : failedTrial(`${this.#first} is missing, or holds other bytes.`);
  }

  async repeats(): Promise<TrialResult> {
    const before = await this.#store.stat(this.#first);
    if ((await this.#publish(this.#staged)) === 'lost')
      return failedTrial('The second time, the file is said to be lost.');
    const after = await this.#store.stat(this.#first);
    return after?.version === before?.version ? HOLDS : failedTrial('The second time, the file is written anew.');
  }

  async neverOverwrites(): Promise<TrialResult> {
    try {
      await this.#publish(await this.#stage(this.#first, blankBytes(10)));
    } catch (error) {
      // Any refusal will do, but an outage shows nothing.
      if (!hasKind(error, 'conflict', 'blocked')) throw error;
    }
    return (await this.#isIntact()) ? HOLDS : failedTrial('A second file of the same name has replaced the first.');
  }

  async lists(): Promise<TrialResult> {
    const prefix = this.#folder;
    for (const name of OTHERS) await this.#publish(await this.#stage(prefix + name, blankBytes(10)));
    const listed = namesOf((await listSome(this.#store, { prefix })).objects);
    const written = [...this.#written].join(', ');
    if (listed !== written) return failedTrial(`${written} were written, and a listing has ${listed || 'nothing'}.`);
    const { folders } = await listSome(this.#store, { prefix, folders: true });
    return folders.join() === `${prefix}b/`
      ? tryListing(this.#store, prefix)
      : failedTrial('A listing by folder lacks one.');
  }

  ranges(): Promise<TrialResult> {
    return tryRanges(this.#store, this.#folder);
  }

  /** A store that does not tell its time still stamps a file with it. */
  async time(): Promise<number | undefined> {
    return this.#store.time ? this.#store.time(this.#folder) : (await this.#store.stat(this.#first))?.modified;
  }

  /** Never fails: what is left is harmless. */
  async remove(): Promise<TrialResult> {
    try {
      await this.#store.discard(this.#folder);
      for (const name of this.#written) await this.#store.removeProbe(name);
      return HOLDS;
    } catch (error) {
      const why = hasFault(error, 'denied') ? 'it may not be deleted' : 'the store failed to delete it';
      return { status: 'warning', detail: `${this.#store.locate(this.#folder)} is left, since ${why}.` };
    }
  }

  async #stage(name: string, bytes: Buffer): Promise<Staged> {
    const kept = new Map<string, Buffer>();
    const spool: Spool = {
      put: (key, value) => Promise.resolve(void kept.set(key, Buffer.from(value))),
      get: (key) => Promise.resolve(kept.get(key)),
    };
    return { object: await this.#store.stage(name, [bytes], 'text/plain', spool), spool };
  }

  #publish({ object, spool }: Staged): Promise<'published' | 'lost'> {
    this.#written.add(object.name);
    return this.#store.publish(object, spool);
  }

  async #isIntact(): Promise<boolean> {
    const object = await this.#store.stat(this.#first);
    return object !== undefined && (await storedBytesOf(this.#store, object)).equals(this.#content);
  }
}

/** A sink needs no right to read, and without it most of what it assumes cannot be seen. */
const looking = (assumption: Assumption, run: () => Promise<TrialResult>): Promise<Trial> =>
  trial(assumption, () =>
    run().catch((error: unknown) => {
      if (!hasFault(error, 'denied')) throw error;
      return { status: 'skipped', detail: error.message, remedy: 'To try it, let the sink read and list for a while.' };
    }),
  );

export async function tryWriting(store: ObjectStore, prefix: string, clock: Clock): Promise<Trial[]> {
  const probe = new Probe(store, prefix);
  const trials = [await trial('access', () => probe.stageFirst())];
  if (trials[0].status === 'failed') return trials;
  trials.push(await looking('hidden_staging', () => probe.isHidden()));
  const published = await trial('publishing', () => probe.publishFirst());
  trials.push(published.status === 'failed' ? published : await looking('publishing', () => probe.isWhole()));
  if (trials.at(-1)?.status !== 'failed') {
    trials.push(await looking('clock', () => tryClock(clock, () => probe.time())));
    trials.push(await looking('repeatable', () => probe.repeats()));
    trials.push(await looking('ranges', () => probe.ranges()));
    trials.push(await looking('create_only', () => probe.neverOverwrites()));
    trials.push(await looking('listing', () => probe.lists()));
  }
  return [...trials, await trial('cleanup', () => probe.remove())];
}

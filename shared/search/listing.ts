// Lists a target in pages that can be resumed, leaves out the files of other times, and finds each file's index.
import { mapConcurrently } from '../base/concurrency.js';
import { StoreError } from '../base/faults.js';
import { folderOf, isIndexName, PERIOD_MS } from '../sinks/object/names.js';
import { storePrefix } from '../stores/prefix.js';
import type { ObjectInfo, ObjectStore } from '../stores/store.js';
import type { Query } from './query.js';
import type { OpenTarget } from './target.js';
import { overlaps } from './times.js';

const MOST_DAYS_FIRST = 62;
const INDEX_LISTINGS_AT_ONCE = 8;

/** An object that may hold matches. Plain JSON. */
export interface SearchedObject {
  container: string;
  object: ObjectInfo;
  index?: ObjectInfo;
}

/** Which objects a search looks at, on the user's word. */
export interface Narrowing {
  /** What names start with, below the target's own prefix. */
  prefixes?: string[];
  /** In milliseconds. */
  modifiedSince?: number;
}

/** Plain JSON. The start is `{}`. */
export interface ListingPosition {
  container?: string;
  prefix?: number;
  token?: string;
}

export interface CandidatePage {
  candidates: SearchedObject[];
  /** The objects that were left out for their time. */
  skipped: number;
  next?: ListingPosition;
}

function commonStart(a: string, b: string): string {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return a.slice(0, length);
}

/** Only a file that is read in vain is lost if indexes cannot be listed. */
async function attachIndexes(store: ObjectStore, wanted: Map<string, SearchedObject>): Promise<void> {
  const byDay = new Map<string, string[]>();
  for (const name of [...wanted.keys()].sort()) {
    const day = name.replace(/(\/hour=\d\d|(?<=\d{4}\/\d\d\/\d\d)\/\d\d)?\/[^/]*$/, '');
    if (!byDay.get(day)?.push(name)) byDay.set(day, [name]);
  }
  await mapConcurrently([...byDay.values()], INDEX_LISTINGS_AT_ONCE, async (names) => {
    const last = names[names.length - 1];
    const prefix = commonStart(names[0], last);
    try {
      for (let token: string | undefined; ;) {
        const page = await store.list({ prefix, token });
        for (const index of page.objects) {
          const candidate = wanted.get(index.name);
          if (candidate && !index.unreadable) candidate.index = index;
        }
        if (!(token = page.token) || (page.objects.at(-1)?.name ?? '') >= last) return;
      }
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
    }
  });
}

export class Listing {
  readonly #target: OpenTarget;
  readonly #query: Query & Narrowing;
  readonly #withIndexes: boolean;
  /** A name belongs to the first of these that it starts with. */
  readonly #prefixes: string[];
  #containers: Promise<string[]> | undefined;

  /** `now` must be the same whenever a listing is resumed. */
  constructor(target: OpenTarget, query: Query & Narrowing, withIndexes: boolean, now: number) {
    this.#target = target;
    this.#query = query;
    this.#withIndexes = withIndexes;
    const root = storePrefix(target.target.store);
    this.#prefixes = (query.prefixes?.length ? query.prefixes : [...this.#daysAskedFor(now), '']).map(
      (it) => root + it,
    );
  }

  async page(position: ListingPosition, limit?: number): Promise<CandidatePage> {
    const containers = await (this.#containers ??= this.#target.containers());
    const container = position.container ?? containers.at(0);
    if (container === undefined) return { candidates: [], skipped: 0 };
    const { prefix = 0 } = position;
    const store = this.#target.store(container);
    const { objects, token } = await store.list({
      prefix: this.#prefixes[prefix],
      token: position.token,
      limit,
      unwanted: isIndexName,
    });
    const earlier = this.#prefixes.slice(0, prefix);
    const found: CandidatePage = { candidates: [], skipped: 0 };
    const indexed = new Map<string, SearchedObject>();
    for (const object of objects) {
      const { name, modified } = object;
      if (!this.#target.admits(name) || earlier.some((start) => name.startsWith(start))) continue;
      const file = this.#target.sinkFile(name);
      if (
        modified < (this.#query.modifiedSince ?? -Infinity) ||
        (file?.period && !overlaps(this.#query, file.period))
      ) {
        found.skipped++;
        continue;
      }
      const candidate = { container, object };
      found.candidates.push(candidate);
      if (file && this.#withIndexes) indexed.set(file.index, candidate);
    }
    await attachIndexes(store, indexed);
    if (token) return { ...found, next: { container, prefix, token } };
    if (prefix + 1 < this.#prefixes.length) return { ...found, next: { container, prefix: prefix + 1 } };
    const following = containers.find((name) => name > container);
    return following === undefined ? found : { ...found, next: { container: following } };
  }

  /**
   * These are listed first, so that matches come at once from an archive of any size. The rest is still listed: it may
   * hold files from before the sink went by event time.
   */
  #daysAskedFor(now: number): string[] {
    const [format] = this.#target.target.sink?.folders ?? [];
    const { from, until = now } = this.#query;
    if (format === undefined || from === undefined || until - from > MOST_DAYS_FIRST * PERIOD_MS.day) return [];
    const days: string[] = [];
    for (let day = Math.floor(from / PERIOD_MS.day); day * PERIOD_MS.day < until; day++) {
      days.push(folderOf(format, 'day', day * PERIOD_MS.day));
    }
    return days;
  }
}

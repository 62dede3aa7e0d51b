// An index from the digest of an object's first record to the names that have held it. It only suggests names. Their
// rows say what they hold, so an entry that is stale does no harm.
//
// An entry is an entity under its own key, which a query finds however large the index is. A transaction writes only 100
// of those, so a commit of many objects stores its entries together, as a pack. Every look-up must read a summary of
// every pack, which is why there are only so many.
import { chunksOf, mapConcurrently } from '../base/concurrency.js';
import type { Ops } from '../ops/account.js';
import { columnsOf, documentOf } from '../ops/documents.js';
import { digest } from '../ops/keys.js';
import { TABLES } from '../ops/names.js';
import { BATCH_LIMIT, type Columns, type Entity, type Table } from '../ops/table.js';

const ENTRY_VERSION = 1;
const PACK_VERSION = 2;
/** The start of a pack's key, which sorts before every entry's. */
const PACK = '!';
const MOST_PACKS = 200;
/** A pack costs two requests. */
const LEAST_PACKED = 2 * BATCH_LIMIT + 1;
/** How much of each sample is in a pack's summary. */
const SUMMARY_CHARACTERS = 6;
const WITHOUT_PACKED_ENTRIES = ['v', 'json', 'summary'];
/** Many logs may begin with the same record. Only so many names are looked at, of the newest lineages. */
const MOST_NAMES = 50;
/** About how many single look-ups take as long as a full page of the index. */
const LOOK_UPS_FOR_A_PAGE = 20;
/** For a single look-up. It has room for all the packs, and holds the whole of a small index. */
const SHORT_PAGE = MOST_PACKS + 50;

/** The key is one of `lineageKeys`: the sample, the lineage's id and a digest of the name. */
type Entry = [key: string, name: string];

export interface LineageChanges {
  added: Entry[];
  removed: string[];
}

interface PackSummary {
  key: string;
  summary: string;
}

/** The start of the index: all packs, newest first, and by sample the entries that sort before `until`, or all of them. */
interface Loaded {
  packs: PackSummary[];
  entries: Map<string, Entry[]>;
  until?: string;
}

const sampleIn = (key: string): string => key.split('~')[0];
const mayHold = ({ summary }: PackSummary, sample: string): boolean =>
  summary.includes(sample.slice(0, SUMMARY_CHARACTERS));
const summaryOf = ({ key, columns }: Entity): PackSummary => ({ key, summary: String(columns.summary) });

const entryOf = ({ key, columns }: Entity): Entry => [
  key,
  documentOf<{ name: string }>(columns, ENTRY_VERSION, `The index entry ${key}`).name,
];

const entriesIn = ({ key, columns }: Entity): Entry[] =>
  documentOf(columns, PACK_VERSION, `The index entries ${key}`, 'entries');

function packColumns(entries: readonly Entry[]): Columns {
  const summary = [...new Set(entries.map(([key]) => key.slice(0, SUMMARY_CHARACTERS)))].join('');
  return { ...columnsOf(entries, PACK_VERSION, 'entries'), summary };
}

export class LineageIndex {
  readonly #table: Table;
  readonly #partition: string;
  readonly #packs = new Map<string, Promise<Entry[]>>();
  #loaded: Promise<Loaded> | undefined;

  constructor(ops: Ops, ledger: string) {
    this.#table = ops.table(TABLES.ledger);
    this.#partition = `lineage~${ledger}`;
  }

  /** `lookUps` is how many the caller may make. For many, it is cheaper to read the index through, as far as that pays. */
  async namesBeginningWith(sample: string, lookUps: number): Promise<string[]> {
    const prefix = `${sample}~`;
    const { packs, entries, until } = await (this.#loaded ??= this.#load(lookUps));
    const single = until === undefined || prefix < until ? (entries.get(sample) ?? []) : await this.#query(prefix);
    const packed: Entry[] = [];
    for (const pack of packs) {
      if (packed.length >= MOST_NAMES) break;
      if (mayHold(pack, sample)) packed.push(...(await this.#pack(pack.key)).filter(([key]) => key.startsWith(prefix)));
    }
    const newestFirst = [...single, ...packed].sort(([a], [b]) => (a < b ? -1 : 1));
    return newestFirst.slice(0, MOST_NAMES).map(([, name]) => name);
  }

  /** Safe to repeat. */
  async change({ added, removed }: LineageChanges): Promise<void> {
    await this.#add(added);
    const partition = this.#partition;
    const results = await mapConcurrently(removed, 8, (key) =>
      this.#table.write({ action: 'remove', partition, key, etag: '*' }),
    );
    const packed = removed.filter((_, n) => results[n] === undefined);
    if (packed.length === 0) return;
    const packs = (await this.#summaries()).filter((pack) => packed.some((key) => mayHold(pack, sampleIn(key))));
    await mapConcurrently(packs, 4, ({ key }) => this.#removeFromPack(key, new Set(packed)));
  }

  async #add(entries: readonly Entry[]): Promise<void> {
    const partition = this.#partition;
    if (entries.length >= LEAST_PACKED && (await this.#summaries(['v'])).length < MOST_PACKS) {
      const keys = entries.map(([key]) => key);
      const [newest] = keys.map((key) => key.split('~')[1]).sort();
      const key = `${PACK}${newest}~${digest(keys.join(), 16)}`;
      return void (await this.#table.write({ action: 'put', partition, key, columns: packColumns(entries) }));
    }
    await mapConcurrently(chunksOf(entries, BATCH_LIMIT), 4, (some) =>
      this.#table.transact(
        some.map(([key, name]) => ({ action: 'put', partition, key, columns: columnsOf({ name }, ENTRY_VERSION) })),
      ),
    );
  }

  async #removeFromPack(key: string, removed: ReadonlySet<string>): Promise<void> {
    for (;;) {
      const pack = await this.#table.get({ partition: this.#partition, key });
      const entries = pack ? entriesIn(pack) : [];
      const left = entries.filter(([each]) => !removed.has(each));
      if (!pack || left.length === entries.length) return;
      const written = await this.#table.write(
        left.length > 0 ? { ...pack, action: 'replace', columns: packColumns(left) } : { ...pack, action: 'remove' },
      );
      if (written !== undefined) return;
    }
  }

  async #summaries(select = WITHOUT_PACKED_ENTRIES): Promise<PackSummary[]> {
    const packs: PackSummary[] = [];
    for await (const entity of this.#table.scan({ partition: this.#partition, prefix: PACK, select }))
      packs.push(summaryOf(entity));
    return packs;
  }

  #pack(key: string): Promise<Entry[]> {
    const read = async (): Promise<Entry[]> => {
      const pack = await this.#table.get({ partition: this.#partition, key });
      return pack ? entriesIn(pack) : [];
    };
    if (!this.#packs.has(key)) this.#packs.set(key, read());
    return this.#packs.get(key) as Promise<Entry[]>;
  }

  async #query(prefix: string): Promise<Entry[]> {
    const entries: Entry[] = [];
    for await (const entity of this.#table.scan({ partition: this.#partition, prefix, limit: MOST_NAMES })) {
      if (entries.push(entryOf(entity)) === MOST_NAMES) break;
    }
    return entries;
  }

  async #load(lookUps: number): Promise<Loaded> {
    const range = {
      partition: this.#partition,
      select: WITHOUT_PACKED_ENTRIES,
      limit: lookUps > 1 ? 1000 : SHORT_PAGE,
    };
    const loaded: Loaded = { packs: [], entries: new Map() };
    let pages = Math.ceil(lookUps / LOOK_UPS_FOR_A_PAGE);
    let token: string | undefined;
    do {
      const page = await this.#table.page({ ...range, token });
      for (const entity of page.entities) {
        if (entity.key.startsWith(PACK)) loaded.packs.push(summaryOf(entity));
        else {
          const sample = sampleIn(entity.key);
          const entries = loaded.entries.get(sample) ?? [];
          if (entries.length < MOST_NAMES) loaded.entries.set(sample, [...entries, entryOf(entity)]);
          loaded.until = `${sample}~`;
        }
      }
      token = page.token;
      // Until an entry has come, more packs may follow.
    } while (token && (--pages > 0 || loaded.until === undefined));
    return token ? loaded : { ...loaded, until: undefined };
  }
}

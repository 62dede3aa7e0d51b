// Decides whether an object that is about to be read from its start is one that was read under another name.
import { hasFault } from '../base/faults.js';
import type { ByteSource, RecordBatch } from '../formats/batch.js';
import { readObject } from '../formats/read.js';
import { openClaims } from '../ledger/claims.js';
import type { Position, Row } from '../ledger/rows.js';
import type { ObjectInfo } from '../stores/store.js';
import { LineageIndex } from './lineage-index.js';
import { extendedHead, headsAgree } from './lineage.js';
import { followsRenames } from './names.js';
import type { ReadWork, Segments } from './segments.js';
import type { PipelineServices } from './services.js';
import type { Source } from './source.js';

/** Rotation by copying, and compression, leave both names for a moment. A twin this new is looked at again later. */
const SETTLING_MS = 3000;
const MOST_TIMES_PUT_OFF = 6;
const MOST_VERIFIED = 10;

/** A position that a name has, or had before its content was replaced. */
interface Candidate {
  row: Row;
  position: Position;
}

/** `later`: another unit may yet move the cursor, or the other name is likely to go in a moment. */
export type Inheritance = Position | 'later' | undefined;

export class Renames {
  readonly #index: LineageIndex;

  constructor(
    private readonly app: Pick<PipelineServices, 'ops' | 'units' | 'clock'>,
    private readonly unit: ReadWork,
    private readonly source: Source,
    private readonly segments: Segments,
  ) {
    this.#index = new LineageIndex(app.ops, source.rows.id);
  }

  /** The position that the object goes on from. `first` is the first batch of it, read from its start. */
  async inheritance(object: ObjectInfo, bytes: ByteSource, first: RecordBatch): Promise<Inheritance> {
    // A last line may be unfinished.
    const head = extendedHead([], first, Math.max(Math.min(1, first.count), first.count - 1));
    const names = await this.#namesFor(object, head);
    if (names.length === 0) return undefined;
    const rows = await this.#rowsOf(names);
    const announced = this.#announcedName(object);
    if (announced !== undefined && (await this.#isBusy(rows.find(({ name }) => name === announced)))) return 'later';
    let twin = false;
    for (const candidate of ownersAmong(rows, head, announced).slice(0, MOST_VERIFIED)) {
      const { row, position } = candidate;
      if (row.name === object.name) continue;
      const present = position === row.position;
      if (present && (await this.#isBusy(row))) return 'later';
      if (present && (await this.#stillHolds(candidate))) twin = true;
      else if (await this.#leadsTo(object.name, bytes, position)) {
        // The other name may have been read further while it was being looked at.
        const [now] = await this.#rowsOf([row.name]);
        return present && (now?.seq !== row.seq || (await this.#isBusy(now))) ? 'later' : position;
      }
    }
    const age = this.app.clock.now() - object.modified;
    return twin && Math.abs(age) < SETTLING_MS && (this.unit.payload.putOff ?? 0) < MOST_TIMES_PUT_OFF
      ? 'later'
      : undefined;
  }

  #announcedName({ name }: ObjectInfo): string | undefined {
    if (this.source.settings.follow_renames === false) return undefined;
    return this.unit.payload.renamed?.find(([, to]) => to === name)?.[0];
  }

  async #namesFor(object: ObjectInfo, head: string[]): Promise<string[]> {
    const announced = this.#announcedName(object);
    const names = announced === undefined ? [] : [announced];
    const { first, members } = this.unit.payload;
    const asFirstListed =
      first && members.some(({ name, version }) => name === object.name && version === object.version);
    if (!followsRenames(this.source.settings) || head.length === 0 || asFirstListed) return names;
    const indexed = await this.#index.namesBeginningWith(head[0], members.length);
    return [...new Set([...names, ...indexed, ...this.segments.namesBeginningWith(head[0])])];
  }

  /** With what this unit has read and not yet committed. */
  async #rowsOf(names: string[]): Promise<Row[]> {
    const own = names.filter((name) => this.segments.holds(name));
    const stored = await this.source.rows.find(names.filter((name) => !own.includes(name)));
    return [...own.map((name) => this.segments.rowOf(name)), ...Array.from(stored.values(), ({ row }) => row)];
  }

  async #isBusy(row: Row | undefined): Promise<boolean> {
    return row?.claim?.unit !== this.unit.id && openClaims(this.app.units, this.source.job)(row);
  }

  async #stillHolds({ row: { name }, position }: Candidate): Promise<boolean> {
    const { store } = this.source;
    const object = await store.stat(name);
    if (!object || object.version === position.version) return object !== undefined;
    try {
      return await this.#leadsTo(
        name,
        { size: object.size, read: (at, length) => store.read(object, at, length) },
        position,
      );
    } catch (error) {
      if (hasFault(error, 'missing')) return false;
      if (hasFault(error, 'offline', 'customer_key')) return true;
      throw error;
    }
  }

  /** Whether the bytes begin with all that was consumed up to the position. */
  async #leadsTo(name: string, bytes: ByteSource, { cursor }: Position): Promise<boolean> {
    const options = {
      origin: { resource: new Map() },
      name,
      tail: 'open',
      resume: { cursor, relation: 'changed' },
    } as const;
    for await (const batch of readObject(bytes, this.source.settings, options)) return !batch.restarted;
    return false;
  }
}

/** For each lineage that may be the object's, the position of the last name to have had it. The furthest come first. */
function ownersAmong(rows: Row[], head: string[], announced: string | undefined): Candidate[] {
  const owners = new Map<string, Candidate>();
  for (const row of rows) {
    for (const position of row.position ? [row.position, ...(row.position.former ?? [])] : []) {
      const { lineage } = position;
      const fits = lineage
        ? lineage.head[0] === head[0] && headsAgree(lineage.head.slice(0, -1), head)
        : row.name === announced;
      const id = lineage?.id ?? '';
      const owner = owners.get(id)?.position.lineage;
      if (fits && (!owner || owner.renames < (lineage?.renames ?? 0))) owners.set(id, { row, position });
    }
  }
  const recordsOf = ({ position }: Candidate): number => position.cursor.records ?? 0;
  return [...owners.values()].sort((a, b) => recordsOf(b) - recordsOf(a));
}

// Gathers what a unit has read since its last commit, and commits it.
import { backOff } from '../base/clock.js';
import { notificationKindOf } from '../config/sources.js';
import type { Flow } from '../flow/flow.js';
import { addCounts } from '../ledger/jobs.js';
import type { RowEffect, RowsEffect } from '../ledger/row-history.js';
import { hasFailed, type Position, type ReadingEnd, type Row, type StoredRow } from '../ledger/rows.js';
import type { Counts, UnitWork } from '../ledger/unit.js';
import { rereadCounts, objectCounts } from './counts.js';
import { RoutedOutput } from './routed-output.js';
import type { LineageChanges } from './lineage-index.js';
import { lineageKeys } from './lineage.js';
import type { Mended } from './mended.js';
import { followsRenames } from './names.js';
import { readUnit, type UnitMember, type ReadPayload } from './members.js';
import type { Source } from './source.js';

export interface ReadEffect extends RowsEffect {
  container?: string;
  replay?: boolean;
  /** The append blobs to follow from now on. */
  follow?: string[];
  lineages?: LineageChanges;
  /** The objects that were damaged, and have turned out whole. */
  mended?: Mended[];
}

export type ReadWork = UnitWork<ReadPayload, ReadEffect>;

/** A delivery keeps a set of a segment's ordinals in its unit, which must fit an entity however they are scattered. */
const MOST_RECORDS = 1_000_000;

export class Segments {
  readonly #unit: ReadWork;
  readonly #source: Source;
  readonly #flow: Flow;
  readonly #held: Map<string, StoredRow>;
  /** The rows as they will be when what is gathered has been applied. */
  readonly #rows = new Map<string, Row>();
  #effects: RowEffect[] = [];
  #counts: Counts = {};
  #follow: string[] = [];
  #lineages: LineageChanges = { added: [], removed: [] };
  #mended: Mended[] = [];
  #putOff: UnitMember[];
  #output: RoutedOutput | undefined;
  #previous: RoutedOutput | undefined;

  /** `busy` are the members that another unit holds. They go to a unit of their own at the first commit. */
  constructor(unit: ReadWork, source: Source, flow: Flow, held: Map<string, StoredRow>, busy: Iterable<string>) {
    this.#unit = unit;
    this.#source = source;
    this.#flow = flow;
    this.#held = held;
    this.#putOff = Array.from(busy, (name) => ({ name }));
    for (const [name, { row }] of held) this.#rows.set(name, row);
  }

  get isEmpty(): boolean {
    return this.#effects.length === 0;
  }

  get isFull(): boolean {
    const { bytes = 0, ordinals = 0 } = this.#output ?? {};
    return this.#unit.due || bytes >= this.#source.settings.segment_size || ordinals >= MOST_RECORDS;
  }

  rowOf(name: string): Row {
    return this.#rows.get(name) as Row;
  }

  holds(name: string): boolean {
    return this.#rows.has(name);
  }

  /** Those that the index of lineages does not have yet. */
  namesBeginningWith(sample: string): string[] {
    return this.#lineages.added.flatMap(([key, name]) => (key.startsWith(`${sample}~`) ? name : []));
  }

  /** The sinks are opened only when there is something to read. */
  async output(): Promise<RoutedOutput> {
    return (this.#output ??= await RoutedOutput.open(this.#unit, this.#flow, this.#previous));
  }

  count(counts: Counts): void {
    addCounts(this.#counts, counts);
  }

  /** At most once for a name in a segment. `again` tells of an object that has been counted as read before. */
  record(effect: Omit<RowEffect, 'seq'>, again?: 'unchanged' | 'grown'): void {
    const row = this.rowOf(effect.name);
    const { name, outcome, position = row.position } = effect;
    this.#effects.push({ ...effect, seq: row.seq });
    this.#rows.set(name, { ...row, seq: row.seq + 1, outcome, position });
    if (followsRenames(this.#source.settings)) this.#index(name, row.position, position);
    const kind = notificationKindOf(this.#source.settings);
    if (outcome.state !== 'partial') this.count(objectCounts(again ?? outcome.state, kind?.subscribe !== undefined));
    if (effect.position?.type === 'append') this.follow(name);
    if (hasFailed(outcome) && again !== 'unchanged') this.#fail(name, outcome, position?.cursor.offset);
  }

  /** Withdraws the dead letters that the object itself has been given so far. */
  mend(name: string): void {
    this.#mended.push({ name, letterFiles: this.#held.get(name)?.history?.letterFiles ?? [] });
  }

  /** Has the polls look at an object whose next change will not be announced. */
  follow(name: string): void {
    if (notificationKindOf(this.#source.settings)?.followsAppends) this.#follow.push(name);
  }

  /** Leaves a member to a later unit, which takes its claim over when this one has closed. */
  putOff(name: string): void {
    this.#putOff.push({ name });
  }

  /** Resolves to whether this worker goes on with `rest`. */
  async commit(rest: UnitMember[]): Promise<boolean> {
    const { payload } = this.#unit;
    const { replay } = payload;
    const counts = addCounts(this.#counts, this.#output?.counts);
    const effect: ReadEffect = {
      ledger: this.#source.rows.id,
      container: this.#source.container,
      rows: this.#effects,
      mixed: this.#output?.mixed ?? [],
      follow: this.#follow,
      ...(this.#lineages.added.length + this.#lineages.removed.length > 0 && { lineages: this.#lineages }),
      ...(this.#mended.length > 0 && { mended: this.#mended }),
      replay,
    };
    const putOff = (payload.putOff ?? 0) + 1;
    const later = { ...payload, members: this.#putOff, putOff };
    const spawn =
      later.members.length > 0 ? [readUnit(this.#source.pipeline, later, backOff(putOff, 1000, 60_000))] : [];
    this.#previous = this.#output ?? this.#previous;
    [this.#effects, this.#counts, this.#follow, this.#putOff, this.#output] = [[], {}, [], [], undefined];
    [this.#lineages, this.#mended] = [{ added: [], removed: [] }, []];
    const next = rest.length > 0 ? { ...payload, members: rest } : undefined;
    return this.#unit.commit({
      effect,
      heldRows: this.#held,
      counts: replay ? rereadCounts(counts) : counts,
      next,
      spawn,
    });
  }

  #index(name: string, before: Position | undefined, after: Position | undefined): void {
    const [old, now] = [lineageKeys(name, before), lineageKeys(name, after)];
    for (const key of new Set(now)) if (!old.includes(key)) this.#lineages.added.push([key, name]);
    this.#lineages.removed.push(...old.filter((key) => !now.includes(key)));
  }

  #fail(object: string, { reason }: ReadingEnd, offset: number | undefined): void {
    const { container } = this.#source;
    this.#unit.deadLetter({ node: 'source', holds: 'object', object, container, reason: reason as string, offset });
  }
}

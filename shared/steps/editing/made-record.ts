// The records that steps make, and what they keep of the records that they were made of.
import { findTime } from '../../formats/event-time.js';
import { ABSENT, locate, membersOf, stringAt, valueAt } from '../../formats/json/walk.js';
import { OwnedRecord, pastOf } from '../../formats/kept-record.js';
import { lineageOf } from '../../formats/record-id.js';
import type { FieldPath, FoundTime, Origin, PathStep, RecordPast, SieveRecord, Value } from '../../formats/record.js';
import { memberIndex } from './member-index.js';

/** The `part` of a record that is all that its parent became. */
export const WHOLE = -1;

/** Works a record's past out from its parent, when it is asked for. The parent must still be valid then. */
export class DerivedPast implements RecordPast {
  sinkSteps: string | undefined;
  parent!: SieveRecord;
  #part = WHOLE;
  /** The parts of one parent share what the first of them has worked out. */
  #first: DerivedPast = this;
  #lineage: string | undefined;
  #time: FoundTime | undefined | null = null;

  /** `sibling` is the past of an earlier part of the same parent. */
  derive(parent: SieveRecord, part: number, sibling?: DerivedPast): this {
    this.parent = parent;
    this.#part = part;
    this.#first = sibling ? sibling.#first : this;
    this.#lineage = undefined;
    this.#time = null;
    return this;
  }

  get lineage(): string {
    const lineage = (this.#first.#lineage ??= lineageOf(this.parent));
    return this.#part === WHOLE ? lineage : `${lineage}.${this.#part}`;
  }

  get time(): FoundTime | undefined {
    const first = this.#first;
    return first.#time === null ? (first.#time = findTime(this.parent)) : first.#time;
  }
}

/** A text line stays one for as long as it is `{"message": "..."}`. */
export function lineIn(bytes: Buffer, start: number): string | undefined {
  if (bytes[start] !== 0x7b) return undefined;
  const [only, second] = membersOf(bytes, start);
  return only?.key === 'message' && !second && bytes[only.start] === 0x22 ? stringAt(bytes, only.start) : undefined;
}

/** A span of a transform's buffer. It is valid until the transform is given its next record. */
export class MadeRecord implements SieveRecord {
  readonly signal = 'logs';
  readonly otlp = undefined;
  readonly past = new DerivedPast();
  bytes!: Buffer;
  start = 0;
  end = 0;
  origin!: Origin;
  position = 0;
  #parent!: SieveRecord;
  #text: string | undefined | null = null;
  #slots: ReadonlyMap<PathStep, number> | undefined;
  #starts: number[] | undefined;

  point(bytes: Buffer, start: number, end: number, parent: SieveRecord): void {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.origin = parent.origin;
    this.position = parent.position;
    this.#parent = parent;
    this.#text = null;
    this.#slots = undefined;
    if (memberIndex.record === this) memberIndex.record = undefined;
  }

  /** Spares indexing the record, for a step that knows where the values of some of its members start, or are `ABSENT`. */
  setMembers(slots: ReadonlyMap<string, number>, starts: Int32Array): void {
    this.#slots = slots;
    const kept = (this.#starts ??= []);
    for (let slot = 0; slot < starts.length; slot++) kept[slot] = starts[slot];
  }

  get text(): string | undefined {
    if (this.#text === null) this.#text = this.#parent.text === undefined ? undefined : lineIn(this.bytes, this.start);
    return this.#text;
  }

  /** Indexing the record takes less than one walk through it, and then serves every condition. */
  locate(path: FieldPath): number {
    const slot = this.#slots?.get(path.steps[0]);
    if (slot !== undefined) return locate(this.bytes, this.#starts![slot], path, 1);
    const { kernel, start, from, to } = memberIndex.record === this ? memberIndex : memberIndex.open(this);
    if (!kernel) return locate(this.bytes, this.start, path);
    const at = kernel.locate(start, from, to, path);
    return at === ABSENT ? ABSENT : at - start + this.start;
  }

  field(path: FieldPath): Value | undefined {
    const at = this.locate(path);
    return at === ABSENT ? undefined : valueAt(this.bytes, at);
  }

  value(): Value {
    return valueAt(this.bytes, this.start);
  }

  retain(): OwnedRecord {
    const bytes = Buffer.from(this.bytes.subarray(this.start, this.end));
    return new OwnedRecord(bytes, this.origin, this.text).place(this.position, pastOf(this));
  }

  toString(): string {
    return this.bytes.toString('utf8', this.start, this.end);
  }
}

import { JsonWriter } from '../../formats/json/writer.js';
import { sizeText } from '../../formats/limits.js';
import type { SieveRecord } from '../../formats/record.js';
import { StepError } from '../step.js';
import { EditList } from './edit-list.js';
import { MadeRecord, WHOLE } from './made-record.js';

/** All that the steps of a transform may make of one record. Each record counts for `RECORD_COST` more than its bytes. */
const MAX_MADE = 256 * 2 ** 20;
const RECORD_COST = 256;
const MAX_IDLE_BYTES = 4 * 2 ** 20;
const MAX_IDLE_RECORDS = 4096;

/** Holds what the steps of a transform make of one record, in buffers that serve the next one again. */
export class StepOutput {
  /** Where a step writes the JSON of a record, before `add`. */
  writer = new JsonWriter();
  /** Scratch space for `addEdited`. */
  edits = new EditList();
  /** Every step's records, one step after another. Only the first `count` are valid. */
  records: SieveRecord[] = [];
  count = 0;
  #made: MadeRecord[] = [];
  #used = 0;
  #lastParent: SieveRecord | undefined;

  /** `sinkSteps` goes into the past of every record that is made. */
  constructor(readonly sinkSteps?: string) {}

  clear(): void {
    if (this.writer.bytes.length > MAX_IDLE_BYTES || this.records.length > MAX_IDLE_RECORDS) {
      [this.writer, this.edits, this.records, this.#made] = [new JsonWriter(), new EditList(), [], []];
    }
    this.writer.end = this.count = this.#used = 0;
    this.#lastParent = undefined;
  }

  /** Adds a record as it is. */
  pass(record: SieveRecord): void {
    this.records[this.count++] = record;
  }

  /**
   * Adds what `writer` holds from `start`, which must be one line of valid JSON with no space around it. Where `parent`
   * may become several records, `part` numbers them from 0, which gives each an id of its own.
   */
  add(parent: SieveRecord, start: number, part = WHOLE): MadeRecord {
    const { writer } = this;
    const { end } = writer;
    // Where a bare number ends is found by the byte after it.
    writer.byte(0x0a);
    this.checkSize();
    const sibling = this.#lastParent === parent ? this.#made[this.#used - 1].past : undefined;
    const record = (this.#made[this.#used++] ??= new MadeRecord());
    record.point(writer.bytes, start, end, parent);
    record.past.derive(parent, part, sibling).sinkSteps = this.sinkSteps;
    this.#lastParent = parent;
    this.pass(record);
    return record;
  }

  /** Adds `parent` with `edits` made, and clears them. They refer to `source`, where that is a copy of its bytes. */
  addEdited(parent: SieveRecord, source: Pick<SieveRecord, 'bytes' | 'start' | 'end'> = parent, part = WHOLE): void {
    const { edits, writer } = this;
    if (edits.count === 0) return this.pass(parent);
    const start = writer.end;
    edits.write(source.bytes, source.start, source.end, writer);
    edits.count = 0;
    this.add(parent, start, part);
  }

  /** For a step whose output can be far larger than its input to call as it writes. `held` is what else it has in hand. */
  checkSize(held = 0): void {
    if (held + this.writer.end + this.#used * RECORD_COST <= MAX_MADE) return;
    throw new StepError(`the steps made more than ${sizeText(MAX_MADE)} of one record; drop its large fields first`);
  }
}

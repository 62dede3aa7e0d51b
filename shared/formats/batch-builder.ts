// The one batch that the reading of an object fills, hands out and empties, again and again.
import { crc32 } from 'node:zlib';
import type { Cursor, Ending, RecordBatch, Reject } from './batch.js';
import { START } from './cursor.js';
import { copyAsOneLine } from './json/validate.js';
import { ABSENT, locate, stringAt, valueAt } from './json/walk.js';
import { JsonWriter } from './json/writer.js';
import { OwnedRecord } from './kept-record.js';
import type { Kernel } from './kernel/kernel.js';
import type { FieldPath, Origin, SieveRecord, Value } from './record.js';

/** Numbers for each record: its start and end, and then either its range in the member index or one of the kinds. */
const SPAN = 4;
const UNINDEXED = -1;
const WRITTEN = -2;
const TEXT = -3;
const OWNED = -4;
/** The last number of a text whose JSON has an escape. */
const ESCAPED = 1;

const MAX_RECORDS = 8192;
const MAX_REJECTS = 256;
const MAX_WRITTEN = 512 * 1024;
const MAX_INDEXED = 2 ** 16;
const MAX_WARNINGS = 20;

const TEXT_OPENING = Buffer.from('{"message":');
const NOTHING = Buffer.alloc(0);

export class RecordView implements SieveRecord {
  readonly signal = 'logs';
  readonly otlp = undefined;
  readonly past = undefined;
  position = 0;
  bytes: Buffer = NOTHING;
  start = 0;
  end = 0;
  from = UNINDEXED;
  to = 0;
  /** Set while the record is a slice of a kernel's text, with its members in the index. */
  kernel: Kernel | undefined;
  /** The text, once it has been asked for. */
  decoded: string | undefined;

  constructor(readonly origin: Origin) {}

  get text(): string | undefined {
    if (this.from !== TEXT) return undefined;
    const quote = this.start + TEXT_OPENING.length;
    return (this.decoded ??=
      this.to === ESCAPED ? stringAt(this.bytes, quote) : this.bytes.toString('utf8', quote + 1, this.end - 2));
  }

  locate(path: FieldPath): number {
    const { kernel, start } = this;
    return kernel ? kernel.locate(start, this.from, this.to, path) : locate(this.bytes, start, path);
  }

  field(path: FieldPath): Value | undefined {
    const at = this.locate(path);
    if (at === ABSENT) return undefined;
    return this.kernel ? this.kernel.valueAt(at) : valueAt(this.bytes, at);
  }

  value(): Value {
    return valueAt(this.bytes, this.start);
  }

  retain(): OwnedRecord {
    const bytes = Buffer.from(this.bytes.subarray(this.start, this.end));
    return new OwnedRecord(bytes, this.origin, this.text).place(this.position);
  }
}

export interface Filled {
  count: number;
  rejects: number;
}

export class BatchBuilder implements RecordBatch {
  count = 0;
  rejects: Reject[] = [];
  repaired = 0;
  warnings: string[] = [];
  restarted = false;
  bytesRead = 0;
  ending: Ending | undefined;
  cursor: () => Cursor = () => START;

  /** How many of the object's records came before this batch. */
  first = 0;
  /** Identifies the cut-off record that this reading, or an earlier one, has given as a reject. */
  reported: number | undefined;
  readonly writer = new JsonWriter();

  readonly #view: RecordView;
  readonly #warned = new Set<string>();
  #spans = new Int32Array(SPAN * 16);
  #owned: SieveRecord[] = [];
  #ownedBytes = 0;
  /** What scanned records are slices of, and how much of its index they use. */
  #kernel: Kernel | undefined;
  #indexed = 0;
  /** What the last text was taken from. Most come from one buffer, and making a view is slow. */
  #text: Uint8Array = NOTHING;
  #textView: DataView = new DataView(NOTHING.buffer, 0, 0);

  /** `fetched` gives the stored bytes fetched since it was last called. */
  constructor(
    readonly origin: Origin,
    private readonly fetched: () => number,
  ) {
    this.#view = new RecordView(origin);
  }

  get full(): boolean {
    return (
      this.count >= MAX_RECORDS ||
      this.#indexed >= MAX_INDEXED ||
      this.writer.end + this.#ownedBytes >= MAX_WRITTEN ||
      this.rejects.length >= MAX_REJECTS
    );
  }

  get empty(): boolean {
    return this.count === 0 && this.rejects.length === 0;
  }

  /** What the batch holds now, for `takeBack`. */
  get filled(): Filled {
    return { count: this.count, rejects: this.rejects.length };
  }

  takeBack({ count, rejects }: Filled): void {
    this.count = count;
    this.rejects.length = rejects;
  }

  at(index: number): SieveRecord {
    const spans = this.#spans;
    const span = index * SPAN;
    const from = spans[span + 2];
    if (from === OWNED) return this.#owned[spans[span]];
    const view = this.#view;
    view.kernel = from >= 0 ? this.#kernel : undefined;
    view.bytes = from >= UNINDEXED ? this.#kernel!.bytes : this.writer.bytes;
    view.start = spans[span];
    view.end = spans[span + 1];
    view.decoded = undefined;
    view.from = from;
    view.to = spans[span + 3];
    view.position = this.first + index;
    return view;
  }

  /** Where the next record's members go in a kernel's index. */
  get indexEnd(): number {
    return this.#indexed;
  }

  /** Validates the value at `at`, as `Kernel.scan` does, and indexes it for `addScanned`. */
  scan(kernel: Kernel, at: number): number {
    return kernel.scan(at, this.#indexed);
  }

  /** Adds the value that was scanned last. */
  addScanned(kernel: Kernel, start: number, end: number): void {
    if (kernel.multiline) {
      const { writer } = this;
      const written = writer.end;
      writer.reserve(end - start);
      writer.end = copyAsOneLine(kernel.bytes, start, end, writer.bytes, written);
      this.addWritten(written);
    } else {
      const from = kernel.indexed ? this.#indexed : UNINDEXED;
      this.#kernel = kernel;
      this.#add(start, end, from, (this.#indexed = kernel.indexEnd));
    }
  }

  /** Adds what `writer` holds from `start`. */
  addWritten(start: number): void {
    const end = this.writer.end;
    // Where a bare number ends is found by the byte after it.
    this.writer.byte(0x0a);
    this.#add(start, end, WRITTEN, 0);
  }

  addText(utf8: Uint8Array, start: number, end: number): void {
    const { writer } = this;
    const written = writer.end;
    writer.raw(TEXT_OPENING);
    if (utf8 !== this.#text) this.#textView = new DataView((this.#text = utf8).buffer, utf8.byteOffset, utf8.length);
    writer.quoted(this.#textView, start, end);
    const escaped = writer.end - written > TEXT_OPENING.length + end - start + 2;
    writer.byte(0x7d);
    this.#add(written, writer.end, TEXT, escaped ? ESCAPED : 0);
  }

  addOwned(record: OwnedRecord): void {
    record.place(this.first + this.count);
    this.#ownedBytes += record.end;
    this.#add(this.#owned.push(record) - 1, 0, OWNED, 0);
  }

  /**
   * A reject that is `cutOff` by the end of the object stays ahead of the cursor, so that the record is still read if
   * the rest of it arrives. Meeting it again gives no second reject.
   */
  reject(reject: Reject, cutOff = false): void {
    if (cutOff || this.reported !== undefined) {
      const identity = crc32(reject.bytes, crc32(String(reject.offset)));
      if (identity === this.reported) return;
      if (cutOff) this.reported = identity;
    }
    this.#ownedBytes += reject.bytes.length;
    this.rejects.push(reject);
  }

  warn(warning: string): void {
    if (this.#warned.has(warning) || this.#warned.size >= MAX_WARNINGS) return;
    this.#warned.add(warning);
    this.warnings.push(warning);
  }

  /** Makes the batch ready to hand out. */
  seal(): this {
    this.bytesRead = this.fetched();
    return this;
  }

  clear(): void {
    this.first += this.count;
    this.count = this.repaired = this.#ownedBytes = this.#indexed = this.writer.end = 0;
    this.restarted = false;
    this.rejects = [];
    this.warnings = [];
    this.#owned = [];
  }

  #add(start: number, end: number, from: number, to: number): void {
    const span = this.count++ * SPAN;
    if (span === this.#spans.length) {
      const larger = new Int32Array(span * 4);
      larger.set(this.#spans);
      this.#spans = larger;
    }
    const spans = this.#spans;
    spans[span] = start;
    spans[span + 1] = end;
    spans[span + 2] = from;
    spans[span + 3] = to;
  }
}

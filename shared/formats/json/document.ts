// Walks through a JSON document of any size that holds records: a root array, or an object with a record location.
import { FLUSH, need, rejectAt, type Decoding, type DecodingEnd, type Steps } from '../decoder.js';
import { MAX_NESTING } from '../limits.js';
import { skipPadding } from '../padding.js';
import { Unreadable } from '../unreadable.js';
import { ELSEWHERE, RECORDS, type RecordLocation } from './location.js';
import { OPENING_LENGTH, openingOf } from './openings.js';
import { stopIfAlone, type OtlpProgress, type Taken, type ValueTaker } from './taker.js';
import { TOO_DEEP } from './validate.js';
import { isSpace, skipSpace, stringAt } from './walk.js';

/** More steps: the root of a document whose first key holds its records, before and after that key. */
const FIRST_KEY = -3;
const LATER_KEYS = -4;

/** An open container: its closing bracket, its step, and how many elements, or members on the location's path, it has had. */
type Frame = [closer: number, step: number, values: number];

/** What may come next: a value or the closing bracket; a value; a comma or the closing bracket. */
type Expecting = 'first' | 'value' | 'comma';

export interface DocumentState {
  frames: Frame[];
  expecting: Expecting;
  /** Whether the document is still on its first line, as one of many in JSON Lines would be. */
  flat: boolean;
  /** Whether the value at the mark is itself a record, whose key has been read. */
  atRecord?: boolean;
}

/** Arrays on the way to the records are followed only so deep, which keeps cursors small. */
const MAX_FOLLOWED = 40;
const SOME_MISSED = 'some elements of an array have nothing at "record_location", and were left out';
const CUT_OFF = 'invalid JSON: the document is cut off before its closing bracket';
const NO_KEY = 'invalid JSON: expected a key in double quotes';
const LAST_COMMA = 'invalid JSON: no comma is allowed before a closing bracket';
const SEVERAL_ARRAYS =
  'there are several arrays, and each of their elements became a record; set "format: jsonl" to make one of each line';

export class DocumentWalker {
  #frames: Frame[] = [];
  #expecting: Expecting = 'first';
  #flat = true;
  #atRecord = false;
  #found = false;
  /** Whether an element of an array on the way to the records had nothing at the location. */
  #missed = false;
  #sawArray = false;

  constructor(
    private readonly decoding: Decoding,
    private readonly taker: ValueTaker,
    private readonly location: RecordLocation,
  ) {}

  get inside(): boolean {
    return this.#frames.length > 0;
  }

  restore({ frames, expecting, flat, atRecord = false }: DocumentState): void {
    this.#frames = structuredClone(frames);
    this.#expecting = expecting;
    this.#flat = flat;
    this.#atRecord = atRecord;
    this.#found = true;
  }

  /** The mark never passes the brackets that close a document: a flow log grows by putting records before them. */
  mark(part?: OtlpProgress): void {
    const frames = this.#frames.map((frame): Frame => [...frame]);
    const document = { frames, expecting: this.#expecting, flat: this.#flat, ...(part && { atRecord: true }) };
    this.decoding.window.mark(this.inside ? { document, part } : part && { part });
  }

  /** Reads the document that starts at the window's position, or the rest of a restored one. */
  *walk(): Steps<DecodingEnd | undefined> {
    const { window, batch } = this.decoding;
    const start = window.position;
    if (!this.inside) this.#begin();
    let taken: Taken = 'taken';
    while (this.inside && taken === 'taken') {
      if (batch.full) yield FLUSH;
      if (this.#frames.at(-1)?.[1] === RECORDS && !this.taker.busy) this.#plainRecords();
      if (!batch.full) taken = yield* this.#step();
      if (this.#missed && this.#found) batch.warn(SOME_MISSED);
      if (window.position - start > this.decoding.settings.max_record_size) window.hold = Infinity;
    }
    if (taken === 'taken' && !this.#found) yield* this.#reportMissing(start);
    window.hold = Infinity;
    if (taken === 'waiting') return 'waiting';
    return taken === 'cut' ? 'complete' : undefined;
  }

  #begin(): void {
    const { window, batch, settings } = this.decoding;
    if (!this.location.path && window.bytes[window.at] === 0x5b) {
      // Arrays of objects are batches of records, but lines such as [1,"a"] may be rows.
      const first = window.bytes[skipSpace(window.bytes, window.at + 1)];
      const mayBeRow = first !== 0x7b && first !== 0x5d && first !== 0;
      if (this.#sawArray && mayBeRow && settings.format === 'auto') batch.warn(SEVERAL_ARRAYS);
      this.#sawArray = true;
    }
    this.#flat = true;
    this.#found = !this.location.path;
    this.#missed = false;
    if (this.location.path) {
      // Until the location is found, the document may yet have to become a reject.
      window.hold = window.position;
      this.location.beginDocument();
    }
    this.#open(this.location.path ? 0 : window.bytes[window.at] === 0x5b ? RECORDS : FIRST_KEY);
  }

  #open(step: number): void {
    const { window } = this.decoding;
    this.#frames.push([window.bytes[window.at++] + 2, step, 0]);
    this.#expecting = 'first';
  }

  /** The hot loop. It stops before anything unusual, and leaves that to `#step`. */
  #plainRecords(): void {
    const { window, batch, settings } = this.decoding;
    const { bytes, kernel } = window;
    const limit = settings.max_record_size;
    const before = window.at;
    let done = before;
    if (this.#expecting !== 'comma') return;
    while (bytes[done] === 0x2c && !batch.full) {
      let at = done + 1;
      while (isSpace(bytes[at]) && !(this.#flat && bytes[at] === 0x0a)) at++;
      if (bytes[at] !== 0x7b || openingOf(bytes, at) === 'otlp') break;
      const end = batch.scan(kernel, at);
      if (end < 0 || end - at > limit || (this.#flat && kernel.multiline) || !window.isUtf8(at, end)) break;
      batch.addScanned(kernel, at, end);
      done = end;
    }
    window.at = done;
    if (done > before) this.mark();
  }

  /** Reads one comma, closing bracket, member or element. */
  *#step(): Steps<Taken> {
    const { window } = this.decoding;
    if (this.#atRecord) return yield* this.#record();
    const wasFlat = this.#flat;
    if (!(yield* this.#skipSpace())) return yield* this.#cutOff();
    const frame = this.#frames[this.#frames.length - 1];
    const code = window.bytes[window.at];
    if (code === frame[0] && this.#expecting !== 'value') {
      window.at++;
      this.#frames.pop();
      this.#missed ||= code === 0x7d && frame[1] >= 0 && frame[2] === 0;
      this.#expecting = 'comma';
      return 'taken';
    }
    if (code === 0x2c && this.#expecting === 'comma') {
      window.at++;
      this.#expecting = 'value';
      return 'taken';
    }
    if (code === 0x7b && (window.bytes[window.at - 1] === 0x0a || window.bytes[window.at - 1] === 0)) {
      // Objects that begin lines with no comma between them are JSON Lines, below a stray bracket.
      const amongLines = this.#expecting === 'comma' && this.#frames[0][1] === RECORDS;
      if (amongLines || (wasFlat && (yield* this.#startsAnother(frame)))) return yield* this.#abandon();
    }
    if (this.#expecting === 'comma') {
      const reason = 'invalid JSON: a comma or closing bracket is missing before this';
      return yield* frame[1] === RECORDS ? this.#record(reason) : this.#fault(reason);
    }
    if (frame[1] === RECORDS) return yield* this.#record();
    if (frame[0] === 0x5d) {
      return yield* this.#value(frame[1] < 0 ? ELSEWHERE : this.location.elementStep(frame[1], frame[2]++));
    }

    const length = code === 0x22 ? yield* this.#scalar() : 0;
    if (length === 0) return yield* this.#fault(code === 0x7d ? LAST_COMMA : NO_KEY);
    const step = this.#memberStep(frame, stringAt(window.bytes, window.at));
    window.at += length;
    if (!(yield* this.#skipSpace())) return yield* this.#cutOff();
    if (window.bytes[window.at] !== 0x3a) return yield* this.#fault('invalid JSON: expected a colon');
    window.at++;
    return (yield* this.#skipSpace()) ? yield* this.#value(step) : yield* this.#cutOff();
  }

  /** Whether the object that begins the document's second line is the next document, the first being unfinished. */
  *#startsAnother([closer, step]: Frame): Steps<boolean> {
    const { window } = this.decoding;
    if (this.#expecting === 'comma' || closer === 0x7d) return true;
    if (step !== RECORDS || this.#frames[0][1] !== LATER_KEYS) return false;
    yield* need(window, OPENING_LENGTH);
    return openingOf(window.bytes, window.at) === 'envelope';
  }

  #memberStep(frame: Frame, key: string): number {
    const [, step] = frame;
    if (step === FIRST_KEY) {
      frame[1] = LATER_KEYS;
      return RECORDS;
    }
    if (step === LATER_KEYS) {
      this.decoding.batch.warn(
        'only the "records" array was read, and the keys after it were left out; ' +
          'set "format: json" to read each object whole, or "record_location" to choose the records',
      );
    }
    const next = step < 0 ? ELSEWHERE : this.location.memberStep(step, key);
    if (next !== ELSEWHERE) frame[2]++;
    return next;
  }

  *#value(step: number): Steps<Taken> {
    const { window } = this.decoding;
    const code = window.bytes[window.at];
    if (step === RECORDS && code !== 0x6e) {
      this.#found = true;
      window.hold = Infinity;
      if (code !== 0x5b) return yield* this.#record();
    }
    if ((code | 0x20) === 0x7b) {
      if (this.#frames.length === MAX_NESTING) return yield* this.#fault(TOO_DEEP);
      this.#open(step >= 0 && this.#frames.length >= MAX_FOLLOWED ? ELSEWHERE : step);
      return 'taken';
    }
    const length = yield* this.#scalar();
    if (length === 0) return yield* this.#fault('invalid JSON: a value around the records is malformed or too large');
    window.at += length;
    this.#expecting = 'comma';
    return 'taken';
  }

  /** The length of the string, number or word at the window's position, or 0 if there is none. */
  *#scalar(): Steps<number> {
    const { window, batch, settings } = this.decoding;
    const limit = Math.max(settings.max_record_size, 2 ** 20);
    for (;;) {
      const end = batch.scan(window.kernel, window.at);
      const reached = end < 0 ? ~end : end;
      if (reached - window.at > limit) return 0;
      if (reached < window.end || window.ended) return end < 0 ? 0 : end - window.at;
      yield window.more();
    }
  }

  *#record(reason?: string): Steps<Taken> {
    const { window } = this.decoding;
    const line = this.#flat ? window.lineAt(window.at) : 0;
    this.#atRecord = false;
    const taken = yield* reason ? this.taker.refuse('inner', reason) : this.taker.take('inner');
    if (taken === 'waiting' || taken === 'cut') return taken;
    this.#expecting = taken === 'abandoned' ? 'first' : 'comma';
    if (taken === 'abandoned' && this.#flat) this.#frames = [];
    this.#flat &&= line === window.lineAt(window.at);
    this.mark();
    return 'taken';
  }

  /** Says whether anything follows. Padding counts as a line break. */
  *#skipSpace(): Steps<boolean> {
    const { window } = this.decoding;
    for (;;) {
      for (; isSpace(window.bytes[window.at]); window.at++) if (window.bytes[window.at] === 0x0a) this.#flat = false;
      if (skipPadding(this.decoding)) {
        this.#flat = false;
        continue;
      }
      if (window.pending > 0 || window.ended) return window.pending > 0;
      if (window.position - window.hold > this.decoding.settings.max_record_size) window.hold = Infinity;
      yield 1;
    }
  }

  /** Gives up on the document, from the window's position or, if none of it has been used, from its start. */
  *#fault(reason: string): Steps<Taken> {
    const { window } = this.decoding;
    const whole = window.hold !== Infinity;
    const depth = whole ? 0 : this.#frames.length;
    if (whole) window.at = window.hold - window.base;
    window.hold = Infinity;
    this.#frames = [];
    const taken = yield* this.taker.refuse('top', reason, depth);
    if (taken === 'waiting' || taken === 'cut') return taken;
    this.mark();
    return 'abandoned';
  }

  *#abandon(): Steps<Taken> {
    const { window, batch } = this.decoding;
    if (window.hold !== Infinity) return yield* this.#fault(CUT_OFF);
    batch.reject(rejectAt(window, 0, CUT_OFF));
    this.#frames = [];
    this.mark();
    return 'abandoned';
  }

  *#cutOff(): Steps<Taken> {
    const { window, batch, tail } = this.decoding;
    if (tail === 'open' || (tail === 'unsure' && window.bytes[window.at - 1] !== 0x0a)) return 'waiting';
    if (window.hold !== Infinity) return yield* this.#fault(CUT_OFF);
    batch.reject(rejectAt(window, 0, CUT_OFF), true);
    return 'cut';
  }

  *#reportMissing(start: number): Steps {
    const { window, batch } = this.decoding;
    const reason = this.location.mismatch();
    // A reject could hold only the start of such a document. Stopping leaves all of it to be read after a correction.
    if (window.hold === Infinity) throw new Unreadable('unsupported', reason);
    yield* stopIfAlone(window, reason);
    const end = window.at;
    window.at = start - window.base;
    batch.reject(rejectAt(window, end - window.at, reason));
    window.at = end;
    this.mark();
  }
}

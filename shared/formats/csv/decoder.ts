// CSV and its relatives: each row becomes an object of strings, keyed by the header's names or `columns`.
import { isUtf8 } from 'node:buffer';
import type { Reject } from '../batch.js';
import {
  FLUSH,
  need,
  passUnended,
  rejectAt,
  tooLarge,
  type Decoding,
  type DecodingEnd,
  type Steps,
  type Unended,
} from '../decoder.js';
import { GUESSED_WINDOWS_1252, guessWindows1252, UTF8_BOM } from '../encoding.js';
import { NOT_UTF8 } from '../json/validate.js';
import { startsWith } from '../json/walk.js';
import { MAX_CSV_COLUMNS, MAX_CSV_HEADER, sizeText } from '../limits.js';
import { csvRowJoiner } from '../other-fields.js';
import { skipPadding } from '../padding.js';
import { unsupported } from '../unreadable.js';
import { distinctNames, keysOf, writeCells } from './cells.js';
import type { Dialect } from './dialect.js';
import { takeLastRow } from './last-row.js';
import { PlainRows } from './plain-rows.js';
import { MISQUOTED, CsvRow, UNFINISHED } from './row.js';

/** Once the header has been read, where it ends. Its names are read again on resuming, since a cursor holds no data. */
interface CsvState extends Dialect {
  body?: number;
  unended?: Unended;
}

export async function decodeCsv(decoding: Decoding): Promise<Steps<DecodingEnd>> {
  const { unended, ...state } = decoding.state as CsvState;
  const header = state.body === undefined ? undefined : await decoding.readAgain(state.header, state.body);
  return new CsvDecoder(decoding, state).steps(header, unended);
}

class CsvDecoder {
  readonly #row: CsvRow;
  readonly #plain: PlainRows;
  /** Whether rows may have any number of cells, as they may unless a header names them. */
  readonly #varying: boolean;
  #names: string[] = [];
  #keys: Buffer[] = [];
  /** The columns up to the last that has a name. */
  #named = 0;
  /** The header as it is stored, unless it has only one name, which a value could equal by chance. */
  #header: Buffer | undefined;
  /** Set for a file that was written with `other_fields: column`. */
  #join: ReturnType<typeof csvRowJoiner>;

  constructor(
    private readonly decoding: Decoding,
    private state: CsvState,
  ) {
    this.#row = new CsvRow(state.delimiter, { backslashes: state.backslashes });
    this.#plain = new PlainRows(decoding);
    this.#varying = state.headless ?? decoding.settings.columns !== undefined;
  }

  *steps(header: Buffer | undefined, unended: Unended | undefined): Steps<DecodingEnd> {
    const { window, settings } = this.decoding;
    if (this.state.headless) {
      if (window.position < this.state.header) yield* this.#passTitle();
      this.#useNames(settings.columns ?? []);
    } else if (header) this.#useHeader(header);
    else if (!(yield* this.#readHeader())) return 'waiting';
    // A header without its line break may yet gain names, so nothing is marked.
    else if (window.pending === 0) return 'complete';
    if (unended && (yield* passUnended(window, unended))) return 'complete';
    const limit = settings.max_record_size;
    for (;;) {
      const { bytes } = window;
      this.#plain.take();
      while (bytes[window.at] === 0x0a || bytes[window.at] === 0x0d) window.at++;
      if (skipPadding(this.decoding)) continue;
      const final = window.ended && this.decoding.tail !== 'open';
      const reach = Math.min(window.end, window.at + limit + 1);
      const { full } = this.#plain;
      const idle = full || window.pending === 0;
      const end = idle ? UNFINISHED : this.#split(reach, final && reach === window.end);
      if (end >= 0 && end - window.at <= limit) {
        if (end === window.end) return takeLastRow(this.decoding, this.state, () => this.#addRow(end));
        this.#addRow(end);
        window.at = end;
        continue;
      }
      window.mark(this.state);
      if (full) yield FLUSH;
      else if (end === MISQUOTED || window.pending > limit) {
        if (!(yield* this.#refuse(end === MISQUOTED))) return 'waiting';
      } else if (window.ended) return window.pending === 0 ? 'complete' : 'waiting';
      else yield window.more();
    }
  }

  /** Padding ends a row that a crash cut short. Within quotes it is part of a cell. */
  #split(reach: number, final: boolean): number {
    const { window } = this.decoding;
    const row = this.#row;
    const padding = window.paddingAfter(window.at);
    const torn = padding < reach ? row.split(window.bytes, window.at, padding, true) : MISQUOTED;
    return torn >= 0 ? torn : row.split(window.bytes, window.at, reach, final);
  }

  *#passTitle(): Steps {
    const { window } = this.decoding;
    yield* need(window, this.state.header - window.position);
    window.at = this.state.header - window.base;
  }

  *#readHeader(): Steps<boolean> {
    const { window } = this.decoding;
    yield* this.#passTitle();
    for (;;) {
      const end = this.#row.split(window.bytes, window.at, window.end, window.ended && this.decoding.tail !== 'open');
      if (end === MISQUOTED) throw unsupported('the CSV header has a stray quote; correct it, or set "format: text"');
      if ((end < 0 ? window.end : end) - window.at > MAX_CSV_HEADER || this.#row.count > MAX_CSV_COLUMNS) {
        throw unsupported(
          `the CSV header is over the limit of ${sizeText(MAX_CSV_HEADER)} or ${MAX_CSV_COLUMNS} columns`,
        );
      }
      if (end >= 0) {
        this.#useHeader(window.bytes.subarray(window.at, end));
        window.at = end;
        this.state = { ...this.state, body: window.position };
        return true;
      }
      if (window.ended) return false;
      yield window.more();
    }
  }

  #useHeader(stored: Buffer): void {
    const header = isUtf8(stored) ? stored : this.#guess(stored);
    if (!header) throw unsupported(`in the CSV header, ${NOT_UTF8}`);
    this.#row.split(header, 0, header.length, true);
    const given = this.#row.texts(header);
    // A header with a space after each delimiter shows how the rows are written too.
    const followers = header
      .toString('latin1')
      .replace(/"[^"]*"/g, '"')
      .split(String.fromCharCode(this.state.delimiter))
      .slice(1);
    this.#row.padded = followers.length > 0 && followers.every((cell) => cell.startsWith(' '));
    const names = distinctNames(given);
    const { columns } = this.decoding.settings;
    this.#named = given.findLastIndex((name) => name !== '') + 1;
    if (this.#named > 1) this.#header = Buffer.from(stored);
    if (!columns && names.some((name, index) => index < this.#named && name !== given[index])) {
      this.decoding.batch.warn('the CSV header has empty or repeated names, which became like "column_3" and "name_2"');
    }
    this.#join = csvRowJoiner(names);
    this.#useNames(columns ?? names);
  }

  /** Cells past the names, up to `count`, are named by their number. */
  #useNames(given: readonly string[], count = given.length): void {
    const names = distinctNames(Array.from({ length: count }, (_, index) => given[index] ?? ''));
    const { delimiter, padded } = this.#row;
    const fewest = this.#varying ? 1 : names.length;
    const usual = !padded && !this.#join && (this.#varying || this.#named === names.length);
    this.#names = names;
    this.#keys = keysOf(names);
    this.#plain.use(usual ? { names, fewest, delimiter, quoting: true, except: this.#header } : undefined);
  }

  /** Splits the row again, in the bytes that it gives. */
  #guess(stored: Buffer): Buffer | undefined {
    const guessed = guessWindows1252(stored, this.decoding.settings.encoding);
    if (guessed) {
      this.decoding.batch.warn(GUESSED_WINDOWS_1252);
      this.#row.split(guessed, 0, guessed.length, true);
    }
    return guessed;
  }

  /** Files that were joined each bring their header, and perhaps a byte order mark. */
  #repeatsHeader(end: number): boolean {
    const { bytes, at } = this.decoding.window;
    const header = this.#header;
    if (!header) return false;
    const start = end - header.length;
    if (start !== at && !(start === at + UTF8_BOM.length && startsWith(bytes, at, UTF8_BOM))) return false;
    return startsWith(bytes, start, header);
  }

  #addRow(end: number): void {
    const { window, batch } = this.decoding;
    if (this.#repeatsHeader(end)) return batch.warn('a row that repeats the CSV header was left out');
    const { writer } = batch;
    const row = this.#row;
    const bytes = window.isUtf8(window.at, end) ? window.bytes : this.#guess(window.bytes.subarray(window.at, end));
    if (!bytes) return batch.reject(rejectAt(window, end - window.at, NOT_UTF8));
    const filled = row.filled(bytes);
    if (filled === 0) return;
    if (this.#varying && row.count > MAX_CSV_COLUMNS) {
      return batch.reject(
        rejectAt(window, end - window.at, `the row has more than ${MAX_CSV_COLUMNS} cells, which is the limit`),
      );
    }
    if (this.#varying && row.count > this.#keys.length)
      this.#useNames(this.#names, Math.min(MAX_CSV_COLUMNS, 2 * row.count));
    const keys = this.#keys;
    if (!this.#varying && (row.count < this.#named || filled > keys.length)) {
      const counts = `the row has ${row.count} ${row.count === 1 ? 'cell' : 'cells'}, but the header has ${keys.length}`;
      return batch.reject(
        rejectAt(
          window,
          end - window.at,
          `${counts}; check its quotes and "delimiter", or set "columns" beside "header: true" to allow rows of any width`,
        ),
      );
    }
    const start = writeCells(batch, row, bytes, keys, this.#varying ? row.count : Math.max(this.#named, filled));
    const joined = this.#join?.(writer.bytes, start);
    if (joined !== undefined) {
      writer.end = start;
      writer.text(joined);
    }
    batch.addWritten(start);
  }

  /**
   * Passes a row that is too large, or the first line of one that is `misquoted`: a stray quote must not swallow the
   * rows below it. False if its end has yet to arrive.
   */
  *#refuse(misquoted: boolean): Steps<boolean> {
    const { window, batch, settings, tail } = this.decoding;
    const limit = settings.max_record_size;
    const reason = misquoted ? 'a quoted cell is not closed, or has text after its closing quote' : tooLarge(limit);
    let oversize: Reject | undefined;
    let quoted = false;
    let mayOpen = true;
    let escaped = false;
    for (let seen = 0; ;) {
      const { bytes } = window;
      let at = window.at + seen;
      for (; at < window.end && (quoted || (bytes[at] !== 0x0a && bytes[at] !== 0x0d)); at++) {
        const ordinary: boolean = escaped;
        escaped = !ordinary && this.#row.backslashes && bytes[at] === 0x5c;
        const toggles: boolean = !misquoted && !ordinary && bytes[at] === 0x22 && (quoted || mayOpen);
        if (toggles) quoted = !quoted;
        mayOpen = toggles || bytes[at] === this.state.delimiter || (mayOpen && bytes[at] === 0x20);
      }
      seen = at - window.at;
      if (seen > limit) oversize ??= rejectAt(window, seen, reason, limit);
      if (at < window.end || window.ended) {
        if (at === window.end && (tail === 'open' || (tail === 'unsure' && misquoted))) return false;
        batch.reject(oversize ?? rejectAt(window, seen, reason));
        window.at = at;
        return true;
      }
      if (oversize) [window.at, seen] = [at, 0];
      yield seen + 1;
    }
  }
}

// W3C extended logs and Zeek's. Both have a row on each line, and lines after "#" that name the cells from there on.
import { isUtf8 } from 'node:buffer';
import {
  FLUSH,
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
import { MAX_CSV_COLUMNS } from '../limits.js';
import { skipPadding } from '../padding.js';
import { unsupported } from '../unreadable.js';
import { distinctNames, keysOf, writeCells } from './cells.js';
import { takeLastRow } from './last-row.js';
import { PlainRows } from './plain-rows.js';
import { CsvRow } from './row.js';

interface DirectivesState {
  /** Where the line that names the cells lies. It is read again on resuming, since a cursor holds no data. */
  fields?: [start: number, end: number];
  /** Set within a line that is too long, and has been reported. */
  passing?: true;
  unended?: Unended;
}

interface Fields {
  names: string[];
  /** The ways in which a row may be written, in the order in which they are tried. */
  splitters: CsvRow[];
}

/** Gives nothing for a directive that names no cells. */
type FieldsParser = (directive: string) => Fields | undefined;

const unquoted = (delimiter: number): CsvRow => new CsvRow(delimiter, { quoting: false });

/** Names are split by spaces even where cells are split by tabs, as in CloudFront's. Exchange uses commas for both. */
const w3cFields: FieldsParser = (directive) => {
  const list = /^#\s?Fields:(.*)/is.exec(directive)?.[1].trim();
  if (!list) return undefined;
  if (list.includes(',')) return { names: list.split(',').map((name) => name.trim()), splitters: [new CsvRow(0x2c)] };
  // IIS quotes nothing, so a quote that a client sent need not be closed.
  return { names: list.split(/\s+/), splitters: [unquoted(0x09), new CsvRow(0x20), unquoted(0x20)] };
};

const zeekFields: FieldsParser = (directive) => {
  const [, separator, list] = /^#fields([^\w\x80-\uffff])(.+)/s.exec(directive) ?? [];
  return list ? { names: list.split(separator), splitters: [unquoted(separator.charCodeAt(0))] } : undefined;
};

export const decodeW3c = (decoding: Decoding): Promise<Steps<DecodingEnd>> => decode(decoding, w3cFields);
export const decodeZeek = (decoding: Decoding): Promise<Steps<DecodingEnd>> => decode(decoding, zeekFields);

async function decode(decoding: Decoding, parse: FieldsParser): Promise<Steps<DecodingEnd>> {
  const { unended, ...state } = (decoding.state ?? {}) as DirectivesState;
  const decoder = new DirectivesDecoder(decoding, state, parse);
  if (state.fields) decoder.obey(await decoding.readAgain(...state.fields));
  return decoder.steps(unended);
}

class DirectivesDecoder {
  readonly #plain: PlainRows;
  #fields: Fields | undefined;
  #keys: Buffer[] = [];
  /** The way of writing rows that the hot loop is set to. */
  #usual: CsvRow | undefined;

  constructor(
    private readonly decoding: Decoding,
    private state: DirectivesState,
    private readonly parse: FieldsParser,
  ) {
    this.#plain = new PlainRows(decoding);
  }

  /** Says whether the directive names the cells. */
  obey(directive: Buffer): boolean {
    const fields = this.parse(directive.toString(isUtf8(directive) ? 'utf8' : 'latin1'));
    if (!fields) return false;
    if (fields.names.length > MAX_CSV_COLUMNS) throw unsupported(`it names more than ${MAX_CSV_COLUMNS} fields`);
    this.#fields = { ...fields, names: distinctNames(fields.names) };
    this.#keys = keysOf(this.#fields.names);
    this.#plain.use((this.#usual = undefined));
    return true;
  }

  *steps(unended: Unended | undefined): Steps<DecodingEnd> {
    const { window, batch, settings } = this.decoding;
    if (unended && (yield* passUnended(window, unended))) return 'complete';
    const limit = settings.max_record_size;
    for (;;) {
      if (!this.state.passing) this.#plain.take();
      const end = this.#plain.full ? -1 : this.#lineEnd();
      const final = window.ended && this.decoding.tail !== 'open';
      if (end > window.at && (this.state.passing || end - window.at > limit)) {
        if (!this.state.passing) batch.reject(rejectAt(window, end - window.at, tooLarge(limit), limit));
        this.state = { ...this.state, passing: true };
        window.at = end;
      } else if (end > window.at && end < window.end) {
        this.#addLine(end);
        window.at = end;
      } else if (end > window.at && final) {
        // A last directive may be cut short, and says nothing of any row yet.
        if (window.bytes[window.at] === 0x23) return this.#stop('complete');
        return takeLastRow(this.decoding, this.state, () => this.#addLine(end));
      } else if (end >= 0 && window.ended) return this.#stop(window.pending === 0 ? 'complete' : 'waiting');
      else {
        window.mark(this.state);
        yield end < 0 ? FLUSH : window.more();
      }
    }
  }

  #stop(end: DecodingEnd): DecodingEnd {
    this.decoding.window.mark(this.state);
    return end;
  }

  /** Passes what lies between lines, and gives the end of the next one, or of the bytes at hand. */
  #lineEnd(): number {
    const { window } = this.decoding;
    const { bytes } = window;
    const before = window.at;
    for (;;) {
      if (bytes[window.at] === 0x0a || bytes[window.at] === 0x0d) window.at++;
      else if (startsWith(bytes, window.at, UTF8_BOM)) window.at += UTF8_BOM.length;
      else if (!skipPadding(this.decoding)) break;
    }
    if (window.at > before && this.state.passing) this.state = { fields: this.state.fields };
    let end = window.at;
    for (const most = window.paddingAfter(end); end < most && bytes[end] !== 0x0a && bytes[end] !== 0x0d;) end++;
    return end;
  }

  #addLine(end: number): void {
    const { window, batch, settings } = this.decoding;
    let line = window.bytes.subarray(window.at, end);
    const reject = (reason: string): void => batch.reject(rejectAt(window, end - window.at, reason));
    if (line[0] === 0x23) {
      if (this.obey(line)) this.state = { fields: [window.position, window.base + end] };
      return;
    }
    if (line.every((code) => code === 0x20 || code === 0x09)) return;
    if (!this.#fields) return reject('no line above this row names its fields; check the "format" setting');
    if (!window.isUtf8(window.at, end)) {
      const guessed = guessWindows1252(line, settings.encoding);
      if (!guessed) return reject(NOT_UTF8);
      batch.warn(GUESSED_WINDOWS_1252);
      line = guessed;
    }
    const { names, splitters } = this.#fields;
    const row = splitters.find(
      (each) =>
        each.split(line, 0, line.length, true) >= 0 && each.count >= names.length && each.filled(line) <= names.length,
    );
    if (!row) {
      const cells = Math.max(...splitters.map(({ count }) => count));
      return reject(
        `the row has ${cells} ${cells === 1 ? 'cell' : 'cells'}, but ${names.length} fields are named above it`,
      );
    }
    batch.addWritten(writeCells(batch, row, line, this.#keys, names.length));
    if (this.#usual) return;
    this.#usual = row;
    this.#plain.use({ names, fewest: names.length, delimiter: row.delimiter, quoting: row.quoting });
  }
}

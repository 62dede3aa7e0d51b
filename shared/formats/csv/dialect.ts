// Finds whether a text is a table, what separates its cells, and where its header is.
import { MISQUOTED, CsvRow, UNFINISHED } from './row.js';

export interface Dialect {
  delimiter: number;
  /** Where the header row starts, below any title. Where the rows start, if there is none. */
  header: number;
  headless?: true;
  backslashes?: true;
}

export interface CsvSample {
  bytes: Buffer;
  /** Where the text starts, after a byte order mark. */
  start: number;
  /** Whether this is all of the text. */
  whole: boolean;
  /** What the settings say. */
  delimiter: string | undefined;
  backslashes: boolean;
  header: boolean | undefined;
}

/** How far the settings or the object's name lead one to expect a table. */
type Expected = 'certain' | 'likely' | 'unknown';

interface SampledRow {
  at: number;
  cells: string[];
  /** Cells up to the last that is not empty. */
  filled: number;
  /** Whether it is written as a remark is: after a `#`, or with a space after each comma. */
  remark: boolean;
}

interface Table extends Dialect {
  columns: number;
  titles: number;
  /** Whether the rows below the header agree with it. */
  even: boolean;
  /** How the header row reads: as names; as names with numbers or long phrases among them; as data. */
  reads: 'names' | 'mixed' | 'data';
  /** Whether the lines left out above the header, or the header itself, may be events. */
  doubtful: boolean;
  /** Whether nothing sets the header apart from the rows below it. */
  alike: boolean;
}

/** In order of preference: a comma is the likeliest to be mere punctuation. */
const DELIMITERS = ['\t', ';', '|', ','];
const ROWS_SAMPLED = 60;
const MAX_TITLES = 10;

const NAME = /^[\p{L}\uFFFD_#@$%(][^\n={}<>"\t]{0,79}$|^\d+[\p{L}_][\p{L}\w ]*$/u;
const DATA = /\d:\d\d|\d{4}-\d\d-\d\d|\d\.\d+\.\d|:\/\/|\w@\w+\.\w|^\[|[{=]|\w: +\S*\d/;
/** Lines that have delimiters, and are no rows: CEF, LEEF, syslog, a web server's, and pairs of key and value. */
const EVENT =
  /\b(CEF|LEEF):\s?\d|^<\d{1,3}>|^[A-Z][a-z]{2} [ \d]\d \d\d:\d\d| \[\d\d\/\w{3}\/\d{4}:|\b\w+=[^=]*\b\w+=[^=]*\b\w+=/;
const LOGGED =
  /^\W?(\d{4}[-/]\d\d|\d\d:\d\d|[A-Z][a-z]{2} [ \d]\d )|\b(DEBUG|INFO|WARN|WARNING|ERROR|FATAL|START|END)\b|\w=\S/;
/** What only a name looks like. */
const PLAINLY_A_NAME =
  /_|\b(id|name|time|date|type|user|status|level|message|value|key|host|action|count|code|city|description)s?\b/i;
const REMARK = /^#[^,;|\t]|^[^,"]*(, [^,"]*)+$/;
const LEVEL = /^(TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|SEVERE|CRITICAL|FATAL)$/i;

function rowsOf({ bytes, whole, backslashes }: CsvSample, start: number, delimiter: number): SampledRow[] {
  const rows: SampledRow[] = [];
  const row = new CsvRow(delimiter, { backslashes });
  for (let at = start; at < bytes.length && rows.length < ROWS_SAMPLED; at++) {
    const end = row.split(bytes, at, bytes.length, whole);
    if (end === UNFINISHED) break;
    if (end === MISQUOTED) {
      rows.push({ at, cells: ['"'], filled: 1, remark: false });
      while (at < bytes.length && bytes[at] !== 0x0a && bytes[at] !== 0x0d) at++;
      continue;
    }
    const filled = row.filled(bytes);
    const remark = REMARK.test(bytes.toString('latin1', at, end));
    if (filled > 0) rows.push({ at, cells: row.texts(bytes), filled, remark });
    at = end;
  }
  return rows;
}

function isName(cell: string): boolean {
  return NAME.test(cell) && !DATA.test(cell) && cell.split(/\s+/).length <= 6;
}

function isPlainlyAName(cell: string): boolean {
  return (PLAINLY_A_NAME.test(cell) || /[a-z][A-Z]/.test(cell)) && cell.split(' ').length <= 2;
}

function readingOf(header: SampledRow, body: SampledRow[]): Table['reads'] {
  const cells = header.cells.filter((cell) => cell !== '');
  if (cells.length === 0) return 'data';
  // A name does not turn up among its own column's values, except where joined files repeat the whole header.
  const recurs = body.some((row) => {
    const same = header.cells.filter((cell, index) => cell !== '' && cell === row.cells[index]).length;
    return same > 0 && same < cells.length;
  });
  const isLog = header.cells.some(
    (cell, index) => LEVEL.test(cell) && body.length > 0 && body.every((row) => LEVEL.test(row.cells[index] ?? '')),
  );
  if (cells.every(isName)) return recurs || isLog ? 'mixed' : 'names';
  const leads = header.cells[0] === '' || isName(cells[0]);
  return leads && !recurs && !cells.some((cell) => DATA.test(cell)) ? 'mixed' : 'data';
}

function fits(row: SampledRow, header: SampledRow): boolean {
  return row.cells.length >= header.filled && row.filled <= header.cells.length;
}

/** Whether `row` is a title or a comment above `header`, rather than a header that has too few names. */
function isTitle(row: SampledRow, header: SampledRow): boolean {
  const filled = row.cells.filter((cell) => cell !== '').length;
  if (row.filled === 1) return header.filled > 1;
  return row.cells[0].startsWith('#')
    ? !fits(row, header)
    : filled <= Math.max(2, header.filled / 2) && row.filled < header.filled;
}

/** For a title that happens to have as many cells as the header: the data below shows which row has the names. */
function isRemarkAbove(row: SampledRow, header: SampledRow, first: SampledRow | undefined): boolean {
  const hasNames = ({ cells }: SampledRow): boolean => cells.every(isName);
  return row.remark && !header.remark && first !== undefined && hasNames(header) && !hasNames(first);
}

function tableOf(sample: CsvSample, start: number, delimiter: number): Table | undefined {
  const rows = rowsOf(sample, start, delimiter);
  const tableAt = (index: number): Table => {
    const header = rows[index];
    const body = rows.slice(index + 1);
    const fitting = body.filter((row) => fits(row, header)).length;
    const even =
      fitting > 0 &&
      fitting >= index &&
      (fitting * 3 >= body.length * 2 || (header.filled > 2 && fitting * 2 >= body.length));
    const reads = readingOf(header, body);
    const alike = body.length > 0 && body.every((row) => row.cells.every((cell) => cell === '' || isName(cell)));
    const titles = rows.slice(0, index).filter(({ cells }) => !cells[0].startsWith('#'));
    // A title is seldom followed by tabs, while many logs have them in some of their lines.
    const endsInTabs = titles.length > 1 && body.length < 5 * titles.length;
    const doubtful =
      titles.some(({ cells }) => LOGGED.test(cells.join(' '))) ||
      (titles.length > 0 &&
        (fitting < body.length - 1 || (delimiter === 0x09 && (endsInTabs || !header.cells.some(isPlainlyAName)))));
    const evidence = { even, reads, doubtful, alike: alike && !header.cells.some(isPlainlyAName) };
    return { delimiter, header: header.at, columns: header.cells.length, titles: index, ...evidence };
  };
  for (let index = 1; index < rows.length && index <= MAX_TITLES; index++) {
    const [header, first] = rows.slice(index);
    if (!rows.slice(0, index).every((row) => isTitle(row, header) || isRemarkAbove(row, header, first))) continue;
    const table = tableAt(index);
    const below = rows.slice(index + 1);
    const agrees = table.even || below.every((row) => fits(row, rows[index]));
    if (table.reads !== 'data' && agrees && below.length > 0) return table;
  }
  return rows.length > 0 ? tableAt(0) : undefined;
}

/** Sentences have commas too, but a space after each. Stack traces have tabs, but only as indentation. */
function isProse({ bytes }: CsvSample, table: Table): boolean {
  const [header, ...body] = bytes.toString('latin1', table.header, table.header + 4096).split(/[\r\n]+/);
  if (table.delimiter === 0x09) return /^\t+[^\t]*$/.test(header) && !body.some((line) => /[^\t]\t/.test(line));
  if (table.delimiter !== 0x2c) return false;
  if (/,(?! )/.test(header) || header.includes('"')) return false;
  const hasNumbers = body.some((line) => /(^|, )-?[\d.]+(,|$)/.test(line));
  return !hasNumbers && (table.columns < 3 || /[^,] /.test(header));
}

/** Whether the text so far is one row of names, perhaps below a title, so that only its next row can tell. */
export function mayBeHeader(sample: CsvSample): boolean {
  return (sample.delimiter ? [sample.delimiter] : DELIMITERS).some((delimiter) => {
    const rows = rowsOf(sample, sample.start, delimiter.charCodeAt(0));
    const last = rows.pop();
    if (
      !last ||
      last.filled < 2 ||
      readingOf(last, []) !== 'names' ||
      /, /.test(sample.bytes.toString('latin1', last.at))
    )
      return false;
    return rows.length <= 1 && rows.every((row) => isTitle(row, last));
  });
}

/** The delimiter that every row has, and has most often. */
export function headlessDialect(sample: CsvSample): Dialect {
  const columnsWith = (delimiter: string): number => {
    const counts = rowsOf(sample, sample.start, delimiter.charCodeAt(0)).map(({ cells }) => cells.length);
    return counts.sort((a, b) => a - b)[Math.floor(counts.length / 10)] ?? 0;
  };
  const [best] = ['\x01', ...DELIMITERS]
    .map((text) => ({ text, columns: columnsWith(text) }))
    .sort((a, b) => b.columns - a.columns);
  const delimiter = sample.delimiter ?? (best.columns > 1 ? best.text : ',');
  return { delimiter: delimiter.charCodeAt(0), header: sample.start, headless: true };
}

/** Undefined if the text is better read as lines. Whatever had to be guessed is given to `warn`. */
export function findDialect(
  sample: CsvSample,
  expected: Expected,
  warn: (warning: string) => void,
): Dialect | undefined {
  // Spreadsheets read and write this line to name the delimiter.
  const declared = /^"?sep=([^"\r\n])"?[\r\n]/i.exec(sample.bytes.toString('latin1', sample.start, sample.start + 8));
  const start = sample.start + (declared?.[0].length ?? 0);
  const given = sample.delimiter ?? declared?.[1];
  const certain = expected === 'certain' || declared !== null;
  const likely = certain || expected === 'likely';

  const rank = (table: Table): number =>
    table.columns < 2 ? 0 : 1 + (table.even ? 4 : 0) + { names: 2, mixed: 1, data: 0 }[table.reads];
  const [best, second] = (given ? [given] : DELIMITERS)
    .flatMap((delimiter) => tableOf(sample, start, delimiter.charCodeAt(0)) ?? [])
    .sort((a, b) => rank(b) - rank(a) || b.columns - a.columns);
  if (!best) return certain ? { delimiter: (given ?? ',').charCodeAt(0), header: start } : undefined;

  const evident = best.columns > 1 && best.even && best.reads === 'names' && !best.doubtful && !isProse(sample, best);
  const plausible = best.columns > 1 ? best.reads !== 'data' : best.reads === 'names';
  if (!certain && !evident && !(likely && plausible)) {
    const firstLine = /.*/.exec(sample.bytes.toString('latin1', start, start + 4096))?.[0] ?? '';
    if (best.even && best.columns > (likely ? 1 : 2) && best.titles === 0 && !EVENT.test(firstLine)) {
      warn(
        'the lines look like rows of a table, but the first is not clearly a header, so they were read as text; ' +
          'set "header: false" or "columns" to read their cells, or "format: text" to confirm',
      );
    }
    return undefined;
  }
  if (!sample.header && (best.reads !== 'names' || (best.alike && best.columns > 1))) {
    const looks = best.reads === 'names' ? 'the rows below it' : 'data';
    warn(
      `the first row was taken as the CSV header, though it looks like ${looks}; set "header" to false if it is a record, or else to true`,
    );
  }
  if (best.titles > 0) warn('a title above the CSV header was left out; set "format: text" to read every line');
  if (best.columns > 1 && second && rank(second) === rank(best) && second.columns === best.columns) {
    const [taken, other] = [best, second].map((table) => JSON.stringify(String.fromCharCode(table.delimiter)));
    warn(`both ${taken} and ${other} could separate the cells, and ${taken} was taken; set "delimiter" to settle it`);
  }
  return { delimiter: best.columns > 1 || given ? best.delimiter : 0x2c, header: best.header };
}

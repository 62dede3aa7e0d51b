// Recognises a table whose cells are separated by spaces, as in VPC flow logs. Sentences have spaces too, so it takes more
// evidence than other delimiters do: a row of identifiers above rows of as many cells, many of them numbers.
import type { CsvSample, Dialect } from './dialect.js';
import { CsvRow } from './row.js';

const SPACE = 0x20;
const ROWS_SAMPLED = 60;
const NAMES = /^[A-Za-z][\w.()-]*( [A-Za-z][\w.()-]*){2,} ?$/;
const SENTENCE = /^[A-Z][a-z]*( \S+)* [a-z]+( |$)|\.$/;
/** Words that are joined, as in `account-id`. Values that look so, such as `eni-0a1b`, have digits. */
const COMPOUND = /^[a-z]+([-_][a-z]+)+$/i;
const NUMERIC = /^-$|^[\d.:+-]+$|^\d{4}-\d\d-\d\dT|^[\da-f]*:[\da-f:]+$/i;

function linesOf({ bytes, start, whole }: CsvSample): string[] {
  const lines = bytes.toString('latin1', start).split(/\r?\n/, ROWS_SAMPLED + 1);
  if (!whole || lines.length > ROWS_SAMPLED) lines.pop();
  return lines.filter((line) => line !== '');
}

function namesOf(line = ''): string[] | undefined {
  if (!NAMES.test(line) || SENTENCE.test(line)) return undefined;
  const names = line.trim().split(' ');
  return new Set(names).size === names.length ? names : undefined;
}

/** A line in a file that may be complete waits only if its words are plainly identifiers. */
export function mayBeSpacedHeader(sample: CsvSample, growing: boolean): boolean {
  const lines = linesOf(sample);
  const names = sample.delimiter === undefined && lines.length === 1 ? namesOf(lines[0]) : undefined;
  return names !== undefined && (growing || names.filter((name) => /\w[-_]\w/.test(name)).length >= 3);
}

export function findSpacedTable(sample: CsvSample): Dialect | undefined {
  if (sample.delimiter !== undefined) return undefined;
  const [header, ...lines] = linesOf(sample);
  const names = namesOf(header);
  if (!names) return undefined;
  const row = new CsvRow(SPACE);
  const body = lines.filter((line) => line !== header);
  const rows = body.flatMap((line) => {
    const bytes = Buffer.from(line.trimEnd(), 'latin1');
    return row.split(bytes, 0, bytes.length, true) >= 0 && row.count === names.length ? [row.texts(bytes)] : [];
  });
  // One row may be broken, such as the last of a file that was cut short.
  if (rows.length === 0 || rows.length < Math.min(body.length - 1, 0.9 * body.length)) return undefined;
  const numeric = names.filter((_, column) => rows.every((cells) => NUMERIC.test(cells[column]))).length;
  const recurs = rows.some((cells) => cells.some((cell, column) => cell === names[column]));
  const compounds = names.filter((name) => COMPOUND.test(name)).length;
  const plainlyNames =
    compounds >= 3 && compounds * 2 >= names.length && rows.every((cells) => /\d/.test(cells.join('')));
  return ((numeric >= 2 && numeric * 3 >= names.length) || plainlyNames) && !recurs
    ? { delimiter: SPACE, header: sample.start }
    : undefined;
}

// Everything that the CLI prints. Results go to standard output; notes, logs and progress to standard error.
import { formatNumber } from '../shared/base/wording.js';

export { counted, formatBytes, formatDuration, formatNumber, formatTime } from '../shared/base/wording.js';

/** A command that finishes with findings, dead letters or failed tests sets `process.exitCode = EXIT.findings`. */
export const EXIT = { clean: 0, findings: 1, usage: 2, unfinished: 3 } as const;

/** Control characters, and those that reorder or break a line: a terminal would obey them. */
const UNSAFE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;
const SHORT: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const escaped = (character: string): string =>
  SHORT[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Users' text as one harmless line. */
export function plain(text: string): string {
  return text.replace(UNSAFE, escaped);
}

const plainLines = (text: string): string => text.split('\n').map(plain).join('\n');

let statusLine = '';
let printedJson = false;

function write(stream: NodeJS.WriteStream, text: string): void {
  if (statusLine) process.stderr.write('\r\x1b[K');
  stream.write(text);
  if (statusLine) process.stderr.write(statusLine);
}

/** Keeps one line at the foot of a terminal, below whatever else is printed. An empty one removes it. */
export function setStatusLine(text: string): void {
  if (text || statusLine) process.stderr.write(`\r${plain(text)}\x1b[K`);
  statusLine = plain(text);
}

/** Prints lines on standard output. Line feeds are kept, so pass a name that may hold one through `plain`. */
export function print(text = ''): void {
  write(process.stdout, `${plainLines(text)}\n`);
}

/** Prints data as it is, and waits for a slow reader. Only a terminal gets its control characters escaped. */
export async function printData(data: string | Uint8Array): Promise<void> {
  const safe = process.stdout.isTTY ? plainLines(Buffer.from(data).toString().replaceAll('\r\n', '\n')) : data;
  // After an error there is no drain, and the handler of that error ends the command.
  if (!process.stdout.write(safe)) await new Promise((resolve) => process.stdout.once('drain', resolve));
}

let beforeLeaving: (() => Promise<unknown>) | undefined;

/** Names what must still be done if the reader of the output closes the pipe. */
export function onClosedPipe(work: () => Promise<unknown>): void {
  beforeLeaving = work;
}

/** Ends the command quietly, as a reader that has seen enough expects. */
export function leaveAtClosedPipe(): void {
  if (!beforeLeaving) process.exit();
  const leave = (): never => process.exit();
  beforeLeaving().then(leave, leave);
}

/** Prints the command's one JSON document. If the command then fails, no second document follows. */
export function printJson(value: unknown): void {
  printedJson = true;
  write(process.stdout, `${plainLines(JSON.stringify(value, null, 2))}\n`);
}

export const hasPrintedJson = (): boolean => printedJson;

/** Prints a result: `value` with `--json`, and otherwise the lines that `describe` gives. */
export function report<T>(flags: { json?: boolean }, value: T, describe: (value: T) => string | string[]): void {
  if (flags.json) printJson(value);
  else print([describe(value)].flat().join('\n'));
}

const COLOURS = { error: 31, warning: 33 };

/** Prints lines on standard error. */
export function note(text: string, label?: keyof typeof COLOURS): void {
  const coloured = process.stderr.isTTY && process.stderr.hasColors();
  const start = !label ? '' : coloured ? `\x1b[1;${COLOURS[label]}m${label}:\x1b[0m ` : `${label}: `;
  write(process.stderr, `${start}${plainLines(text)}\n`);
}

export type Cell = string | number | undefined;

const QUANTITY = /^([\d,.]+ ?([kMGTP]?B|%)?|-?)$/;

/** Lays out a table, for `print`. Numbers get separators, and columns of numbers or sizes align to the right. */
export function table(header: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const body = rows.map((row) =>
    row.map((cell) => (typeof cell === 'number' ? formatNumber(cell) : plain(cell ?? '-'))),
  );
  const lines = header.length > 0 ? [header, ...body] : body;
  const columns = (lines[0] ?? []).map((_, column) => ({
    width: lines.reduce((width, line) => Math.max(width, line[column]?.length ?? 0), 0),
    right: body.every((row) => QUANTITY.test(row[column] ?? '')),
  }));
  const layOut = (line: readonly string[]): string[] =>
    columns.map(({ width, right }, column) => (line[column] ?? '')[right ? 'padStart' : 'padEnd'](width));
  return lines.map((line) => layOut(line).join('  ').trimEnd()).join('\n');
}

// A run's summary as one HTML file, with no script and nothing to fetch, for someone who has only that file.
import { createHash } from 'node:crypto';
import { version } from '../../base/version.js';
import { counted, formatDuration, formatNumber, formatTime } from '../../base/wording.js';
import {
  LINE_FORMATS,
  reportLinesOf,
  reportLayout,
  resultsIn,
  type ReportFormat,
  type ResultPages,
} from '../report.js';
import { pathOf } from '../rows.js';
import { COMPARED_AS, STATUSES, type ObjectStatus, type Result, type ScanView } from '../views.js';

const NAMED = 1000;
const MOST_REASONS = 40;
const NOT_RECORDED = 'Not recorded: an earlier release also gave this status for a sound frame';

const STYLE = `
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #1b1f24; background: #fff }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem }
table { border-collapse: collapse; width: 100%; margin: 0.75rem 0 }
th, td { text-align: left; vertical-align: top; padding: 0.3rem 0.9rem 0.3rem 0; border-bottom: 1px solid #d5d9de }
td { overflow-wrap: anywhere; white-space: pre-wrap; unicode-bidi: isolate }
tr { break-inside: avoid } th { white-space: nowrap }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.verdict { padding: 0.75rem 1rem; border-left: 5px solid #b42318; background: #fdf1f0 }
.verdict.clean { border-color: #1a7f37; background: #eef8f0 } .verdict.partial { border-color: #9a6700; background: #fff8e6 }`;

const MEANINGS: Record<ObjectStatus, string> = {
  ok: 'A stored hash or checksums within the file covered its bytes, or it parsed as text from end to end.',
  review: 'At least one check found something.',
  unverified: 'It was read and nothing was found, but nothing covers its bytes.',
  offline: 'It is archived, and was not read.',
  skipped: 'It was left out, and was not read.',
  failed: 'It could not be read.',
};

/** Markup stays text, and what would hide or reorder the rest of a name is spelled out. */
const escaped = (text: string): string =>
  text
    .replace(/[\p{Cc}\p{Bidi_Control}]/gu, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .replace(/[&<>"']/g, (found) => `&#${found.charCodeAt(0)};`);

type Cell = string | number;

const paragraph = (text: string): string => `<p>${escaped(text)}</p>`;

/** Without a header, each row's first cell is its heading. */
function table(header: string[], rows: Cell[][]): string {
  if (rows.length === 0) return '';
  const classOf = (cell: Cell): string => (typeof cell === 'number' ? ' class="number"' : '');
  const cellOf = (cell: Cell, column: number): string => {
    const tag = header.length === 0 && column === 0 ? 'th' : 'td';
    return `<${tag}${classOf(cell)}>${typeof cell === 'number' ? formatNumber(cell) : escaped(cell)}</${tag}>`;
  };
  const head = header.map((name, column) => `<th${classOf(rows[0][column])}>${name}</th>`).join('');
  return `<table>${head && `<tr>${head}</tr>`}\n${rows.map((row) => `<tr>${row.map(cellOf).join('')}</tr>\n`).join('')}</table>`;
}

/** Objects of one kind: how many there are for each reason, and the first of them. */
class Group {
  count = 0;
  readonly named: Result[] = [];
  readonly reasons = new Map<string, number>();

  add(result: Result, given: string): void {
    if (this.count++ < NAMED) this.named.push(result);
    const reason = this.reasons.has(given) || this.reasons.size < MOST_REASONS ? given : 'Other reasons';
    this.reasons.set(reason, (this.reasons.get(reason) ?? 0) + 1);
  }

  reasonTable(heading: string): string {
    return table(
      [heading, 'Objects'],
      [...this.reasons].sort((a, b) => b[1] - a[1]),
    );
  }

  nameTable(heading: string, describe: (result: Result) => string): string {
    const rows = this.named.map((result) => [pathOf(result), result.size, describe(result)]);
    const more = this.count > NAMED ? paragraph(`The full report names ${formatNumber(this.count - NAMED)} more.`) : '';
    return this.count === 0 ? paragraph('None.') : table(['Object', 'Bytes', heading], rows) + more;
  }
}

async function survey(view: ScanView, pages: ResultPages) {
  const groups = { verified: new Group(), findings: new Group(), unverified: new Group() };
  const totals = new Map(STATUSES.map((status) => [status, { objects: 0, bytes: 0 }]));
  const reports = LINE_FORMATS.map((format) => {
    const layout = reportLayout(format, view.comparison !== undefined);
    return { format, layout, hash: createHash('sha256').update(layout.header) };
  });
  for await (const results of resultsIn(pages)) {
    for (const { layout, hash } of reports) hash.update(results.map((result) => layout.line(result)).join(''));
    for (const result of results) {
      const { status, size, reason = '', verified_by = NOT_RECORDED } = result;
      const total = totals.get(status) ?? { objects: 0, bytes: 0 };
      totals.set(status, { objects: total.objects + 1, bytes: total.bytes + size });
      if (status === 'ok') groups.verified.add(result, verified_by);
      else if (status === 'review') groups.findings.add(result, '');
      else groups.unverified.add(result, `${status}: ${reason}`);
    }
  }
  const hashes = reports.map(({ format, hash }) => [format === 'csv' ? 'CSV' : 'JSON Lines', hash.digest('hex')]);
  return { ...groups, totals, hashes };
}

function verdictOf(
  { state, comparison, objects }: ScanView,
  proven: number,
  findings: number,
  unverified: number,
  unrecorded: boolean,
): string {
  const [good, bad] = comparison ? ['the same', 'different or missing'] : [unrecorded ? 'ok' : 'verified', 'to review'];
  const figures = `${counted(proven + findings + unverified, 'object')}: ${formatNumber(proven)} ${good}, ${formatNumber(findings)} ${bad}, ${formatNumber(unverified)} not verified.`;
  const lost = objects.listed - (proven + findings + unverified);
  const doubt =
    state !== 'finished'
      ? `This run is ${state}, so it does not cover the whole target. `
      : lost > 0
        ? `The rows of ${counted(lost, 'object')} are missing from ops storage, so this summary is not whole. `
        : '';
  const tone = findings > 0 || doubt ? '' : unverified > 0 || proven === 0 || unrecorded ? ' partial' : ' clean';
  const caution = unrecorded
    ? ' An earlier release gave these statuses, and also called a file ok of which it had checked only the frame. Scan again to verify them.'
    : '';
  return `<p class="verdict${tone}">${doubt}${figures}${caution}</p>`;
}

export const describeIgnored = ({ ignored = 0, comparison }: ScanView): string =>
  `${counted(ignored, 'entry', 'entries')} of a folder (links, ${comparison ? '' : 'hidden files and folders, '}pipes or devices)`;

function factsOf(view: ScanView): Cell[][] {
  const { comparison, unchanged, ended_at } = view;
  const reading = { needed: 'where no stored hashes could be compared', always: 'always', never: 'never' };
  const facts: Record<string, string | false | undefined> = {
    ...(comparison ? { 'Store A': view.target, 'Store B': comparison.against } : { Target: view.target }),
    Run: `${view.run_id} of ${view.id}, ${view.state}`,
    Started: view.started_at && formatTime(view.started_at),
    Ended: ended_at && `${formatTime(ended_at)}, after ${formatDuration(view.seconds * 1000)} of running`,
    Checks: view.checks.join(', '),
    Digest: !comparison && (view.digest ?? 'none'),
    'Objects found by':
      !comparison && (view.strategy === 'inventory' ? 'an inventory, as of the day it was taken' : 'listing'),
    'Read earlier':
      unchanged !== undefined && `${counted(unchanged, 'object')}, unchanged since; the report names the run`,
    'Left out': view.ignored !== undefined && describeIgnored(view),
    'Bytes read': comparison && reading[comparison.read],
    'Summary made by': `blobsieve ${version}`,
  };
  return Object.entries(facts).flatMap(([name, value]) => (value ? [[name, value]] : []));
}

/** `pages` gives all of the run's results. They are read once, and only the first thousand of each kind are held. */
async function summaryPage(view: ScanView, pages: ResultPages): Promise<string> {
  const { verified, findings, unverified, totals, hashes } = await survey(view, pages);
  const { comparison } = view;
  const title = escaped(
    comparison ? `Comparison of ${view.target} and ${comparison.against}` : `Scan of ${view.target}`,
  );
  const tables = comparison
    ? [
        table(
          ['Outcome', 'Objects'],
          COMPARED_AS.map((outcome) => [outcome, comparison.counts[outcome]]),
        ),
        paragraph(
          `Of those that are the same, ${formatNumber(comparison.same_by_stored_hash)} have equal stored hashes, and the rest were compared byte for byte.`,
        ),
      ]
    : [
        table(
          ['Status', 'Objects', 'Bytes', 'Meaning'],
          [...totals].map(([status, { objects, bytes }]) => [status, objects, bytes, MEANINGS[status]]),
        ),
        verified.reasonTable('Verified by'),
      ];
  const command = `blobsieve scans report ${view.id} --run ${view.run_id} --report report.csv`;
  return [
    '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>${title}</title><style>${STYLE}\nh1 { overflow-wrap: anywhere } td:first-child { min-width: 6rem }\n</style></head><body>\n<h1>${title}</h1>`,
    verdictOf(
      view,
      comparison?.counts.same ?? verified.count,
      findings.count,
      unverified.count,
      verified.reasons.has(NOT_RECORDED),
    ),
    table([], factsOf(view)),
    '<h2>Totals</h2>',
    ...tables,
    `<h2>${comparison ? 'Differences' : 'Findings'}</h2>`,
    findings.nameTable('What was found', (result) => result.findings.map(({ detail }) => detail).join(' ')),
    '<h2>Not verified</h2>',
    unverified.reasonTable('Why'),
    unverified.nameTable('Status', ({ status }) => status),
    '<h2>The full report</h2>',
    paragraph(
      `It has a line for each ${comparison ? 'object that is not the same' : 'object'}, and "${command}" writes it. Its SHA-256 is:`,
    ),
    table([], hashes),
    '</body></html>\n',
  ].join('\n');
}

/** A report in any of its formats. */
export async function* reportOf(format: ReportFormat, view: ScanView, pages: ResultPages): AsyncGenerator<string> {
  if (format === 'html') yield await summaryPage(view, pages);
  else yield* reportLinesOf(format, view.comparison !== undefined, pages);
}

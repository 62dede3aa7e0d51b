// Scans in words.
import type { Measure } from '../../shared/scan/counters.js';
import { describeIgnored } from '../../shared/scan/evidence/summary-page.js';
import { pathOf } from '../../shared/scan/rows.js';
import type { Result, ScanView } from '../../shared/scan/views.js';
import { counted, formatBytes, formatDuration, formatNumber, plain, table } from '../output.js';

const ROWS: [measure: Measure, label: string, always?: true][] = [
  ['listed', 'listed', true],
  ['checked', 'checked', true],
  ['to_review', '  to review', true],
  ['unverified', '  unverified'],
  ['failed', 'failed'],
  ['offline', 'offline'],
  ['skipped', 'skipped'],
];

/** What `scan --json` prints. */
export const summaryOf = ({ run_id, state, seconds, bytes, objects }: ScanView): object => ({
  run_id,
  state,
  seconds,
  bytes,
  objects,
});

/** The text and the fraction of a progress bar. */
export function describeScanProgress(view: ScanView): [string, number | undefined] {
  const { objects, rates, listing, eta_seconds, progress } = view;
  const parts = [
    `${formatNumber(objects.checked + objects.failed)} of ${formatNumber(objects.to_check)}${listing ? '+' : ''} objects`,
    objects.to_review > 0 && `${formatNumber(objects.to_review)} ${view.comparison ? 'not the same' : 'to review'}`,
    rates.bytes_per_second > 0 && `${formatBytes(rates.bytes_per_second)}/s`,
    !listing && eta_seconds !== undefined && `${formatDuration(eta_seconds * 1000)} left`,
    view.problems.length > 0 && 'waiting',
  ];
  return [parts.filter(Boolean).join(', '), listing ? undefined : (progress.objects + progress.bytes) / 2];
}

/** The first few of `total` objects, with what is wrong with each. */
export function describeResults(heading: string, results: readonly Result[], total: number): string[] {
  if (total === 0) return [];
  const lines = results.flatMap((result) => [
    `  ${plain(pathOf(result))}`,
    ...result.findings.map(({ check, detail }) => `    ${check}: ${plain(detail)}`),
    ...(result.reason === undefined ? [] : [`    ${plain(result.reason)}`]),
  ]);
  const more = total > results.length ? [`  and ${formatNumber(total - results.length)} more`] : [];
  return [`${heading}:`, ...lines, ...more, ''];
}

export function describeScan(view: ScanView): string[] {
  const { id, run_id, target, state, seconds, objects, bytes, checks, digest, unchanged } = view;
  const rows = ROWS.filter(([measure, , always]) => always || objects[measure] > 0);
  const how = state === 'finished' ? 'finished in' : `${state === 'running' ? 'unfinished' : state} after`;
  return [
    `Scan of ${plain(target)} ${how} ${formatDuration(seconds * 1000)}.`,
    `Scan ${id}, run ${run_id}. Checks: ${checks.join(', ')}.${digest ? ` Digest: ${digest}.` : ''}`,
    '',
    table(
      ['', 'objects', 'size'],
      rows.map(([measure, label]) => [label, objects[measure], formatBytes(bytes[measure])]),
    ),
    ...(unchanged === undefined
      ? []
      : ['', `${counted(unchanged, 'object')} had not changed since the last finished run, and kept what it found.`]),
    ...(view.ignored ? ['', `Left out: ${describeIgnored(view)}.`] : []),
    ...(objects.unverified > 0
      ? [
          '',
          `${counted(objects.unverified, 'object')} showed no damage, but no stored hash or checksum covers the bytes.`,
        ]
      : []),
  ];
}

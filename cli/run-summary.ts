// What `blobsieve run` prints.
import { counted, formatBytes, formatDuration, formatNumber, table } from './output.js';
import type { PipelineResult } from './pipeline-run.js';

const UNMATCHED = '_unmatched';

export interface RunSummary {
  /** `skipped`, `offline` and `missing` appear when there are any. */
  objects: {
    listed: number;
    read: number;
    unchanged: number;
    failed: number;
    skipped?: number;
    offline?: number;
    missing?: number;
  };
  /** `waiting`, `repaired` and `undated` appear when there are any. */
  records: {
    read: number;
    delivered: number;
    dropped: number;
    dead_lettered: number;
    /** How many more wait for a sink than before. */
    waiting?: number;
    repaired?: number;
    undated?: number;
  };
  routes: Record<string, number>;
  bytes_read: number;
  seconds: number;
}

const routesOf = ({ routes }: PipelineResult) =>
  routes.filter(({ name, records, removed }) => (name !== UNMATCHED && !removed) || records > 0);

export function summarize(results: readonly PipelineResult[], ms: number): RunSummary {
  const sum = (count: (result: PipelineResult) => number | undefined): number =>
    results.reduce((total, result) => total + (count(result) ?? 0), 0);
  const objects = (name: 'unchanged' | 'skipped' | 'offline'): number =>
    sum((it) => it.objects[name] + (it.found?.[name] ?? 0));
  const records = (name: keyof PipelineResult['records']): number => sum((it) => it.records[name]);
  return {
    objects: {
      listed: sum(({ found }) => found?.listed),
      read: sum((it) => it.objects.read + it.objects.grown),
      unchanged: objects('unchanged'),
      failed: sum((it) => it.objects.failed),
      skipped: objects('skipped') || undefined,
      offline: objects('offline') || undefined,
      missing: sum((it) => it.objects.missing) || undefined,
    },
    records: {
      read: records('read'),
      delivered: records('delivered'),
      dropped: records('dropped'),
      dead_lettered: Math.max(0, records('dead_lettered')),
      waiting: Math.max(0, records('waiting')) || undefined,
      repaired: records('repaired') || undefined,
      undated: sum((it) => it.records.undated ?? 0) || undefined,
    },
    routes: Object.fromEntries(
      results.flatMap((it) => routesOf(it).map(({ name, records }) => [`${it.id}/${name}`, records])),
    ),
    bytes_read: sum((it) => it.bytes_read),
    seconds: Math.round(ms) / 1000,
  };
}

const OBJECT_WORDS = { skipped: 'left out ("blobsieve explain NAME" says why)', missing: 'deleted since listing' };

function phrase(counts: Record<string, number | undefined>, words: Record<string, string>): string {
  const shown = Object.entries(counts).filter(([name, count]) => count || name === 'listed' || name === 'read');
  return shown.map(([name, count]) => `${formatNumber(count ?? 0)} ${words[name] ?? name}`).join(', ');
}

export function describeRun(results: readonly PipelineResult[], summary: RunSummary): string[] {
  const { objects, records, bytes_read, seconds } = summary;
  const routes = results.flatMap((result) =>
    routesOf(result).map(({ name, to, records, bytes }) => [
      `${result.id}/${name}`,
      records,
      formatBytes(bytes),
      to.join(', ') || '(dropped)',
    ]),
  );
  const letters = results.reduce((sum, result) => sum + result.dead_letters_made, 0);
  const dropping = results.filter(({ records: { read, dropped } }) => read > 0 && dropped === read);
  return [
    ...(records.read > 0 ? [table(['route', 'records', 'size', 'to'], routes), ''] : []),
    `Objects: ${phrase(objects, OBJECT_WORDS)}.`,
    `Records: ${phrase(records, { dead_lettered: 'dead-lettered', waiting: 'waiting for a sink' })}.`,
    `Read ${formatBytes(bytes_read)} in ${formatDuration(seconds * 1000)}.`,
    ...(letters > 0 ? [`${counted(letters, 'dead letter')}: see "blobsieve dead-letters list".`] : []),
    ...dropping.map(
      ({ id }) =>
        `The routes of ${id} dropped every record, and a run does not read them again. "blobsieve profile ${id}" shows what routes would take without using anything up, and "blobsieve reprocess" reads these again.`,
    ),
  ];
}

/** A line of progress, and how much of the bytes found so far has been read once all have been found. */
export function describeRunProgress(
  results: readonly PipelineResult[],
  listing: boolean,
): [text: string, fraction?: number] {
  const { objects, records, bytes_read } = summarize(results, 0);
  const queued = results.reduce((sum, { found }) => sum + (found?.queued_bytes ?? 0), 0);
  const text = `${formatNumber(objects.listed)} listed, ${formatNumber(objects.read)} read, ${counted(records.read, 'record')}, ${formatBytes(bytes_read)}`;
  return [text, listing || queued === 0 ? undefined : bytes_read / queued];
}

// The first screen: what needs attention, and then every pipeline and scan, trouble first.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Overview } from '../../shared/api/routes/overview.js';
import type { PipelineHealth } from '../../shared/projects/pipeline-health.js';
import type { ScanView } from '../../shared/scan/views.js';
import { linkTo } from '../address.js';
import { attentionOf, healthOfScan, needsAttention, toneOf, troubleFirst, unfedTrouble } from '../attention.js';
import type { Live } from '../live.js';
import { Card, type Column, Count, Empty, Notice, State, DataTable, Trouble, When } from '../parts/display.js';
import { percent, visible } from '../words.js';
import { FiringNotice } from './alerts.js';
import { Errors, type LoggedError } from './errors.js';
import { lagOf, type PipelineView } from './pipeline.js';

type Scan = ScanView & { health: PipelineHealth };

function leadingColumns<T extends { id: string; health: PipelineHealth }>(name: string, view: string): Column<T>[] {
  const title = ({ id, health }: T): JSX.Element => (
    <>
      <a href={linkTo(view, id)}>{id}</a>
      {needsAttention(health) && health.detail && <p class="soft">{visible(health.detail)}</p>}
    </>
  );
  return [
    { name, kind: 'title', cell: title },
    { name: 'State', kind: 'status', cell: ({ health }) => <State of={health.label} tone={toneOf(health)} /> },
  ];
}

const lettersCell = ({ id, dead_letters: letters }: PipelineView): JSX.Element =>
  letters > 0 ? (
    <a class="warn" href={linkTo('dead-letters', id)}>
      <Count of={letters} />
    </a>
  ) : (
    <>0</>
  );

const PIPELINE_COLUMNS: Column<PipelineView>[] = [
  ...leadingColumns<PipelineView>('Pipeline', 'pipelines'),
  { name: 'Last record', kind: 'number', cell: ({ last_record_at: last }) => (last ? <When time={last} /> : '–') },
  { name: 'Lag', kind: 'number', cell: lagOf },
  { name: 'Records', kind: 'number', cell: ({ records }) => <Count of={records.read} /> },
  { name: 'Dead letters', kind: 'number', cell: lettersCell },
];

const SCAN_COLUMNS: Column<Scan>[] = [
  ...leadingColumns<Scan>('Scan', 'scans'),
  { name: 'Started', kind: 'number', cell: ({ started_at }) => (started_at ? <When time={started_at} /> : '–') },
  // By objects alone, a scan of a few large ones would stand at 0% for most of its time.
  { name: 'Progress', kind: 'number', cell: ({ progress }) => percent(progress.objects + progress.bytes, 2) },
  { name: 'Checked', kind: 'number', cell: ({ objects }) => <Count of={objects.checked} /> },
  { name: 'To review', kind: 'number', cell: ({ objects }) => <Count of={objects.to_review} /> },
];

/** An error that names a pipeline is here only because that pipeline is gone. */
const endOfStray = ({ pipeline }: LoggedError): string | undefined =>
  pipeline ? `pipeline ${pipeline} has been removed` : undefined;

function Nothing({ project, revision }: Overview): JSX.Element {
  return (
    <div class="card">
      <Empty
        title={revision === undefined ? `Project ${project} has no configuration` : 'There are no pipelines or scans'}
      >
        Write one with <code>blobsieve init</code> and store it with <code>blobsieve apply</code>, or run{' '}
        <code>blobsieve scan URL</code>. It appears here at once.
      </Empty>
    </div>
  );
}

export function ProjectOverview({
  overview,
  scans: live,
}: {
  overview: Overview;
  scans: Live<{ items: ScanView[] }>;
}): JSX.Element {
  const [filter, setFilter] = useState('');
  const allScans = (live.data?.items ?? []).map((scan): Scan => ({ ...scan, health: healthOfScan(scan) }));
  if (!live.data && !live.error) return <div class="loading" role="status" aria-label="Loading" />;
  if (overview.pipelines.length + allScans.length === 0 && !live.error) return <Nothing {...overview} />;

  const words = filter.toLowerCase().split(/\s+/);
  const fits = (...texts: string[]): boolean =>
    words.every((word) => texts.some((text) => text.toLowerCase().includes(word)));
  const pipelines = overview.pipelines.filter(({ id, health, source, sinks }) =>
    fits(id, health.label, source.location, ...sinks.map(({ name }) => name)),
  );
  const scans = allScans.filter(({ id, health, target }) => fits(id, health.label, target));
  const { tone, sentence } = attentionOf(overview, allScans);
  const section = <T extends { id: string; health: PipelineHealth }>(title: string, columns: Column<T>[], items: T[]) =>
    items.length > 0 && (
      <Card key={title} title={title} aside={<span class="soft">{items.length}</span>}>
        <div class="roster">
          <DataTable columns={columns} items={troubleFirst(items)} keyOf={({ id }) => id} />
        </div>
      </Card>
    );
  // A scan in trouble must not lie below a hundred healthy pipelines.
  const scanInTrouble = scans.some(({ health }) => needsAttention(health));
  const above = pipelines.filter(({ health }) => !scanInTrouble || needsAttention(health));
  const below = pipelines.filter((pipeline) => !above.includes(pipeline));
  const sections = [
    section('Pipelines', PIPELINE_COLUMNS, above),
    section('Scans', SCAN_COLUMNS, scans),
    section(above.length > 0 ? 'Other pipelines' : 'Pipelines', PIPELINE_COLUMNS, below),
  ];
  const known = new Set(overview.pipelines.map(({ id }) => id));
  const strays = overview.errors.filter(({ pipeline = '', scan }) => !known.has(pipeline) && scan === undefined);
  return (
    <>
      <div class="heading verdict">
        <h1 class={tone}>{sentence}</h1>
        <input
          type="search"
          aria-label="Filter"
          placeholder="Filter by name, state or sink"
          value={filter}
          onInput={({ currentTarget }) => setFilter(currentTarget.value)}
        />
      </div>
      {overview.firing.map(
        (alert) => alert.resource.resource_type !== 'pipeline' && <FiringNotice key={alert.id} {...alert} />,
      )}
      {overview.deliveries.problems.map((problem) => (
        <Trouble {...problem} reason={`Alerts cannot be delivered. ${problem.reason}`} />
      ))}
      {unfedTrouble(overview).map(({ name, state, reason = '', since = overview.time }) => (
        <Trouble
          key={name}
          kind={state === 'outage' ? state : 'blocked'}
          reason={`Sink ${name}: ${reason.replace(`Sink ${name}: `, '')}`}
          since={since}
        />
      ))}
      {!live.data && (
        <Notice tone="bad" title="The scans could not be loaded.">
          {visible(live.error ?? '')}
        </Notice>
      )}
      {sections}
      {pipelines.length + scans.length === 0 && <p class="empty soft">No pipeline or scan fits that filter.</p>}
      {strays.length > 0 && <Errors title="Other errors" errors={strays} endOf={endOfStray} />}
    </>
  );
}

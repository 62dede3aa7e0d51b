// A sink in a pipeline's flow: what it holds, what was kept out of it, and any trouble that it is in.
import type { JSX } from 'preact';
import type { SinkStatus } from '../../shared/ledger/deliveries/views.js';
import type { PipelineStatus } from '../../shared/pipeline/status.js';
import { call } from '../api.js';
import { total } from '../parts/bands.js';
import { Action } from '../parts/controls.js';
import { Bar, ClockTime, Count, ShareBar, Size, State } from '../parts/display.js';
import { FlowNode } from '../parts/flow-node.js';
import { counted, exact, visible } from '../words.js';

const RECOVERY_SHOWN_MS = 86_400_000;
const money = new Intl.NumberFormat('en', { minimumFractionDigits: 2, maximumFractionDigits: 2 });

type SinkShare = PipelineStatus['sinks'][number];

export interface SinkProps {
  /** This pipeline's part in it. */
  sink: SinkShare;
  /** The sink over the whole project. */
  whole: SinkStatus | undefined;
  pipeline: PipelineStatus;
}

/** The trouble that holds this pipeline's records up, or that they would meet. */
function troubleOf({ sink, whole }: Pick<SinkProps, 'sink' | 'whole'>): 'outage' | 'blocked' | 'removed' | undefined {
  if (sink.state === 'removed') return sink.waiting_records > 0 ? 'removed' : undefined;
  return [whole?.state, sink.state].find((state) => state === 'outage' || state === 'blocked');
}

/** Neither dead letters nor what still waits are savings. Bytes are told only while each record takes one known route. */
function KeptOut({ sink, whole, pipeline: { routes, records } }: SinkProps): JSX.Element {
  const kept = Math.max(0, records.read - records.dead_lettered - sink.records - sink.waiting_records);
  const known = total(routes, (route) => route.records) <= records.read && !routes.some(({ removed }) => removed);
  const bytes = known && kept > 0 ? total(routes, (route) => (route.to.includes(sink.name) ? 0 : route.bytes)) : 0;
  const price = whole?.price_per_gb ?? 0;
  const saved = (bytes / 1e9) * price;
  return (
    <div class="foot" title={`${exact(kept)} records were not sent to ${sink.name}`}>
      <span>
        <ShareBar part={kept} of={records.read} /> kept out
        {bytes > 0 && [' · ', <Size of={bytes} />, ' raw']}
        {saved >= 0.01 && <span title={`An estimate, at ${price} for each GB`}> · saves {money.format(saved)}</span>}
      </span>
      <Bar name={`Kept out of ${sink.name}`} part={kept / records.read} tone="good" />
    </div>
  );
}

function Backlog({ sink, whole }: Pick<SinkProps, 'sink' | 'whole'>): JSX.Element {
  return (
    <>
      <Count of={sink.waiting_records} noun="record" />, <Size of={sink.waiting_bytes} />
      {whole?.backlog.full && '; it is full, so reading has stopped'}
    </>
  );
}

function SinkTrouble({ sink, whole, pipeline, kind }: SinkProps & { kind: string }): JSX.Element {
  const { reason = pipeline.problems.at(0)?.reason, since, last_try: last, next_try: next } = whole ?? {};
  const paused = pipeline.state === 'paused';
  async function retry(): Promise<string> {
    const { units } = await call('POST deliveries/retry', { body: { sink: sink.name } });
    return units > 0
      ? `${sink.name} is being tried again.`
      : `Nothing waits for ${sink.name}. It is tried with the next record.`;
  }
  const facts = {
    Since: since && <ClockTime time={since} />,
    'Last try': last && <ClockTime time={last} />,
    'Next try':
      kind !== 'removed' &&
      (paused ? 'When the pipeline is resumed' : next ? <ClockTime time={next} /> : 'With the next record'),
    Backlog: <Backlog sink={sink} whole={whole} />,
  };
  return (
    <div class="trouble" role="status">
      <div class="row spread">
        <State of={kind} tone={kind === 'outage' ? 'warn' : 'bad'} />
        <span>{kind !== 'removed' && !paused && <Action name="Retry now" run={retry} />}</span>
      </div>
      <p>
        {visible(reason ?? '')}
        {kind === 'removed' && [' ', <code>blobsieve deliveries</code>, ' can redirect or abandon what waits.']}
      </p>
      <dl>{Object.entries(facts).map(([name, fact]) => fact && [<dt>{name}</dt>, <dd>{fact}</dd>])}</dl>
    </div>
  );
}

export function SinkNode(props: SinkProps): JSX.Element {
  const { sink, whole, pipeline } = props;
  const trouble = troubleOf(props);
  const recovered = !trouble && whole?.recovered_at;
  const fed = pipeline.routes.some(({ to }) => to.includes(sink.name));
  return (
    <FlowNode
      name={sink.name}
      note={sink.type || 'removed'}
      look={trouble ? (trouble === 'outage' ? 'ailing' : 'failing') : fed ? '' : 'void'}
      records={sink.records}
      size={[<Size of={sink.bytes} />, ' written']}
    >
      {fed ? <KeptOut {...props} /> : <div class="foot">no route leads here now</div>}
      {sink.lost > 0 && <div class="remark bad">{counted(sink.lost, 'file')} lost: see the dead letters</div>}
      {trouble && <SinkTrouble {...props} kind={trouble} />}
      {recovered && Date.now() - Date.parse(recovered) < RECOVERY_SHOWN_MS && (
        <div class="remark good">
          Recovered at <ClockTime time={recovered} />
        </div>
      )}
      {!trouble && sink.waiting_records > 0 && (
        <div class="remark busy">
          Waiting: <Backlog {...props} />
        </div>
      )}
    </FlowNode>
  );
}

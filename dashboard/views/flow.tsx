// A pipeline as a flow: its source, its routes and its sinks, joined by bands as wide as their shares of the records.
import type { JSX } from 'preact';
import type { SinkStatus } from '../../shared/ledger/deliveries/views.js';
import type { PipelineStatus } from '../../shared/pipeline/status.js';
import { Bands } from '../parts/bands.js';
import { Count, ShareBar, Size } from '../parts/display.js';
import { FlowNode } from '../parts/flow-node.js';
import { visible } from '../words.js';
import { SinkNode } from './flow-sink.js';

const UNMATCHED = '_unmatched';
/** With more routes than this the flow is taller than a screen, so its source and sinks stand at its top. */
const FEW_ROUTES = 6;

type Route = PipelineStatus['routes'][number];

const colourOf = (route: Route, index: number): string => (route.to.length > 0 ? `hue-${index % 6}` : 'hue-none');

function RouteNode({ route, look, read }: { route: Route; look: string; read: number }): JSX.Element {
  const { name, records, bytes, to, errors, removed } = route;
  return (
    <FlowNode
      name={name === UNMATCHED ? 'No route matched' : name}
      note={<ShareBar part={records} of={read} />}
      look={removed ? 'void' : look}
      records={records}
      size={<Size of={bytes} />}
    >
      <div class="foot">
        <span>{removed ? 'since renamed or removed' : to.length > 0 ? `to ${to.join(', ')}` : 'dropped'}</span>
        {errors > 0 && (
          <span class="warn">
            <Count of={errors} /> not evaluated
          </span>
        )}
      </div>
    </FlowNode>
  );
}

export function FlowView({ pipeline, wholes }: { pipeline: PipelineStatus; wholes: SinkStatus[] }): JSX.Element {
  const { source, sinks, records } = pipeline;
  const routes = pipeline.routes.filter((route) => route.name !== UNMATCHED || route.records > 0);
  const drops = records.dropped > 0 || routes.some(({ to, removed }) => to.length === 0 && !removed);
  const inward = routes.map((route, n) => ({ from: 0, to: n, records: route.records, colour: colourOf(route, n) }));
  // Where a route that is gone sent its records is not known.
  const outward = routes.flatMap(({ to, removed }, n) => {
    const targets =
      to.length > 0 || removed ? sinks.flatMap(({ name }, s) => (to.includes(name) ? [s] : [])) : [sinks.length];
    return targets.map((target) => ({ ...inward[n], from: n, to: target }));
  });
  // What holds up no unit is a problem of listing the source.
  const unlisted = pipeline.problems.find(({ units }) => units === 0);
  const ending = (name: string, count: number): JSX.Element => (
    <FlowNode name={name} note={<ShareBar part={count} of={records.read} />} look="void" records={count} />
  );
  return (
    <div class={`flow ${routes.length > FEW_ROUTES ? 'tall' : ''}`}>
      <ul aria-label="Source">
        <FlowNode
          name="Source"
          note={source.type}
          look={unlisted && (unlisted.kind === 'blocked' ? 'failing' : 'ailing')}
          records={records.read}
          size={[<Size of={pipeline.bytes_read} />, ' stored']}
        >
          <div class="foot">
            <span class="name">{visible(source.location)}</span>
          </div>
          {unlisted && <div class={`remark ${unlisted.kind === 'blocked' ? 'bad' : 'warn'}`}>It cannot be listed</div>}
        </FlowNode>
      </ul>
      <Bands bands={inward} />
      <ul aria-label="Routes">
        {routes.map((route, n) => (
          <RouteNode key={route.name} route={route} look={colourOf(route, n)} read={records.read} />
        ))}
      </ul>
      <Bands bands={outward} />
      <ul aria-label="Sinks">
        {sinks.map((sink) => (
          <SinkNode
            key={sink.name}
            sink={sink}
            whole={wholes.find(({ name }) => name === sink.name)}
            pipeline={pipeline}
          />
        ))}
        {drops && ending('Dropped', records.dropped)}
        {records.dead_lettered > 0 && ending('Dead-lettered', records.dead_lettered)}
      </ul>
    </div>
  );
}

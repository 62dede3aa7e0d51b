import type { JSX } from 'preact';
import type { ScanView } from '../../shared/scan/views.js';
import { call } from '../api.js';
import { healthOfScan, toneOf } from '../attention.js';
import { Action } from '../parts/controls.js';
import {
  Card,
  ClockTime,
  Count,
  Empty,
  Gauge,
  Heading,
  NoSuch,
  Notice,
  Size,
  Stat,
  Trouble,
} from '../parts/display.js';
import { ago, bytes, count, counted, percent, rough, span, visible } from '../words.js';
import { Allowance, OpsLoad, perSecond, Throughput, useActivity } from './activity.js';
import { Errors, type LoggedError } from './errors.js';
import { Findings } from './findings.js';

function Controls({ id, state }: ScanView): JSX.Element {
  const ask = (action: 'start' | 'pause' | 'resume' | 'cancel' | 'restart', outcome: string) => () =>
    call(`POST scans/{id}/${action}`, { id }).then(() => outcome);
  if (state === 'not_started') return <Action primary name="Start" run={ask('start', `${id} has started.`)} />;
  const paused = state === 'paused';
  const open = paused || state === 'running';
  return (
    <>
      {open && (
        <Action
          primary={paused}
          name={paused ? 'Resume' : 'Pause'}
          run={paused ? ask('resume', `${id} has resumed.`) : ask('pause', `${id} is paused.`)}
        />
      )}
      {open && (
        <Action
          name="Cancel"
          confirm="The run ends for good. What it has found so far is kept."
          run={ask('cancel', `${id} is cancelled.`)}
        />
      )}
      <Action
        name="Restart"
        confirm={`${open ? 'This run is abandoned, and a' : 'A'} new run reads every object again.`}
        run={ask('restart', `${id} has started again.`)}
      />
    </>
  );
}

function Figures({
  objects,
  rates,
  state,
  seconds,
  eta_seconds: eta,
  listing,
  ended_at,
  ...scan
}: ScanView): JSX.Element {
  const running = state === 'running';
  return (
    <dl class="stats">
      <Stat name="Checked" value={<Count of={objects.checked} />}>
        <Count of={objects.unverified} /> unverified
      </Stat>
      <Stat name="To review" value={<Count of={objects.to_review} />} tone={objects.to_review > 0 && 'warn'}>
        <Size of={scan.bytes.to_review} />
      </Stat>
      <Stat name="Failed" value={<Count of={objects.failed} />} tone={objects.failed > 0 && 'bad'}>
        <Count of={objects.offline} /> offline, <Count of={objects.skipped} /> skipped
      </Stat>
      <Stat
        name="Objects a second"
        value={rough(running ? rates.objects_per_second : objects.checked / (seconds || 1))}
      >
        {running ? 'In the last minute' : 'On average'}
      </Stat>
      {ended_at ? (
        <Stat name="Took" value={span(seconds)}>
          Ended {ago(ended_at)}
        </Stat>
      ) : (
        <Stat name="Time left" value={eta === undefined ? '–' : `${listing ? '≥ ' : ''}${span(eta)}`}>
          {span(seconds)} so far
        </Stat>
      )}
    </dl>
  );
}

function Progress({ objects, progress, listing, state, ...scan }: ScanView): JSX.Element {
  const tone = state === 'finished' ? 'good' : state === 'running' ? 'busy' : 'quiet';
  return (
    <Card title="Progress" aside={listing && <span class="soft">Still listing, so the totals will grow</span>}>
      <div class="columns">
        <Gauge name="Objects" part={progress.objects} tone={tone}>
          {percent(progress.objects)} · <Count of={objects.checked + objects.failed} /> of{' '}
          <Count of={objects.to_check} />
        </Gauge>
        <Gauge name="Bytes" part={progress.bytes} tone={tone}>
          {percent(progress.bytes)} · {bytes(progress.bytes * scan.bytes.to_check)} of <Size of={scan.bytes.to_check} />
        </Gauge>
      </div>
    </Card>
  );
}

function Run({ scan }: { scan: ScanView }): JSX.Element {
  const activity = useActivity();
  const { id, state, rates, limits, throttled } = scan;
  const now = (rate: number): number => (state === 'running' ? rate : 0);
  const measures = [
    perSecond('Objects', rough, ({ scans }) => scans[id]?.objects),
    perSecond('Bytes', bytes, ({ scans }) => scans[id]?.bytes),
  ];
  return (
    <>
      <Figures {...scan} />
      <Progress {...scan} />
      <Findings key={scan.run_id} scan={scan} />
      <div class="columns uneven">
        <Throughput activity={activity} measures={measures} />
        <Card title="Limits" aside={throttled > 0 && <span class="warn">Throttled {counted(throttled, 'time')}</span>}>
          {limits && [
            <Allowance
              name="Egress"
              used={now(rates.bytes_per_second)}
              limit={limits.max_bytes_per_second}
              format={bytes}
            />,
            <Allowance
              name="Target requests"
              used={now(rates.requests_per_second)}
              limit={limits.max_requests_per_second}
              format={count}
            />,
          ]}
          <OpsLoad activity={activity} />
        </Card>
      </div>
    </>
  );
}

function Detail({ scan, errors }: { scan: ScanView; errors: LoggedError[] }): JSX.Element {
  const { id, state, target, checks, message, problems, comparison, next_run_at: next } = scan;
  const detail = [
    <span class="name">{visible(target)}</span>,
    comparison
      ? [' compared with ', <span class="name">{visible(comparison.against)}</span>]
      : ` · ${checks.join(', ')}`,
    next && [' · next run at ', <ClockTime time={next} />],
  ];
  return (
    <>
      <Heading title={id} state={state} tone={toneOf(healthOfScan(scan))} detail={detail}>
        <Controls {...scan} />
      </Heading>
      {message && (
        <Notice
          tone={state === 'failed' ? 'bad' : 'warn'}
          title={state === 'failed' ? 'The scan failed.' : 'The scan has stopped.'}
        >
          {visible(message)}
        </Notice>
      )}
      {problems.map((problem) => (
        <Trouble {...problem} />
      ))}
      {state === 'not_started' ? (
        <div class="card">
          <Empty title="This scan has not run yet">
            Starting it reads every object of its target, and changes none.
          </Empty>
        </div>
      ) : (
        <Run scan={scan} />
      )}
      {errors.length > 0 && <Errors errors={errors} />}
    </>
  );
}

export function ScanPage({ scans, id, errors }: { scans: ScanView[]; id: string; errors: LoggedError[] }): JSX.Element {
  const scan = scans.find((each) => each.id === id);
  if (!scan) return <NoSuch kind="scan" name={id} />;
  return <Detail key={id} scan={scan} errors={errors.filter((error) => error.scan === id)} />;
}

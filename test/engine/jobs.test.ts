// The jobs and chores beyond plain pipelines and scans, all at once on Microsoft's engine, as a deployed app runs them.
import { expect, it } from 'vitest';
import { createContainer } from '../support/app.js';
import { startReceiver } from '../support/receiver.js';
import { startEngine } from './bridge.js';
import { createDeployment, logLines, OBJECTS } from './deployment.js';

const ALL_TIME = { from: '2000-01-01', until: '2100-01-01' };

const recordsOf = (object) => logLines(object).split('\n').slice(0, 20);
const isError = (line) => line.includes('Error');

function configOf({ logs, late, media, errors, archive, found }, { siem, pager }) {
  const pipeline = (id, { settings }, routes) => ({ id, source: { ...settings, interval: '1h' }, routes });
  return {
    pipelines: [
      pipeline('logs', logs, [
        { name: 'errors', condition: 'body["level"] == "Error"', to: ['errors'] },
        { name: 'rest', to: ['archive'] },
      ]),
      pipeline('late', late, [{ name: 'all', to: ['siem'] }]),
    ],
    sinks: {
      ...{ errors: errors.settings, archive: archive.settings, found: found.settings },
      ...{ siem: { type: 'http', url: siem.url }, pager: { type: 'http', url: pager.url } },
    },
    scans: [{ id: 'media', target: media.settings, checks: ['checksum', 'structure'], schedule: '* * * * * *' }],
    alerts: [{ name: 'Trouble', config: { levels: ['error'] }, to: ['pager'] }],
  };
}

async function searchesAndReprocesses({ call, until }, { errors, archive, found }) {
  const records = Array.from({ length: OBJECTS }, (_, n) => recordsOf(n)).flat();
  const ended = ({ id }) =>
    until(async () => {
      const view = await call('GET', `searches/${id}`);
      expect(view.state).toBe('finished');
      return view;
    });
  const done = { open_units: 0, records: { read: 601, delivered: 600 } };
  await until(async () => expect(await call('GET', 'pipelines/logs')).toMatchObject(done));

  const [search, reprocessing] = await Promise.all([
    call('POST', 'searches', { target: 'archive', text: '"1-', to: 'found' }).then(ended),
    call('POST', 'pipelines/logs/reprocess', { ...ALL_TIME, routes: ['errors'] }).then(ended),
  ]);
  expect(search).toMatchObject({ matches: 15, sinks: { found: { records: 15 } }, problems: [] });
  expect(await found.lines()).toEqual(
    recordsOf(1)
      .filter((line) => !isError(line))
      .sort(),
  );
  expect(reprocessing.sinks).toEqual({ errors: { records: 150 } });
  expect(await errors.lines()).toEqual([...records, ...records].filter(isError).sort());
  expect(await archive.lines()).toEqual(records.filter((line) => !isError(line)).sort());
  expect(await call('GET', 'pipelines/logs')).toMatchObject(done);
}

async function compares({ call, until }, { original, copy }) {
  await Promise.all(['same', 'changed', 'left'].map((name) => original.put(name, name)));
  await Promise.all([copy.put('same', 'same'), copy.put('changed', 'CHANGED'), copy.put('added', 'added')]);
  await call('POST', 'scans/copy/compare', { a: original.settings, b: copy.settings, read: 'always' });
  await until(async () => expect((await call('GET', 'scans/copy')).state).toBe('finished'));
  const { items } = await call('GET', 'scans/copy/findings');
  expect(Object.fromEntries(items.map(({ name, comparison }) => [name, comparison.outcome]))).toEqual({
    ...{ changed: 'different', left: 'only_in_a', added: 'only_in_b' },
  });
  expect((await call('GET', 'scans/copy')).comparison.counts.same).toBe(1);
}

async function scansOnSchedule({ call, until }) {
  const run = await until(async () => {
    const finished = (await call('GET', 'scans/media/runs')).items.find(({ state }) => state === 'finished');
    expect(finished).toBeDefined();
    return finished;
  });
  expect(run.objects).toMatchObject({ listed: OBJECTS, checked: OBJECTS, to_review: 2 });
}

/** Nobody asks for a retry: the delivery's own delayed message finds the sink well again. */
async function alertsAndDelivers({ call, until }, { siem, pager }) {
  await until(async () => {
    expect((await call('GET', 'deliveries')).items).toMatchObject([{ sink: 'siem', records: 20 }]);
    expect((await call('GET', 'alerts')).items).toMatchObject([{ name: 'Trouble', delivered_to: ['pager'] }]);
  });
  expect(JSON.parse(pager.lines()[0]).metadata).toMatchObject({ pipeline_id: 'late', node_id: 'sink:siem' });
  siem.status = 200;
  const done = { open_units: 0, records: { delivered: 20, waiting: 0 } };
  await until(async () => expect(await call('GET', 'pipelines/late')).toMatchObject(done));
  expect([...new Set(siem.lines())]).toEqual(recordsOf('late').sort());
  expect(new Set(siem.requests.map(({ key }) => key)).size).toBe(1);
}

it('searches, reprocesses, compares, scans on a schedule, alerts, and delivers to a sink that was down', async (context) => {
  const receivers = { siem: await startReceiver(503), pager: await startReceiver() };
  context.onTestFinished(() => Object.values(receivers).forEach(({ stop }) => stop()));
  const deployment = await createDeployment(startEngine, context, { BLOBSIEVE_TICK_SECONDS: '5' });
  const { containers } = deployment;
  for (const name of ['found', 'original', 'copy']) containers[name] = await createContainer(deployment);
  await deployment.call('PUT', 'config', configOf(containers, receivers));
  await Promise.all([
    searchesAndReprocesses(deployment, containers),
    compares(deployment, containers),
    scansOnSchedule(deployment),
    alertsAndDelivers(deployment, receivers),
  ]);
});

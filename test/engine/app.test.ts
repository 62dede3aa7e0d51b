import { TableClient } from '@azure/data-tables';
import { QueueServiceClient } from '@azure/storage-queue';
import { describe, expect, it } from 'vitest';
import { startHost } from '../../dist/local/index.js';
import { startEngine } from './bridge.js';
import { createDeployment, OBJECTS } from './deployment.js';

/** Starts two pipelines (by their timer), a scan and a key rotation, and stops each in the middle of a step. */
async function workUntilHalfWay({ gate, containers, apply, call, until }) {
  const stops = {
    reading: /^GET .*\/app\/2\.jsonl/,
    listing: new RegExp(`^GET .*/${containers.late.settings.container}\\?.*comp=list`),
    scanning: /^GET .*\/folder-1\/16\.gz/,
    resealing: /^PUT .*\/account-5/,
  };
  gate.hold(...Object.values(stops));
  await apply();
  const starts = await Promise.all([1, 2, 3].map(() => call('POST', 'scans/media/start', {})));
  await call('POST', 'keys/rotate', { scope: 'all' });
  await until(() => expect(Object.keys(stops).filter((name) => !gate.isHolding(stops[name]))).toEqual([]));
  return starts;
}

/** Waits for the end, and gives all that should not depend on the host. */
async function resultsOf({ containers, call, until }) {
  const { status, scan, keys } = await until(async () => {
    const [status, scan, keys] = await Promise.all(['status', 'scans/media', 'keys'].map((path) => call('GET', path)));
    expect({ scan: scan.state, keys: keys.change.state }).toEqual({ scan: 'finished', keys: 'finished' });
    const done = { open_units: 0, sync: { last_sweep: {} } };
    expect(status.pipelines).toMatchObject([done, done]);
    expect(status.pipelines.map(({ sync }) => sync.last_sweep)).not.toContain(undefined);
    return { status, scan, keys };
  });
  const report = (await call('GET', 'scans/media/report?format=jsonl')).trim().split('\n');
  const rows = report.map((line) => JSON.parse(line));
  return {
    pipelines: status.pipelines.map(({ id, objects, records, routes, bytes_read, dead_letters }) => {
      // A listing that is repeated after a kill may find objects unchanged.
      return { id, objects: { ...objects, unchanged: undefined }, records, routes, bytes_read, dead_letters };
    }),
    errors: await containers.errors.lines(),
    archive: await containers.archive.lines(),
    scan: { objects: scan.objects, bytes: scan.bytes },
    report: rows.map(({ name, status, findings }) => [name, status, ...findings.map(({ check }) => check)]).sort(),
    keys: keys.data_keys.map(({ version, primary, kek }) => ({ version, primary, kek })),
    unreadable: keys.change.unreadable,
  };
}

/** The engine's own record of its orchestrations. */
async function instancesOf({ connectionString }) {
  const options = { allowInsecureConnection: true };
  const instances = [];
  for await (const row of TableClient.fromConnectionString(
    connectionString,
    'BlobsieveInstances',
    options,
  ).listEntities()) {
    instances.push({ name: row.Name, status: row.RuntimeStatus, execution: row.ExecutionId });
  }
  return instances.sort((a, b) => a.name.localeCompare(b.name));
}

/** The key timer may tick between a change's record and its orchestration, and then starts one that replaces it. */
function allOrchestrationsComplete(deployment) {
  return deployment.until(async () => {
    const ended = (await instancesOf(deployment)).map(({ name, status }) => `${name} ${status}`);
    expect(ended.join()).toMatch(/^(keyChange Completed,){1,2}scanRun Completed,sync Completed,sync Completed$/);
  });
}

describe.concurrent('the app', () => {
  let provide;
  const onDevelopmentHost = new Promise((resolve) => (provide = resolve));

  it('finishes pipelines, a scan and a key rotation on the development host', async (context) => {
    const work = async () => {
      const deployment = await createDeployment(startHost, context);
      await workUntilHalfWay(deployment);
      deployment.gate.open();
      return resultsOf(deployment);
    };
    provide(work());
    const results = await onDevelopmentHost;
    expect(results.pipelines).toMatchObject([
      { objects: { read: OBJECTS }, records: { read: 601, delivered: 600, dead_lettered: 1 }, dead_letters: 1 },
      { objects: { read: 1 }, records: { read: 20, delivered: 20 } },
    ]);
    expect([results.errors, results.archive].map((lines) => new Set(lines).size)).toEqual([155, 465]);
    expect(results.errors.length + results.archive.length).toBe(620);
    expect(results.scan.objects).toMatchObject({ listed: OBJECTS, checked: OBJECTS, to_review: 2 });
    expect(results.report.filter(([, status]) => status !== 'ok')).toEqual([
      ['folder-1/4.gz', 'review', 'structure'],
      ['folder-2/5.gz', 'review', 'checksum'],
    ]);
    expect(results).toMatchObject({ unreadable: 0, keys: [{ primary: false }, { version: 2, primary: true }] });
  });

  it("does the same on Microsoft's engine, starts a scan once, and handles poison", async (context) => {
    const deployment = await createDeployment(startEngine, context);
    const { call, gate, until } = deployment;
    const starts = await workUntilHalfWay(deployment);

    const scanRuns = async () => (await instancesOf(deployment)).filter(({ name }) => name === 'scanRun');
    await until(async () => expect(await scanRuns()).toMatchObject([{ status: 'Running' }]));
    const before = await scanRuns();
    starts.push(await call('POST', 'scans/media/start', {}));
    expect(new Set(starts.map(({ run_id }) => run_id)).size).toBe(1);
    expect(await scanRuns()).toEqual(before);

    gate.open();
    expect(await resultsOf(deployment)).toEqual(await onDevelopmentHost);
    expect((await call('GET', 'scans/media/runs')).items).toHaveLength(1);
    // A step that is repeated, as after the gate has held it for long, counts only what was left to do.
    expect((await call('GET', 'keys')).change.resealed).toBeGreaterThan(0);

    const queues = QueueServiceClient.fromConnectionString(deployment.connectionString);
    await queues.getQueueClient('blobsieve-work').sendMessage(Buffer.from('not a unit').toString('base64'));
    await until(async () => {
      const reasons = (await call('GET', 'dead-letters')).items.map(({ reason }) => reason);
      expect(reasons.filter((reason) => /names no unit/.test(reason))).toHaveLength(1);
    });
    await allOrchestrationsComplete(deployment);
  });

  it('does the same when the engine is killed half-way and started again', async (context) => {
    const deployment = await createDeployment(startEngine, context);
    await workUntilHalfWay(deployment);
    await deployment.stop();
    deployment.gate.open();
    await deployment.boot();
    // The engine takes up its orchestrations unaided, after a minute. It keeps queue messages hidden for ten, which no
    // setting changes, so the test asks for the recovery that the app's upkeep would make later.
    expect((await deployment.call('POST', 'recover', { take_over: true })).units).toBeGreaterThanOrEqual(2);
    expect(await resultsOf(deployment)).toEqual(await onDevelopmentHost);
    await allOrchestrationsComplete(deployment);
  });
});

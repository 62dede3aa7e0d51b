// Stops a worker after each of its effects in turn. Whether it then dies or wakes up late, the result is the same.
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { pipelineJob } from '../../shared/ledger/jobs.js';
import { prune } from '../../shared/ledger/upkeep.js';
import { UnitRecord } from '../../shared/ledger/unit-record.js';
import { UnitRun } from '../../shared/ledger/unit-run.js';
import { handlePoison } from '../../shared/ledger/worker.js';
import { TABLES } from '../../shared/ops/names.js';
import { createContainer, createTestApp } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';
import { gated } from './gate.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const padding = 'x'.repeat(400);
const linesOf = (name, count) => Array.from({ length: count }, (_, n) => JSON.stringify({ name, n, padding }));
const large = linesOf('large', 1000);
const small = linesOf('small', 3);
const expected = [...large, ...small].sort();

/** One unit of two objects, with a bad line, that takes two segments. */
async function prepare() {
  const [harness, source, sink] = await Promise.all([
    createTestApp(azurite),
    createContainer(azurite),
    createContainer(azurite),
  ]);
  await source.put('large.jsonl', `${large.join('\n')}\n`);
  await source.put('small.jsonl', `${small[0]}\n{"broken\n${small.slice(1).join('\n')}\n`);
  await harness.apply({
    pipelines: [
      { id: 'logs', source: { ...source.settings, segment_size: '220kB' }, routes: [{ name: 'all', to: ['out'] }] },
    ],
    sinks: { out: sink.settings },
  });
  return { ...harness, source, sink };
}

async function expectExactlyOnce({ app, api, sink, project, clock, run }) {
  const status = await run('logs');
  expect(await sink.lines()).toEqual(expected);
  expect(status).toMatchObject({
    open_units: 0,
    objects: { read: 2, failed: 0 },
    records: { read: 1004, delivered: 1003, dead_lettered: 1 },
    sinks: [{ records: 1003, lost: 0, files: (await sink.names()).length }],
  });
  expect((await api('GET', 'dead-letters')).json.items).toMatchObject([{ object: 'small.jsonl', line: 2 }]);
  expect((await api('GET', 'objects?name=large.jsonl')).json.pipelines[0].records.read).toBe(1000);

  clock.advance(2 * 3_600_000);
  await prune(app);
  const staged = [];
  for await (const { name } of sink.client.listBlobsFlat({ includeUncommitedBlobs: true })) staged.push(name);
  expect(staged).toEqual(await sink.names());
  expect((await app.ops.blobs.page(`sealed/${project}/dead-letter/`)).entries).toHaveLength(1);
  const { entities } = await app.ops.table(TABLES.units).page({ partition: `${project}~pipeline~logs`, from: 'u' });
  expect(entities).toEqual([]);
}

/** Calls `scenario` with 1, 2, 3... until its worker gets to the end without being stopped. */
async function afterEachEffect(scenario) {
  const effects = [];
  for (let count = 1; ; count++) {
    const harness = await prepare();
    const gate = gated(harness.instance(), count);
    await scenario(harness, gate);
    await expectExactlyOnce(harness).catch((error) => {
      throw new Error(`After effect ${count}, ${gate.last()}: ${error.message}`, { cause: error });
    });
    if (!gate.wasReached()) return effects;
    effects.push(gate.last());
  }
}

const STEPS = ['BlobsieveUnits', 'BlobsieveLedger', 'BlobsieveDeadLetters', 'blobs', 'stage', 'publish'];

describe('a worker', { timeout: 600_000 }, () => {
  test('that dies after any step loses and doubles nothing', async () => {
    const effects = await afterEachEffect(async ({ sync, messages, deliver, app }, gate) => {
      await sync('logs');
      const [message] = await messages();
      await Promise.race([deliver(message, gate.app), gate.reached]);
      await deliver(message, app, true);
    });
    expect(new Set(effects)).toEqual(new Set(STEPS));
    expect(effects.filter((effect) => effect === 'publish').length).toBeGreaterThan(1);
  });

  test('that stalls after any step, and wakes when another has finished, changes nothing', async () => {
    await afterEachEffect(async ({ sync, messages, deliver, app }, gate) => {
      await sync('logs');
      const [message] = await messages();
      const stalled = deliver(message, gate.app);
      await Promise.race([stalled, gate.reached]);
      await deliver(message, app, true);
      gate.open();
      await stalled;
    });
  });

  test('that stalls before settling, and learns of the next segment by its heartbeat, leaves that alone', async () => {
    const harness = await prepare();
    await harness.sync('logs');
    const [message] = await harness.messages();
    const begin = vi.spyOn(UnitRun.prototype, 'begin');
    const first = harness.instance();
    let wake;
    vi.spyOn(first.telemetry, 'flush').mockImplementationOnce(() => new Promise((resolve) => (wake = resolve)));
    const stalled = harness.deliver(message, first);
    await vi.waitUntil(() => wake, 60_000);
    const [run] = begin.mock.contexts;
    begin.mockRestore();

    let staged;
    const second = gated(
      harness.instance(),
      (effect) => (staged ||= effect === 'stage') && effect === 'BlobsieveUnits',
    );
    const committed = harness.deliver(message, second.app, true);
    await second.reached;
    await run.heartbeat();
    wake();
    await stalled;
    second.open();
    await committed;
    await expectExactlyOnce(harness);
  });

  test('that races others for one unit gives the result of one', async () => {
    const harness = await prepare();
    await harness.sync('logs');
    const [message] = await harness.messages();
    await Promise.all([1, 2, 3].map(() => harness.deliver(message, harness.instance(), true)));
    await expectExactlyOnce(harness);
  });
});

describe('discovery', { timeout: 600_000 }, () => {
  test('that dies after any step is made good by recovery and the next sweep', async () => {
    const effects = await afterEachEffect(async ({ sync, app, project }, gate) => {
      await Promise.race([sync('logs', { by: gate.app }), gate.reached]);
      await app.units.recover({ project, all: true });
    });
    expect(effects).toEqual(expect.arrayContaining(['BlobsieveUnits', 'BlobsieveLedger', 'queue']));
  });

  test('by two processes at once reads each object once', async () => {
    const harness = await prepare();
    await Promise.all([1, 2].map(() => harness.sync('logs', { by: harness.instance() })));
    await Promise.all((await harness.messages()).map((message) => harness.deliver(message, harness.instance())));
    await expectExactlyOnce(harness);
  });
});

describe('a message', () => {
  test('whose unit is gone does nothing', async () => {
    const harness = await prepare();
    await harness.sync('logs');
    const [message] = await harness.messages();
    await harness.deliver(message);
    await harness.deliver(message, harness.app, true);
    await expectExactlyOnce(harness);
  });

  test('that recovery sends for a closed unit does not keep that unit from being deleted', async () => {
    const harness = await prepare();
    const { app, project } = harness;
    await harness.sync('logs');
    const [message] = await harness.messages();
    const { remove } = UnitRecord.prototype;
    vi.spyOn(UnitRecord.prototype, 'remove').mockImplementationOnce(async function () {
      await app.units.recover({ project, all: true });
      return remove.call(this);
    });
    await harness.deliver(message);
    const { entities } = await app.ops.table(TABLES.units).page({ partition: `${project}~pipeline~logs`, prefix: 'u' });
    expect(entities).toEqual([]);
  });

  test('that is lost is sent again when its unit has been idle', async () => {
    const harness = await prepare();
    const { app, project, clock } = harness;
    await harness.sync('logs');
    await harness.messages();
    expect(await app.units.recover({ project, idleMs: 600_000 })).toBe(0);
    clock.advance(600_000);
    expect(await app.units.recover({ project, idleMs: 600_000 })).toBe(1);
    await expectExactlyOnce(harness);
  });

  test('on the poison queue goes back when it names an open unit', async () => {
    const harness = await prepare();
    await harness.sync('logs');
    await handlePoison(harness.app, (await harness.messages())[0]);
    await harness.drain();
    expect((await harness.app.units.progress(pipelineJob(harness.project, 'logs'))).open).toBe(0);
    await expectExactlyOnce(harness);
  });
});

test('output that was committed and has vanished is reported, and not made again', async () => {
  const harness = await prepare();
  const { sink, logs, api } = harness;
  await harness.sync('logs');
  const [message] = await harness.messages();
  const gate = gated(harness.instance(), (effect) => effect === 'publish');
  await Promise.race([harness.deliver(message, gate.app), gate.reached]);
  const taken = await sink.lines();
  await sink.client.deleteBlob((await sink.names())[0]);

  await harness.deliver(message, harness.app, true);
  expect([...taken, ...(await sink.lines())].sort()).toEqual(expected);
  expect(logs).toContainEqual(
    expect.objectContaining({ level: 'error', msg: expect.stringMatching(/neither it nor its staging/) }),
  );
  expect((await api('GET', 'dead-letters?node=sink:out')).json.items).toMatchObject([
    { kind: 'output', object: 'large.jsonl' },
  ]);
});

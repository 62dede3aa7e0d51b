// A sink's trouble is its own, and whatever waits for it can be seen, moved on and ended.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { keepUp } from '../../shared/ledger/upkeep.js';
import { seriesOf } from '../../shared/metrics/series.js';
import { takeReading } from '../../shared/metrics/snapshot.js';
import { gated } from '../ledger/gate.js';
import { startAzurite } from '../support/azurite.js';
import { folderScene, numbered, sorted } from './folders.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const HOUR = 3_600_000;
const NOW = { forMs: 0 };

/** Ten records that the folder `out` has, and that wait for `siem`, whose receiver answers 404. */
async function blockedSiem(more) {
  const scene = await folderScene(azurite);
  const hook = await scene.receiver(404);
  const out = scene.folder('out');
  await scene.configure({ out, siem: hook.sink({ batch: { record_count: 4 }, ...more }) });
  scene.write('in/a.jsonl', numbered(0, 10));
  await scene.run('logs', NOW);
  return { ...scene, hook, out };
}

const ALL_DELIVERED = { open_units: 0, records: { delivered: 10, waiting: 0, dead_lettered: 0 } };

describe('beside a sink that is down', () => {
  test('a folder that cannot be written, its neighbour goes on, and it catches up exactly once', async () => {
    const { configure, folder, path, write, append, run, linesIn, status, sink, explain, drain, spool } =
      await folderScene(azurite);
    writeFileSync(path('broken'), 'a file, where the sink wants a folder');
    await configure({ good: folder('good'), broken: folder('broken') });
    write('in/a.jsonl', numbered(0, 5));
    await run('logs', NOW);
    append('in/a.jsonl', numbered(5, 8));
    expect(await run('logs', NOW)).toMatchObject({
      state: 'blocked',
      objects: { read: 1, grown: 1 },
      bytes_read: 64,
      records: { read: 8, delivered: 0, waiting: 8 },
      sinks: [
        { name: 'good', state: 'ok', records: 8, waiting_records: 0 },
        { name: 'broken', state: 'blocked', records: 0, waiting_records: 8 },
      ],
    });
    expect(linesIn('good')).toEqual(numbered(0, 8));
    expect(await explain('a.jsonl')).toMatchObject({ waiting_for: [{ sink: 'broken', records: 8 }] });

    rmSync(path('broken'));
    await drain();
    expect([linesIn('good'), linesIn('broken')]).toEqual([numbered(0, 8), numbered(0, 8)]);
    expect(await status()).toMatchObject({ state: 'idle', records: { delivered: 8, waiting: 0 } });
    expect(await sink('broken')).toMatchObject({
      state: 'ok',
      records: 8,
      raw_bytes: 64,
      recovered_at: expect.any(String),
    });
    const { waiting_for: waits, records, outputs } = await explain('a.jsonl');
    expect([waits, records.delivered, outputs.filter((it) => it.sink === 'broken').length]).toEqual([[], 8, 2]);
    expect(await spool()).toEqual([]);
  });

  test('an HTTP sink, objects go on growing, one delivery tries it, and one success wakes them all', async () => {
    const { hook, append, run, linesIn, sink, drain, status, clock } = await blockedSiem();
    const { since } = await sink('siem');
    for (const from of [10, 11, 12]) {
      append('in/a.jsonl', numbered(from, from + 1));
      await run('logs', NOW);
    }
    expect(linesIn('out')).toEqual(sorted(numbered(0, 13)));
    hook.status = 503;
    hook.requests.length = 0;
    await drain({ forMs: 60_000 });
    expect(new Set(hook.requests.map(({ key }) => key)).size).toBeLessThanOrEqual(3);
    const down = await sink('siem');
    expect(down).toMatchObject({ state: 'outage', since, records: 0, backlog: { records: 13, units: 4, full: false } });
    expect(down.last_try > since && down.next_try > down.last_try).toBe(true);

    hook.status = 200;
    await drain({ forMs: Date.parse(down.next_try) - clock.now() + 1 });
    expect(hook.lines()).toEqual(sorted(numbered(0, 13)));
    expect(await status()).toMatchObject({ open_units: 0, records: { delivered: 13, waiting: 0 } });
  });

  test('a batch that always fails does not hold up the others for good', async () => {
    const { app, hook, write, run, drain } = await blockedSiem();
    write('in/b.jsonl', ['{"sound":true}']);
    await run('logs', NOW);
    hook.before = (request) => void (request.status = request.body.includes('sound') ? 200 : 404);
    for (let round = 0; round < 2 && hook.lines().length === 0; round++) {
      await keepUp(app);
      // The other batch gets its try when the back-off ends, which is at a random time within five minutes.
      await drain({ forMs: 300_000 });
    }
    expect(hook.lines()).toEqual(['{"sound":true}']);
  });

  test('reading stops at max_backlog, says why, and goes on by itself', async () => {
    const { hook, write, run, linesIn, sink, drain, status, app, project } = await blockedSiem({ max_backlog: 50 });
    write('in/b.jsonl', numbered(10, 20));
    const { records, problems } = await run('logs', NOW);
    expect([records.read, linesIn('out').length]).toEqual([10, 10]);
    expect(problems.map(({ reason }) => reason).join()).toMatch(/siem has reached its max_backlog.*404/);
    expect((await sink('siem')).backlog).toMatchObject({ records: 10, max_bytes: 50, full: true });
    const series = [...seriesOf(await takeReading(app, project))];
    const valuesOf = (name) =>
      series.filter((each) => each.name === `blobsieve.${name}`).map(({ values }) => values[0]);
    expect(
      ['sink.up', 'sink.backlog_records', 'sink.backlog_full', 'sink.raw_bytes', 'pipeline.waiting_records'].map(
        valuesOf,
      ),
    ).toEqual([[1, 0], [0, 10], [0, 1], [80, 0], [10]]);
    hook.status = 200;
    await drain({ forMs: 300_000 });
    expect([hook.lines(), linesIn('out')]).toEqual([sorted(numbered(0, 20)), sorted(numbered(0, 20))]);
    expect((await status()).open_units).toBe(0);
  });

  test('the batches that a healthy HTTP sink has taken do not stay in ops storage', async () => {
    const scene = await folderScene(azurite);
    const [good, bad] = [await scene.receiver(200), await scene.receiver(401)];
    await scene.configure({ good: good.sink(), bad: bad.sink() });
    scene.write(
      'in/a.jsonl',
      numbered(0, 5000).map((line) => line.replace('}', `,"id":"${crypto.randomUUID()}"}`)),
    );
    const { bytes_read: input } = await scene.run('logs', NOW);
    expect((await scene.spool()).reduce((sum, { size }) => sum + size, 0)).toBeLessThan(1.3 * input);
  });
});

test('a slow sink gives up its turn, and the rest goes on its own queue', async () => {
  const scene = await folderScene(azurite);
  const hook = await scene.receiver(200);
  hook.before = () => void scene.clock.advance(3000);
  await scene.configure({ out: scene.folder('out'), siem: hook.sink({ batch: { record_count: 1 } }) });
  scene.write('in/a.jsonl', numbered(0, 10));
  await scene.sync('logs');
  await scene.deliver((await scene.messages())[0]);
  const sent = hook.requests.length;
  expect(sent).toBeLessThanOrEqual(4);
  expect(await scene.app.ops.queue('blobsieve-delivery').depth()).toBe(1);
  expect(await scene.sink('siem')).toMatchObject({ state: 'behind', records: sent, backlog: { records: 10 - sent } });
  expect(scene.logs.filter(({ level }) => level === 'error')).toEqual([]);
  await scene.drain();
  expect(hook.lines()).toEqual(numbered(0, 10));
  expect(await scene.status()).toMatchObject(ALL_DELIVERED);
});

test('reading stops at max_backlog behind a sink that answers quickly, and still cannot keep up', async () => {
  const { receiver, clock, configure, write, sync, deliver, messages, sink, status, drain, app, project } =
    await folderScene(azurite);
  const hook = await receiver(200);
  hook.before = () => void clock.advance(200);
  await configure({ siem: hook.sink({ batch: { record_count: 1 }, max_backlog: 20 }) });
  write('in/a.jsonl', numbered(0, 60));
  await sync('logs');
  await deliver((await messages())[0]);
  const deliveries = await messages();
  write('in/b.jsonl', numbered(60, 61));
  await sync('logs');
  await deliver((await messages())[0]);
  expect(await sink('siem')).toMatchObject({ state: 'behind', backlog: { full: true } });
  expect(await status()).toMatchObject({ records: { read: 60 }, warnings: [expect.stringContaining('max_backlog')] });

  for (const message of deliveries) await deliver(message);
  await drain({ forMs: 1000 });
  expect(hook.lines()).toEqual(sorted(numbered(0, 61)));
  await keepUp(app);
  expect([...(await app.sinkStates.all(project)).values()]).toEqual([{ name: 'siem' }]);
});

test('a backlog goes on the bulk queue, and a fresh file does not', async () => {
  const { configure, folder, write, sync, app } = await folderScene(azurite);
  const depths = () => Promise.all(['work', 'bulk'].map((name) => app.ops.queue(`blobsieve-${name}`).depth()));
  await configure({ out: folder('out') });
  for (let n = 0; n < 900; n++) write(`in/old/${n}.jsonl`, ['{}']);
  await sync('logs');
  expect(await depths()).toEqual([0, 2]);
  write('in/fresh.jsonl', ['{}']);
  await sync('logs', { sweep: false });
  expect(await depths()).toEqual([1, 2]);
});

describe('a backlog is taken at once', () => {
  test('by a sink whose address is corrected, under the same keys', async () => {
    const { hook, out, configure, receiver, now, status } = await blockedSiem();
    const right = await receiver(200);
    await configure({ out, siem: right.sink() });
    await now();
    expect(right.lines()).toEqual(numbered(0, 10));
    expect(right.requests.map(({ key }) => key)).toEqual(expect.arrayContaining(hook.requests.map(({ key }) => key)));
    expect(await status()).toMatchObject(ALL_DELIVERED);
  });

  test('by one whose format and compression are corrected too, under new keys', async () => {
    const { hook, out, configure, receiver, now } = await blockedSiem();
    const right = await receiver(200);
    await configure({ out, siem: right.sink({ format: 'json', compression: 'gzip' }) });
    await now();
    expect(right.requests.flatMap(({ body }) => JSON.parse(body).map(JSON.stringify)).sort()).toEqual(numbered(0, 10));
    expect(right.requests.filter(({ key }) => hook.requests.some((old) => old.key === key))).toEqual([]);
  });

  test('by a sink of another type under that name', async () => {
    const { out, configure, folder, linesIn, now, status, spool } = await blockedSiem();
    await configure({ out, siem: folder('instead') });
    await now();
    expect([linesIn('instead'), await spool()]).toEqual([numbered(0, 10), []]);
    expect(await status()).toMatchObject(ALL_DELIVERED);
  });

  test.each(['siem', 'renamed'])('by %s, through the steps and id_field that it has gained', async (name) => {
    const wrap = { rename: { n: 'n.wrapped' } };
    const { hook, out, configure, api, now } = await blockedSiem({ transform: [wrap] });
    await configure({ out, [name]: hook.sink({ transform: [wrap, { set: { seen: true } }], id_field: 'id' }) });
    hook.status = 200;
    if (name !== 'siem') await api('POST', 'deliveries/redirect', { from: 'siem', to: name });
    await now();
    const records = hook.lines().map((line) => JSON.parse(line));
    const id = expect.stringMatching(/^[0-9a-f]{32}$/);
    expect(records).toEqual(numbered(0, 10).map((_, n) => ({ n: { wrapped: n }, seen: true, id })));
    expect(new Set(records.map((record) => record.id)).size).toBe(10);
  });

  test('when a secret is set, also one that was missing', async () => {
    const { hook, api, now } = await blockedSiem({ headers: { Authorization: { secret: 'token' } } });
    hook.status = 200;
    await api('PUT', 'secrets/token', { value: 'a token for the receiver' });
    await now();
    expect(hook.lines()).toEqual(numbered(0, 10));
  });

  test('on a retry', async () => {
    const { hook, api, now, get } = await blockedSiem();
    expect((await get('deliveries')).items).toMatchObject([
      {
        sink: 'siem',
        pipeline: 'logs',
        state: 'blocked',
        units: 1,
        records: 10,
        reason: expect.stringContaining('404'),
      },
    ]);
    hook.status = 200;
    expect((await api('POST', 'deliveries/retry', { sink: 'nowhere' })).status).toBe(404);
    expect((await api('POST', 'deliveries/retry', { sink: 'siem' })).json.units).toBe(1);
    await now();
    expect([hook.lines(), (await get('deliveries')).items]).toEqual([numbered(0, 10), []]);
  });
});

describe('a backlog is sent once', () => {
  /** The message that wakes the delivery, and two workers of one command. */
  async function mended() {
    const scene = await blockedSiem();
    await scene.messages();
    scene.hook.status = 200;
    await scene.api('POST', 'deliveries/retry', {});
    const [message] = await scene.messages();
    return { ...scene, message, workers: [1, 2].map(() => scene.instance({ BLOBSIEVE_INVOCATION: 'one-command' })) };
  }

  test('when a command takes over open work that its own workers have begun', async () => {
    const { hook, message, workers, deliver, api, drain } = await mended();
    let answer;
    const answered = new Promise((resolve) => (answer = resolve));
    const asked = new Promise((resolve) => (hook.before = () => (resolve(), answered)));
    const sending = deliver(message, workers[0]);
    await asked;
    hook.before = undefined;
    await api('POST', 'recover', { take_over: true });
    await drain({ forMs: 0, by: workers[1] });
    answer();
    await sending;
    await drain({ by: workers[1] });
    expect(hook.lines()).toEqual(numbered(0, 10));
  });

  test('when two workers get a message for it at the same moment', async () => {
    const { hook, message, workers, deliver, drain } = await mended();
    await Promise.all(workers.map((worker) => deliver(message, worker)));
    await drain();
    expect(hook.lines()).toEqual(numbered(0, 10));
  });
});

describe('a sink that has been renamed', () => {
  test('gets nothing more, shows as removed, and its backlog can be redirected', async () => {
    const { hook, out, configure, drain, now, api, sink, status } = await blockedSiem();
    await configure({ out, renamed: hook.sink() });
    hook.status = 200;
    await drain({ forMs: HOUR });
    expect(hook.lines()).toEqual([]);
    expect(await sink('siem')).toMatchObject({ state: 'removed', backlog: { records: 10 } });
    expect((await status()).problems[0].reason).toContain('deliveries redirect siem NEW');

    expect((await api('POST', 'deliveries/redirect', { from: 'siem', to: 'nowhere' })).status).toBe(404);
    await api('POST', 'deliveries/redirect', { from: 'siem', to: 'renamed' });
    await now();
    expect(hook.lines()).toEqual(numbered(0, 10));
    expect([await sink('siem'), (await sink('renamed')).records]).toEqual([undefined, 10]);
    expect(await status()).toMatchObject(ALL_DELIVERED);
  });

  test('is followed by explain, which names the sink that the records now wait for', async () => {
    const { hook, out, configure, now, api, explain } = await blockedSiem();
    await configure({ out, renamed: hook.sink() });
    const order = { from: 'siem', to: 'renamed' };
    expect((await api('POST', 'deliveries/redirect', { ...order, pipeline: 'misspelt' })).status).toBe(404);
    await api('POST', 'deliveries/redirect', { ...order, pipeline: 'logs' });
    await now();
    expect((await explain('a.jsonl')).waiting_for).toEqual([{ sink: 'renamed', records: 10 }]);
  });

  test('has its backlog made into dead letters when that is abandoned, but for what had arrived', async () => {
    const { hook, now, api, letters, status, explain, spool, get } = await blockedSiem();
    hook.before = (request) => void (request.status = request.body.includes(':0}') ? 200 : 404);
    await api('POST', 'deliveries/retry', {});
    await now();
    await api('POST', 'deliveries/abandon', { sink: 'siem' });
    await now();
    const made = await letters();
    expect(made.map(({ content }) => content)).toEqual(numbered(4, 10));
    expect(made[0]).toMatchObject({ node: 'sink:siem', object: 'a.jsonl', position: 5 });
    const records = { read: 10, delivered: 4, dead_lettered: 6, waiting: 0 };
    expect(await status()).toMatchObject({ open_units: 0, records });
    expect(await explain('a.jsonl')).toMatchObject({ records, waiting_for: [], dead_letters: { length: 6 } });
    const { pipelines, sinks } = await get('status');
    expect([pipelines[0].sinks[1].state, sinks[1].state]).toEqual(['blocked', 'blocked']);
    expect(await spool()).toEqual([]);
  });
});

test('a record that waits for two sinks counts once, however each of them ends', async () => {
  const scene = await folderScene(azurite);
  const [one, two] = [await scene.receiver(401), await scene.receiver(401)];
  const below = (n) => `body["n"] < ${n}`;
  const routes = [
    { name: 'one', condition: below(6), to: ['one'] },
    { name: 'two', condition: `body["n"] >= 3 and ${below(9)}`, to: ['two'] },
  ];
  await scene.configure({ one: one.sink(), two: two.sink() }, { routing: 'all', routes });
  scene.write('in/a.jsonl', numbered(0, 10));
  expect((await scene.run('logs', NOW)).records).toMatchObject({ delivered: 0, waiting: 9, dropped: 1 });
  const ends = [
    [one, 400, { delivered: 0, dead_lettered: 6, waiting: 3 }],
    [two, 200, { delivered: 3, dead_lettered: 6, waiting: 0 }],
  ];
  for (const [hook, status, records] of ends) {
    hook.status = status;
    await scene.api('POST', 'deliveries/retry', {});
    await scene.now();
    expect([(await scene.status()).records, (await scene.explain('a.jsonl')).records]).toMatchObject([
      records,
      records,
    ]);
  }
});

test('a paused pipeline sends nothing', async () => {
  const { hook, api, drain, now, get } = await blockedSiem();
  await api('POST', 'pipelines/logs/pause');
  hook.status = 200;
  await drain({ forMs: HOUR });
  expect([hook.lines(), (await get('deliveries')).items[0].paused]).toEqual([[], true]);
  await api('POST', 'pipelines/logs/resume');
  await now();
  expect(hook.lines()).toEqual(numbered(0, 10));
});

test('a removed pipeline shows until its work has been ended, sends nothing, and sweeps when it is back', async () => {
  const { hook, out, apply, configure, write, sync, drain, now, api, get, letters, linesIn, explain, app, project } =
    await blockedSiem();
  write('in/b.jsonl', numbered(10, 12));
  await sync('logs');
  await apply({ sinks: { out } });
  hook.status = 200;
  await drain({ forMs: HOUR });
  expect([hook.lines(), linesIn('out')]).toEqual([[], numbered(0, 10)]);
  expect((await get('status')).pipelines).toMatchObject([
    { id: 'logs', removed: true, state: 'blocked', open_units: 1 },
  ]);
  expect((await explain('a.jsonl')).waiting_for).toEqual([{ sink: 'siem', records: 10 }]);
  expect((await api('POST', 'pipelines/logs/pause')).json.state).toBe('paused');
  await api('POST', 'pipelines/logs/end');
  await now();
  expect([(await get('status')).pipelines, (await letters()).length]).toEqual([[], 10]);

  await configure({ out });
  expect((await api('POST', 'pipelines/logs/end')).status).toBe(400);
  await sync('logs', { sweep: false });
  await now();
  expect((await get('pipelines/logs')).sync.last.kind).toBe('sweep');
  expect(linesIn('out')).toEqual(sorted(numbered(0, 12)));
  expect((await app.sinkStates.all(project)).size).toBe(1);
  await keepUp(app);
  expect((await app.sinkStates.all(project)).size).toBe(0);
});

describe('a consumer that empties a folder', () => {
  /** Stops a worker at an effect, empties the folder of the sink `out`, and lets the worker go on. */
  async function emptiedAt(when) {
    const scene = await folderScene(azurite);
    const routes = [
      { name: 'odd', condition: 'Int(body["n"] / 2) * 2 != body["n"]', to: ['out', 'other'] },
      { name: 'rest', to: ['other'] },
    ];
    await scene.configure(
      { out: scene.folder('out', { batch: { record_count: 3 } }), other: scene.folder('other') },
      { routes, source: { format: 'jsonl' } },
    );
    scene.write('in/a.jsonl', [...numbered(0, 3), '{broken', ...numbered(3, 5)]);
    scene.write('in/b.jsonl', numbered(5, 10));
    await scene.sync('logs');
    const gate = gated(scene.instance(), when());
    const working = scene.deliver((await scene.messages())[0], gate.app);
    await gate.reached;
    await expect.poll(() => scene.filesIn('out')).toHaveLength(2);
    rmSync(scene.path('out'), { recursive: true });
    mkdirSync(scene.path('out'));
    gate.open();
    await working;
    await scene.now();
    return scene;
  }
  const ODD = numbered(0, 10).filter((_, n) => n % 2 === 1);
  const beforeCommit = () => (effect) => effect === 'stage';
  const afterCommit = (staged) => (effect) => (staged ||= effect === 'stage') && effect === 'BlobsieveUnits';

  test('before the commit has the segment done again', async () => {
    const { linesIn, status } = await emptiedAt(beforeCommit);
    expect([linesIn('out'), linesIn('other')]).toEqual([ODD, numbered(0, 10)]);
    expect(await status()).toMatchObject({ records: { read: 11, delivered: 10, dead_lettered: 1 } });
  });

  test('after the commit leaves letters, whose replay reads the span again for that sink alone', async () => {
    const { linesIn, status, letters, api, now, append, explain } = await emptiedAt(afterCommit);
    expect(await status()).toMatchObject({
      records: { read: 11, delivered: 5, dead_lettered: 6 },
      sinks: [{ records: 0, lost: 2 }, { records: 10 }],
    });
    const lost = await letters('&node=sink:out');
    expect(lost.map(({ kind, object }) => `${kind} ${object}`).sort()).toEqual(
      ['a', 'b', 'b'].map((name) => `output ${name}.jsonl`),
    );
    expect(lost[0].reason).toMatch(/duplicate its records if a consumer did take the file/);

    append('in/b.jsonl', numbered(11, 12));
    await api('POST', 'dead-letters/replay', { node: 'sink:out' });
    await now();
    expect([linesIn('out'), linesIn('other')]).toEqual([ODD, numbered(0, 10)]);
    expect((await status()).records).toMatchObject({ read: 11, delivered: 10, dead_lettered: 1 });
    expect((await explain('b.jsonl')).records).toMatchObject({ read: 5, delivered: 5, dead_lettered: 0 });
  });

  test('and a source that has been replaced meanwhile leave the letter as it is', async () => {
    const { linesIn, letters, api, now, write } = await emptiedAt(afterCommit);
    write('in/b.jsonl', numbered(20, 30));
    await api('POST', 'dead-letters/replay', { node: 'sink:out' });
    await now();
    expect(linesIn('out')).toEqual(ODD.slice(0, 2));
    expect((await letters('&node=sink:out')).map(({ object }) => object)).toEqual(['b.jsonl', 'b.jsonl']);
  });

  test('is told apart from a folder that is gone, whose files a corrected sink gets from the source', async () => {
    const scene = await folderScene(azurite);
    await scene.configure({ out: scene.folder('out') });
    scene.write('in/a.jsonl', numbered(0, 10));
    await scene.sync('logs');
    const gate = gated(scene.instance(), afterCommit());
    const working = scene.deliver((await scene.messages())[0], gate.app);
    await gate.reached;
    rmSync(scene.path('out'), { recursive: true });
    gate.open();
    await working;
    await scene.configure({ out: scene.folder('elsewhere') });
    await scene.now();
    expect([scene.linesIn('elsewhere'), await scene.letters()]).toEqual([numbered(0, 10), []]);
    expect(await scene.status()).toMatchObject(ALL_DELIVERED);
  });
});

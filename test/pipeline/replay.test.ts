import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Transform } from '../../shared/flow/transform.js';
import { prune } from '../../shared/ledger/upkeep.js';
import { gated } from '../ledger/gate.js';
import { startAzurite } from '../support/azurite.js';
import { startReceiver } from '../support/receiver.js';
import { folderScene, numbered, sorted } from './folders.js';
import { blobToBlob } from './setup.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

async function refusingReceiver() {
  const receiver = await startReceiver(400);
  onTestFinished(receiver.stop);
  return receiver;
}

test('a refused record counts as dead-lettered, and replay sends it only to where it failed, once', async () => {
  const receiver = await refusingReceiver();
  const harness = await blobToBlob(azurite, {
    routes: [{ name: 'all', to: ['out', 'siem'] }],
    sinks: { siem: { type: 'http', url: receiver.url } },
  });
  const { source, sink, api, letters, drain, status, explain } = harness;
  await source.put('a.jsonl', '{"id":9007199254740993}\n');
  expect((await harness.run('logs')).records).toMatchObject({ read: 1, delivered: 0, dead_lettered: 1 });
  expect(await explain('a.jsonl')).toMatchObject({
    records: { dead_lettered: 1 },
    dead_letters: [{ node: 'sink:siem' }],
  });

  await api('POST', 'dead-letters/replay', {});
  await drain();
  expect(await letters()).toMatchObject([{ node: 'sink:siem', object: 'a.jsonl', content: '{"id":9007199254740993}' }]);

  receiver.status = 200;
  expect((await api('POST', 'dead-letters/replay', {})).json).toEqual({ started: 1, busy: 0 });
  expect((await api('POST', 'dead-letters/replay', {})).json).toEqual({ started: 0, busy: 1 });
  await drain();
  expect((await api('POST', 'dead-letters/replay', {})).json).toEqual({ started: 0, busy: 0 });
  expect([receiver.lines(), await sink.lines()]).toEqual([['{"id":9007199254740993}'], ['{"id":9007199254740993}']]);
  expect(await status()).toMatchObject({
    records: { read: 1 },
    replays: { letters: 2, records: { delivered: 1, dead_lettered: 1 } },
  });
});

test('a record that a transform failed on goes through the corrected transform and the routes', async () => {
  const { source, sink, run, api, drain, configure, letters, explain } = await blobToBlob(azurite, {
    transform: { jq: '{n: (.n + 1)}' },
  });
  await source.put('a.jsonl', '{"n":1}\n{"n":"2"}\n');
  await run('logs');
  expect(await letters()).toMatchObject([{ node: 'transform', content: '{"n":"2"}' }]);
  await configure({ transform: { jq: '{n: ((.n | tonumber) + 1)}' } });
  await api('POST', 'dead-letters/replay', { node: 'transform' });
  await drain();
  expect(await sink.lines()).toEqual(['{"n":2}', '{"n":3}']);
  expect((await explain('a.jsonl')).routes).toEqual({ all: 2 });
  expect(await letters()).toEqual([]);
});

test('bytes that are still no record are kept, and are not taken for text unless the source says so', async () => {
  const { source, sink, run, api, drain, configure, letters, status } = await blobToBlob(azurite);
  await source.put('a.jsonl', '{"n":1}\n{"n":oops}\n');
  await run('logs');
  const before = await letters();
  await api('POST', 'dead-letters/replay', {});
  await drain();
  expect([await letters(), (await status()).replays.letters_left]).toEqual([before, 1]);
  await configure({ source: { format: 'text' } });
  await api('POST', 'dead-letters/replay', { ids: [before[0].id] });
  await drain();
  expect(await sink.lines()).toEqual(['{"message":"{\\"n\\":oops}"}', '{"n":1}']);
});

test('dead letters are listed in pages, and deleted only when discarded', async () => {
  const { app, project, source, run, api, clock, letters } = await blobToBlob(azurite, { source: { format: 'jsonl' } });
  for (const name of ['a', 'b']) await source.put(name, '{1\n{2\n{3\n');
  await run('logs');
  const seen = [];
  for (let page = ''; page !== undefined;) {
    const { items, next } = (await api('GET', `dead-letters?limit=4${page && `&page=${page}`}`)).json;
    seen.push(...items.map(({ object, content }) => object + content));
    page = next;
  }
  expect(seen).toEqual(['a{1', 'a{2', 'a{3', 'b{1', 'b{2', 'b{3']);

  const files = async () => (await app.ops.blobs.page(`sealed/${project}/dead-letter/`)).entries.length;
  expect((await api('POST', 'dead-letters/discard', {})).status).toBe(400);
  expect((await api('POST', 'dead-letters/discard', { object: 'a' })).json.discarded).toBe(3);
  clock.advance(400 * 86_400_000);
  await prune(app);
  expect((await api('GET', `dead-letters/${(await letters())[0].id}`)).json).toMatchObject({
    object: 'b',
    content: '{1',
  });
  expect((await api('GET', 'status')).json.dead_letters).toEqual({ count: 3, more: false });

  expect((await api('POST', 'dead-letters/discard', { all: true })).json.discarded).toBe(3);
  clock.advance(86_400_000);
  await prune(app);
  expect([await letters(), await files()]).toEqual([[], 0]);
});

test('a publisher that wakes late leaves no letters of its own, whether it saw refusals or nothing to send', async () => {
  const receiver = await refusingReceiver();
  for (let effect = 1, reached = true; reached; effect++) {
    const harness = await blobToBlob(azurite, {
      routes: [{ name: 'all', to: ['siem'] }],
      sinks: { siem: { type: 'http', url: receiver.url } },
    });
    const { app, project, deliver } = harness;
    await harness.source.put('a.jsonl', '{"a":1}\n');
    await harness.sync('logs');
    const [message] = await harness.messages();
    const gate = gated(harness.instance(), effect);
    const stalled = deliver(message, gate.app);
    await Promise.race([stalled, gate.reached]);
    await deliver(message, app, true);
    gate.open();
    await stalled;
    reached = gate.wasReached();
    expect(await harness.letters(), gate.last()).toMatchObject([{ node: 'sink:siem', content: '{"a":1}' }]);
    expect((await app.ops.blobs.page(`sealed/${project}/dead-letter/`)).entries, gate.last()).toHaveLength(1);
  }
});

test('a batch whose upload arrives again after it was delivered is pruned', async () => {
  const receiver = Object.assign(await refusingReceiver(), { status: 200 });
  const { app, project, clock, source, run } = await blobToBlob(azurite, {
    routes: [{ name: 'all', to: ['siem'] }],
    sinks: { siem: { type: 'http', url: receiver.url } },
  });
  const [put, uploads] = [app.ops.blobs.put.bind(app.ops.blobs), []];
  app.ops.blobs.put = (...args) => (uploads.push(args), put(...args));
  const spool = async () => (await app.ops.blobs.page(`sealed/${project}/spool/`)).entries;
  await source.put('a.jsonl', '{"a":1}\n');
  await run('logs');
  expect(await spool()).toEqual([]);

  await put(...uploads.find(([name]) => name.includes('/spool/')));
  clock.advance(2 * 3_600_000);
  await prune(app);
  expect(await spool()).toEqual([]);
});

test('a route that is mended and renamed is named for the replay, which reaches no sink twice', async () => {
  const { configure, folder, write, run, api, now, linesIn, letters, status, explain } = await folderScene(azurite);
  const sinks = { siem: folder('siem'), archive: folder('archive') };
  const routes = (name, jq, to) => ({
    routing: 'all',
    routes: [
      { name, condition: 'true', transform: { jq }, to },
      { name: 'whole', condition: 'true', to: ['archive'] },
    ],
  });
  await configure(sinks, routes('slim', 'if .n < 50 then . else error end', ['siem']));
  for (let file = 0; file < 25; file++) write(`in/${file}.jsonl`, numbered(10 * file, 10 * file + 10));
  expect((await run('logs')).records).toMatchObject({ read: 250, delivered: 50, dead_lettered: 200 });

  await configure(sinks, routes('mended', '.', ['siem', 'archive']));
  expect((await api('POST', 'dead-letters/replay', {})).json.gone).toEqual([{ pipeline: 'logs', node: 'route:slim' }]);
  await now();
  expect([(await letters()).length, linesIn('siem').length]).toEqual([200, 50]);
  expect((await api('POST', 'dead-letters/replay', { as: 'route:nowhere' })).status).toBe(404);

  const calls = vi.spyOn(Transform.prototype, 'applyAll');
  onTestFinished(() => calls.mockRestore());
  await api('POST', 'dead-letters/replay', { as: 'route:mended' });
  await now();
  expect(calls).toHaveBeenCalledTimes(1);
  expect([linesIn('siem'), linesIn('archive')]).toEqual([sorted(numbered(0, 250)), sorted(numbered(0, 250))]);
  expect((await status()).records).toMatchObject({ read: 250, delivered: 250, dead_lettered: 0 });
  const { records, replays, outputs } = await explain('7.jsonl');
  expect({ records, replays }).toMatchObject({
    records: { read: 10, delivered: 10, dead_lettered: 0 },
    replays: [{ records: 10, sinks: ['siem'] }],
  });
  expect(outputs.map(({ sink }) => sink)).toEqual(['archive', 'siem']);
});

test('letters are grouped by cause, two quick replays of one file both work, and a record counts once', async () => {
  const { configure, receiver, write, run, api, get, drain, status } = await folderScene(azurite);
  const [one, two] = [await receiver(400), await receiver(422)];
  await configure({ one: one.sink(), two: two.sink() }, { source: { format: 'jsonl' } });
  write('in/a.jsonl', [...numbered(0, 3), '{"n":oops}', '{"number":oops}']);
  await run('logs');
  const groups = (await get('dead-letters/groups')).items;
  expect(groups.map(({ node, count }) => `${count} ${node}`).sort()).toEqual(['2 source', '3 sink:one', '3 sink:two']);

  one.status = two.status = 200;
  const { cause } = groups.find(({ node }) => node === 'sink:one');
  for (const { id } of (await get(`dead-letters?cause=${cause}`)).items)
    expect((await api('POST', 'dead-letters/replay', { ids: [id] })).json.started).toBe(1);
  await api('POST', 'dead-letters/replay', { node: 'sink:two' });
  await drain();
  expect([one.lines(), two.lines()]).toEqual([numbered(0, 3), numbered(0, 3)]);
  expect((await status()).records).toMatchObject({ read: 5, delivered: 3, dead_lettered: 2 });
});

test("a refused record goes through its sink's transform again only when that has changed", async () => {
  const { configure, receiver, write, run, api, now } = await folderScene(azurite);
  const hook = await receiver(400);
  const wrap = { rename: { n: 'n.wrapped' } };
  await configure({ siem: hook.sink({ transform: [wrap] }) });
  write('in/a.jsonl', ['{"n":1,"bad":true}']);
  await run('logs');
  await api('POST', 'dead-letters/replay', {});
  await now();
  await configure({ siem: hook.sink({ transform: [wrap], id_field: 'id' }) });
  await api('POST', 'dead-letters/replay', {});
  await now();
  await configure({ siem: hook.sink({ transform: [{ drop: ['bad', 'id'] }] }) });
  await api('POST', 'dead-letters/replay', {});
  await now();
  const sent = hook.requests.map(({ body }) => JSON.parse(body));
  const n = { wrapped: 1 };
  expect(sent).toEqual([{ n, bad: true }, { n, bad: true }, { n, bad: true, id: expect.any(String) }, { n }]);
});

test('waiting letters are counted exactly behind more than a thousand newer files', async () => {
  const { app, project, configure, folder, write, run, get } = await folderScene(azurite);
  await configure({ out: folder('out') }, { source: { format: 'jsonl' } });
  write('in/a.jsonl', ['{broken']);
  await run('logs');
  const [{ columns }] = (await app.ops.table('BlobsieveDeadLetters').page({ partition: project })).entities;
  const json = columns.json.replace('"id":"logs"', '"id":"noisy"');
  for (let batch = 0; batch < 11; batch++) {
    const keys = Array.from({ length: 100 }, (_, n) => `0-${batch}-${n}`);
    const writes = keys.map((key) => ({ action: 'create', partition: project, key, columns: { v: 1, json } }));
    await app.ops.table('BlobsieveDeadLetters').transact(writes);
  }
  const { pipelines, dead_letters: all } = await get('status');
  expect([pipelines[0].dead_letters, all]).toEqual([1, { count: 1101, more: false }]);
});

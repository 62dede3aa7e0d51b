// Searches and reprocessings that run as units in the app.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { prune } from '../../shared/ledger/upkeep.js';
import { expireSearches } from '../../shared/search/job/expiry.js';
import { MOST_KEPT } from '../../shared/search/job/results.js';
import { blobToBlob, intercept } from '../pipeline/setup.js';
import { filesIn, temporaryFolder } from '../sinks/rig.js';
import { createContainer } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';
import { folderTarget, HOUR, iso, search, START } from './setup.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const DAY = 24 * HOUR;
const event = (n) =>
  JSON.stringify({ time: iso(START + n * HOUR), ip: `10.0.0.${n}`, level: n % 4 ? 'info' : 'error' });
const events = (from, until, step = 1) =>
  Array.from({ length: (until - from) / step }, (_, n) => event(from + n * step));
const ARCHIVE = { partition_by: 'event_time', indexed_fields: ['ip'] };
const ERRORS = 'body["level"] == "error"';

/** Three days of events in two objects, which have been through a pipeline to an archive. */
async function archived(settings = {}) {
  const siem = await createContainer(azurite);
  const first = { sink: ARCHIVE, sinks: { siem: siem.settings }, ...settings };
  const harness = await blobToBlob(azurite, first);
  await Promise.all([0, 36].map((n) => harness.source.put(`${n}.jsonl`, events(n, n + 36).join('\n'))));
  await harness.run('logs');
  const view = async (id) => (await harness.api('GET', `searches/${id}`)).json;
  async function start(body, path = 'searches') {
    const { status, json } = await harness.api('POST', path, body);
    if (status >= 300) throw new Error(json.detail);
    return json;
  }
  return {
    ...{ ...harness, siem, view, start },
    async finished(...request) {
      const { id } = await start(...request);
      await harness.drain({ forMs: HOUR });
      return view(id);
    },
    async matches(id, limit = 1000) {
      const records = [];
      for (let page = '0'; page;) {
        const { json } = await harness.api('GET', `searches/${id}/matches?limit=${limit}&page=${page}`);
        records.push(...json.items.map(({ record }) => record));
        page = json.next;
      }
      return records.sort();
    },
  };
}

async function blobsOf({ app, project }, kind) {
  const names = [];
  for await (const { name } of app.sealed.list({ project, kind, name: '' })) names.push(name);
  return names;
}

describe('a search that keeps its matches', () => {
  let world;
  beforeAll(async () => void (world = await archived()));

  it('skips by folder and index, and gives its matches in pages', async () => {
    const one = await world.finished({
      target: 'out',
      from: iso(START + DAY),
      fields: [{ path: 'ip', value: '10.0.0.50' }],
    });
    expect(one).toMatchObject({ state: 'finished', matches: 1, skipped_by: { time: 1, index: 1 }, truncated: false });
    expect(await world.matches(one.id)).toEqual([event(50)]);

    const many = await world.finished({
      target: 'source:logs',
      where: ERRORS,
      keep: 'histogram',
      from: iso(START),
      until: iso(START + 3 * DAY),
    });
    expect(await world.matches(many.id, 5)).toEqual(events(0, 72, 4));
    expect(many.histogram).toHaveLength(18);
    expect(many.histogram[1]).toEqual({ from: iso(START + 4 * HOUR), until: iso(START + 5 * HOUR), matches: 1 });
    expect((await world.api('GET', 'searches')).json.items.map(({ id }) => id).sort()).toEqual([one.id, many.id]);
  });

  it('keeps no more than its limit, and says when it cannot keep all', async () => {
    expect(await world.finished({ target: 'out', limit: 30 })).toMatchObject({
      matches: 30,
      kept: 30,
      truncated: false,
    });
    const { matches } = MOST_KEPT;
    MOST_KEPT.matches = 10;
    const cut = await world.finished({ target: 'out' }).finally(() => (MOST_KEPT.matches = matches));
    expect(cut).toMatchObject({ kept: 10, truncated: true });
  });

  it('counts the object within which it has reached its limit', async () => {
    const { put, settings } = await createContainer(azurite);
    await put('long.jsonl', `${event(1)}\n`.repeat(10_000));
    expect(await world.finished({ store: settings, limit: 1 })).toMatchObject({ matches: 1, objects: { read: 1 } });
  });

  it('names an archived object', async () => {
    const cold = await createContainer(azurite);
    await Promise.all([cold.put('warm.jsonl', event(1)), cold.put('cold.jsonl', event(2), { tier: 'Archive' })]);
    const view = await world.finished({ store: cold.settings });
    expect(view).toMatchObject({ matches: 1, objects: { read: 1, failed: 1 } });
    expect(view.problems).toEqual([
      { object: expect.stringContaining('cold.jsonl'), reason: expect.stringContaining('Rehydrate') },
    ]);
  });

  it.each([
    [{ target: 'logs' }, 'source:logs'],
    [{ target: 'out', where: 'body[' }, 'where'],
    [{ target: 'out', from: '2026-01-02', until: '2026-01-02' }, 'span of time is empty'],
    [{ target: 'out', to: 'out' }, 'its own output'],
    [{ target: 'out', to: 'seim' }, 'siem'],
    [{}, 'either'],
  ])('refuses %j', (body, words) => expect(world.start(body)).rejects.toThrow(words));

  it('stores neither filter nor match in the clear, and lets both expire', async () => {
    const { id } = await world.finished({ target: 'out', text: '10.0.0.33' });
    const stored = [];
    for (const table of ['BlobsieveState', 'BlobsieveUnits']) {
      for await (const { columns } of world.app.ops.table(table).scan({})) stored.push(JSON.stringify(columns));
    }
    for await (const { name } of world.app.ops.blobs.list(''))
      stored.push(`${(await world.app.ops.blobs.get(name)).bytes}`);
    expect(stored.join()).toContain(id);
    expect(stored.join()).not.toContain('10.0.0.33');

    world.clock.advance(DAY + 1);
    await expireSearches(world.app);
    expect((await world.api('GET', `searches/${id}/matches`)).json.detail).toContain('expired');
    expect((await blobsOf(world, 'search')).filter((name) => name.includes('page'))).toEqual([]);
    world.clock.advance(7 * DAY);
    await expireSearches(world.app);
    expect([(await world.api('GET', 'searches')).json.items, await blobsOf(world, 'search')]).toEqual([[], []]);
  });
});

describe('a search that delivers', () => {
  const request = { target: 'out', where: ERRORS, to: 'siem', resume: true };

  it('is continued by the same request until that has heard of its end', async () => {
    const world = await archived();
    const { id } = await world.start(request);
    expect(await world.start(request)).toMatchObject({ id, resumed: true, state: 'running' });
    await world.drain();
    expect(await world.finished(request)).toMatchObject({ id, matches: 18, sinks: { siem: { records: 18 } } });
    expect(await world.siem.lines()).toEqual(events(0, 72, 4));

    await world.api('POST', `searches/${id}/release`);
    const again = await world.start(request);
    expect(again.id).not.toBe(id);
    await world.api('POST', `searches/${again.id}/cancel`);
    await world.drain();
    expect(await world.view(again.id)).toMatchObject({ state: 'cancelled', open_units: 0, matches: 0 });

    expect(await world.finished({ ...request, limit: 7 })).toMatchObject({ matches: 7 });
    expect(await world.siem.lines()).toHaveLength(25);
  });

  it('delivers each match once when a worker fails between two commits', async () => {
    const world = await archived();
    let reads = 0;
    intercept(world.app, 'read', (read, object, ...rest) => {
      if (object.name.endsWith('.idx')) return read(object, ...rest);
      // Each object takes so long that a commit follows it.
      world.clock.advance(40_000);
      if (++reads === 2) throw new Error('The worker was killed.');
      return read(object, ...rest);
    });
    expect(await world.finished(request)).toMatchObject({ state: 'finished', matches: 18, objects: { read: 3 } });
    expect(reads).toBeGreaterThan(3);
    expect(await world.siem.lines()).toEqual(events(0, 72, 4));
  });
});

describe('a reprocessing', () => {
  const span = { from: iso(START + DAY), until: iso(START + 2 * DAY) };
  const PATH = 'pipelines/logs/reprocess';

  it('delivers a span to the named route alone, with the same ids, and leaves the pipeline as it was', async () => {
    const world = await archived({ sink: { id_field: 'id' } });
    const before = await world.sink.lines();
    await world.configure({
      sink: { id_field: 'id' },
      sinks: { siem: { ...world.siem.settings, id_field: 'id' } },
      routes: [
        { name: 'errors', condition: ERRORS, to: ['siem'] },
        { name: 'rest', to: ['out'] },
      ],
    });
    const { records, routes } = await world.status();
    const body = { ...span, routes: ['errors'] };
    expect((await world.api('POST', `${PATH}/estimate`, body)).json).toMatchObject({ objects: 2, sinks: ['siem'] });
    expect(await world.finished(body, PATH)).toMatchObject({ type: 'reprocess', matches: 6, records_read: 72 });
    const expected = before.filter((line) => events(24, 48, 4).some((json) => line.startsWith(json.slice(0, -1))));
    expect(expected.map((line) => JSON.parse(line).id)).toEqual(Array(6).fill(expect.stringMatching(/^\w{32}$/)));
    expect([await world.siem.lines(), await world.sink.lines()]).toEqual([expected, before]);
    expect(await world.status()).toMatchObject({ records, routes });
    await expect(world.start({ ...span, routes: ['eror'] }, PATH)).rejects.toThrow('errors');
  });

  it('replays the letters of failed steps to what it named alone, within its span, and loses none', async () => {
    const world = await archived();
    const stamp = (n) => JSON.stringify({ stamp: iso(START + n * HOUR), count: 'many', size: 'large' });
    await world.source.put('late.jsonl', [25, 26, 60].map(stamp).join('\n'));
    const configure = ({ own, route, name = 'all' }) =>
      world.configure({
        sinks: { siem: world.siem.settings },
        transform: [{ rename: { stamp: 'time' } }, ...(own ? [{ convert: { count: 'int' } }] : [])],
        routing: 'all',
        routes: [
          { name, to: ['siem'], transform: route ? [{ convert: { size: 'int' } }] : [{ drop: ['size'] }] },
          { name: 'other', to: ['out'] },
        ],
      });
    const replayed = async (settings) => {
      await configure(settings);
      expect((await world.api('POST', 'dead-letters/replay', {})).status).toBe(202);
      await world.drain();
      const { items } = (await world.api('GET', 'dead-letters/groups')).json;
      return items.map(({ node, count, replayable }) => [node, count, replayable]);
    };
    await configure({ own: true, route: true });
    const [before, { records, routes }] = [await world.sink.lines(), await world.status()];
    const request = { ...span, routes: ['all'], where: 'body["count"] != nil' };
    expect(await world.finished(request, PATH)).toMatchObject({ dead_letters: 3 });

    expect(await replayed({ name: 'renamed' })).toEqual([['transform', 3, false]]);
    expect(await replayed({ route: true })).toEqual([['route:all', 2, true]]);
    expect(await replayed({})).toEqual([]);
    expect((await world.siem.lines()).map((line) => JSON.parse(line))).toEqual(
      [25, 26].map((n) => ({ time: iso(START + n * HOUR), count: 'many' })),
    );
    expect(await world.sink.lines()).toEqual(before);
    expect(await world.status()).toMatchObject({ records, routes });
  });

  it('goes by the time and the fields that steps give a record', async () => {
    const world = await archived();
    await world.source.put(
      'wrapped.jsonl',
      [25, 26, 60].map((n) => JSON.stringify({ body: event(n + 0.5) })).join('\n'),
    );
    await world.configure({
      sinks: { siem: world.siem.settings },
      transform: [{ parse: { field: 'body', as: 'json' } }, { drop: ['body'] }],
      routes: [{ name: 'all', to: ['out', 'siem'] }],
    });
    await world.finished({ ...span, to: ['siem'], where: 'IsMatch(body["ip"], "(25|60)[.]5")' }, PATH);
    expect(await world.siem.lines()).toEqual([event(25.5)]);
  });
});

it("clears a dead attempt's staging out of every folder, and keeps its note until it cannot stage more", async () => {
  const path = temporaryFolder();
  const world = await blobToBlob(azurite, {
    routes: [{ name: 'all', to: ['lake'] }],
    sinks: { lake: { type: 'file', path, ...ARCHIVE, batch: { record_count: 10 } } },
  });
  await world.source.put('a.jsonl', events(0, 72).join('\n'));
  await world.sync('logs');
  const [message] = await world.messages();
  const dying = world.instance();
  const open = dying.connectors.sink;
  const staged = new Promise((resolve) => {
    dying.connectors.sink = async (...args) => {
      const sink = await open(...args);
      const stalling = (writer) => {
        const finish = writer.finish.bind(writer);
        return Object.assign(writer, { finish: () => finish().then(() => new Promise(resolve)) });
      };
      return { ...sink, open: (...rest) => stalling(sink.open(...rest)) };
    };
  });
  void world.deliver(message, dying);
  await staged;
  const hidden = () => filesIn(path).filter((name) => name.endsWith('.staged'));
  expect(hidden()).toHaveLength(18);

  await world.deliver(message, world.app, true);
  expect([hidden(), (await search(folderTarget(path))).lines]).toEqual([[], events(0, 72)]);
  expect(await blobsOf(world, 'spool')).toHaveLength(1);
  world.clock.advance(2 * HOUR);
  await prune(world.app);
  expect(await blobsOf(world, 'spool')).toEqual([]);
});

// What runs of one scan say about each other, and comparisons of two stores.
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { changeOf } from '../../shared/scan/evidence/changes.js';
import { Results } from '../../shared/scan/results.js';
import { Runs } from '../../shared/scan/runs.js';
import { startDueScans } from '../../shared/scan/schedule.js';
import { PAGE } from '../../shared/scan/sourcing/tasks.js';
import { FolderListing } from '../../shared/stores/file/listing.js';
import { createContainer } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';
import { manualClock } from '../support/clock.js';
import { seeded } from '../support/random.js';
import { accountSas, createScanApp, putAll, refuse, startProxy, statuses } from './setup.js';

const HOUR = 3_600_000;
const usualPage = PAGE.compared;
let azurite, proxy;

beforeAll(async () => {
  azurite = await startAzurite();
  proxy = await startProxy(azurite.endpoints.blob);
});

afterEach(() => {
  PAGE.compared = usualPage;
  proxy.intercept = undefined;
  proxy.seen.length = 0;
  vi.restoreAllMocks();
});

afterAll(async () => {
  proxy.stop();
  await azurite.stop();
});

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const downloads = () => proxy.seen.filter(({ download }) => download).map(({ path }) => path.replace(/^[^/]*\//, ''));

/** Every file gets the same time of modification unless it is given one, so writing one again alters it silently. */
function folderOf(files) {
  const path = mkdtempSync(join(tmpdir(), 'blobsieve-evidence-'));
  onTestFinished(() => rmSync(path, { recursive: true }));
  function write(name, content, seconds = 1e9) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
    utimesSync(join(path, name), seconds, seconds);
  }
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { store: { type: 'file', path }, write, remove: (name) => rmSync(join(path, name)) };
}

async function containerOf(blobs) {
  const container = await createContainer(azurite);
  await putAll(container, blobs);
  const { containerName } = container.client;
  return {
    ...container,
    store: { type: 'azure_blob', account_url: proxy.url, container: containerName, sas: accountSas() },
  };
}

async function scanOf(settings, options) {
  const scan = await createScanApp(azurite, settings, options);
  return {
    ...scan,
    async scan(body) {
      scan.clock.advance(1000);
      return scan.scan(body);
    },
    async text(query) {
      let text = '';
      for await (const part of await scan.call('GET', `/report?${query}`)) text += part;
      return text;
    },
    runIds: async () => (await scan.list('/runs?limit=100')).map(({ run_id }) => run_id),
  };
}

describe('two runs', () => {
  const FILES = { same: 'same', touched: 'touch', edited: 'old', rotten: 'fresh', gone: 'gone', empty: '' };

  async function diffAfterChanges(settings) {
    const folder = folderOf(FILES);
    const scan = await scanOf({ target: folder.store, ...settings });
    const first = await scan.scan();
    folder.write('touched', 'touch', 2e9);
    folder.write('edited', 'new', 2e9);
    folder.write('rotten', 'frash');
    folder.write('added', 'more');
    folder.remove('gone');
    return { folder, scan, first, second: await scan.scan() };
  }

  test('differ by what was added, removed, modified and altered, whatever the size of a page', async () => {
    const { scan, first, second } = await diffAfterChanges({ digest: 'sha256' });
    const changes = { added: 'added', edited: 'modified', gone: 'removed', rotten: 'altered' };
    expect(await scan.call('GET', '/diff')).toMatchObject({
      ...{ from: first.run_id, to: second.run_id },
      counts: { unchanged: 3, added: 1, removed: 1, modified: 1, altered: 1, without_hashes: 0 },
    });
    const paged = await scan.list('/diff?limit=1');
    expect(Object.fromEntries(paged.map(({ name, change }) => [name, change]))).toEqual(changes);
  });

  test('make altered bytes a finding, which stays until they are put back', async () => {
    const { folder, scan } = await diffAfterChanges({ digest: 'sha256' });
    const finding = { check: 'altered', expected: sha256('fresh'), actual: sha256('frash') };
    expect(await scan.results('status=review')).toMatchObject([{ name: 'rotten', findings: [finding] }]);
    await scan.scan();
    expect(await scan.results('status=review')).toMatchObject([{ name: 'rotten', findings: [finding] }]);
    folder.write('rotten', 'fresh');
    expect((await scan.scan()).objects.to_review).toBe(0);
  });

  test.each([false, true])('are not parted by a run without digests, with changed_only %s', async (changed_only) => {
    const folder = folderOf(FILES);
    const scan = await scanOf({ target: folder.store });
    await scan.scan({ digest: 'sha256' });
    folder.write('rotten', 'frash');
    await scan.scan();
    expect((await scan.scan({ digest: 'sha256', changed_only })).objects.to_review).toBe(1);
    // Nor does such a run lose the finding.
    expect((await scan.scan()).objects.to_review).toBe(1);
  });

  test('say when they lack the hashes to tell', async () => {
    const { scan, second } = await diffAfterChanges({});
    expect(second.objects.to_review).toBe(0);
    expect((await scan.call('GET', '/diff')).counts).toMatchObject({
      unchanged: 2,
      modified: 3,
      altered: 0,
      without_hashes: 2,
    });
  });

  test('need two that finished, and pass over one that was cancelled', async () => {
    const scan = await scanOf({ target: folderOf(FILES).store });
    const first = await scan.scan();
    await expect(scan.call('GET', '/diff')).rejects.toThrow('no two finished runs');
    await scan.act('start');
    await scan.act('cancel');
    const third = await scan.scan();
    expect(await scan.call('GET', '/diff')).toMatchObject({ from: first.run_id, to: third.run_id });
  });

  test.each([
    ['other bytes under one version', { hashes: { md5: 'b' }, last_modified: 'later' }, 'altered'],
    ['fewer bytes under one version', { size: 4, hashes: undefined }, 'altered'],
    ['more bytes under one version', { size: 6, hashes: { md5: 'b' }, last_modified: 'later' }, 'modified'],
    ['the same bytes under another version', { version: '2', last_modified: 'later' }, 'unchanged'],
  ])('%s is %j: %s', (_, after, change) => {
    const before = { size: 5, version: '1', last_modified: 'then', checked_at: 'then', hashes: { md5: 'a' } };
    expect(changeOf(before, { ...before, ...after }).change).toBe(change);
    // A row of the first release has only its stored hash.
    const old = { ...before, checked_at: undefined, hashes: undefined, status: 'ok', checksum: 'a', stored_md5: 'a' };
    expect(changeOf(old, { ...before, ...after }).change).toBe(change);
  });
});

describe('changed_only', () => {
  test('reads only what changed, keeps what was found, and says which run verified each object', async () => {
    const [blobs, findings] = [
      await containerOf({ kept: 'a', edited: 'b', 'cut.json': '{' }),
      await createContainer(azurite),
    ];
    const config = { sinks: { out: findings.settings } };
    const scan = await scanOf(
      { target: blobs.store, changed_only: true, digest: 'sha256', findings_to: ['out'] },
      { config },
    );
    const first = await scan.scan();
    const before = await scan.results();
    await putAll(blobs, { edited: 'bb', added: 'c' });
    proxy.seen.length = 0;
    const second = await scan.scan();
    expect(downloads().sort()).toEqual(['added', 'edited']);
    const third = await scan.scan();
    expect(downloads()).toHaveLength(2);
    expect(third).toMatchObject({ unchanged: 4, objects: { listed: 4, checked: 4, to_review: 1 } });
    expect(await scan.results()).toEqual([
      expect.objectContaining({ name: 'added', run_id: second.run_id, sha256: sha256('c') }),
      before[0],
      expect.objectContaining({ name: 'edited', run_id: second.run_id, sha256: sha256('bb') }),
      { ...before[2], run_id: first.run_id, verified_by: 'stored_md5' },
    ]);
    expect(await findings.lines()).toHaveLength(1);
  });

  test.each([
    ['has another check', { checks: ['checksum', 'zero_run'] }],
    ['wants a digest that the last run lacks', { digest: 'sha256' }],
    ['is told to', { changed_only: false }],
  ])('reads everything again when a run %s', async (_, body) => {
    const scan = await scanOf({
      target: (await containerOf({ a: 'a' })).store,
      changed_only: true,
      checks: ['checksum'],
    });
    await scan.scan();
    await scan.scan(body);
    expect(downloads()).toEqual(['a', 'a']);
  });

  test('finds the earlier rows of objects that lie far apart', async () => {
    const names = Array.from({ length: 300 }, (_, n) => `${n}`.padStart(3, '0'));
    const scan = await scanOf({ target: folderOf(Object.fromEntries(names.map((name) => [name, name]))).store });
    await scan.scan();
    const wanted = [...names.filter((_, n) => n % 9 === 0), 'absent'].map((name) => ({ container: '', name }));
    const found = await new Results(scan.app.ops, await new Runs(scan.app.ops).current(scan.project, 's')).find(wanted);
    expect(wanted.map((object) => found(object)?.name ?? 'absent')).toEqual(wanted.map(({ name }) => name));
  });
});

test('old runs are kept by number or deleted by name, with all their rows', async () => {
  const scan = await scanOf({ target: folderOf({ 'cut.json': '[', a: 'a' }).store, keep_runs: 3 });
  const runs = [];
  for (let n = 0; n < 4; n++) {
    await scan.scan();
    runs.unshift(await new Runs(scan.app.ops).current(scan.project, 's'));
  }
  const ids = runs.map(({ id }) => id);
  expect(await scan.runIds()).toEqual(ids.slice(0, 3));
  await expect(scan.act('deletions', { runs: [ids[2], ids[0]] })).rejects.toThrow('current run');
  expect(await scan.act('deletions', { runs: [ids[2]] })).toEqual({ deleted: [ids[2]] });
  await scan.drain();
  const rowsOf = async (run) =>
    (await Promise.all(new Results(scan.app.ops, run).all.map((rows) => rows.page(undefined, 99)))).flatMap(
      ({ entities }) => entities,
    ).length;
  expect(await Promise.all(runs.map(rowsOf))).toEqual([3, 3, 0, 0]);

  await scan.act('start');
  await expect(scan.act('deletions', { runs: [ids[0]] })).rejects.toThrow('is compared with it');
  expect(await scan.act('deletions', { keep: 1 })).toEqual({ deleted: [ids[1]] });
});

describe('a schedule', () => {
  async function scheduled(target) {
    const clock = manualClock(Math.floor(Date.now() / HOUR) * HOUR + 60_000);
    const scan = await scanOf({ target, schedule: '0 * * * *' }, { clock });
    async function after(ms, instances = [scan.app]) {
      clock.advance(ms);
      await Promise.all(instances.map((app) => startDueScans(app, scan.orchestrations)));
    }
    return { ...scan, after };
  }

  test('starts one run when it is due, none beside another, and one for any number of missed times', async () => {
    const scan = await scheduled(folderOf({ a: 'a' }).store);
    await scan.after(HOUR / 2);
    expect((await scan.api('GET', 'scans')).json.items).toMatchObject([
      { state: 'not_started', next_run_at: expect.stringMatching(/:00:00.000Z$/) },
    ]);
    await scan.after(HOUR / 2, [scan.app, scan.instance()]);
    const [first] = await scan.runIds();
    await scan.after(5 * HOUR);
    expect(await scan.runIds()).toEqual([first]);
    for (let n = 0; n < 3; n++) {
      await scan.drain();
      await scan.after(1000, [scan.app, scan.instance()]);
    }
    await scan.view();
    expect(await scan.list('/runs?limit=9')).toMatchObject([
      { state: 'finished' },
      { state: 'finished', run_id: first },
    ]);
  });

  test('says why a run could not start, and tries again later', async () => {
    const scan = await scheduled((await containerOf({ a: 'a' })).store);
    proxy.intercept = (_, response) => refuse(response, 403, 'AuthenticationFailed');
    await scan.after(HOUR);
    await scan.after(60_000);
    expect(scan.logs.filter((line) => JSON.stringify(line).includes('is due, and could not start'))).toHaveLength(1);
    proxy.intercept = undefined;
    await scan.after(5 * 60_000);
    expect(await scan.view()).toMatchObject({ state: 'running' });
  });

  test('must be one', async () => {
    await expect(scanOf({ target: { type: 'file', path: '.' }, schedule: 'daily' })).rejects.toThrow(
      'five or six fields',
    );
  });
});

test('the summary stands alone, keeps names as text, and gives the SHA-256 of the full report', async () => {
  const hostile = '<img src=x onerror=alert(1)>\u202e&.json';
  const blobs = await containerOf({ [hostile]: '{', 'good.json': '{}' });
  await blobs.append('plain.bin', 'bytes');
  const scan = await scanOf({ target: blobs.store, digest: 'sha256' });
  const { run_id, target } = await scan.scan();
  const page = await scan.text('format=html');
  for (const format of ['csv', 'jsonl']) expect(page).toContain(sha256(await scan.text(`format=${format}`)));
  const shown = [run_id, target, 'checksum, zero_run, structure', '3 objects: 1 verified, 1 to review, 1 not verified'];
  for (const text of [...shown, 'is cut short', 'plain.bin', 'stored_md5 json_parsed']) expect(page).toContain(text);
  expect(page).toContain('&#60;img src=x onerror=alert(1)&#62;\\u202e&#38;.json');
  expect(page).not.toMatch(/<(img|script|link)|sig=|not whole/);
  // The rows of 0.1.0 do not say what verified them.
  const { page: pageOf } = Results.prototype;
  vi.spyOn(Results.prototype, 'page').mockImplementation(async function (...args) {
    const { items, next } = await pageOf.apply(this, args);
    return { items: items.map((result) => ({ ...result, verified_by: undefined })), next };
  });
  expect(await scan.text('format=html')).toMatch(/3 objects: 1 ok, .* Scan again to verify them/);
  await new Results(scan.app.ops, await new Runs(scan.app.ops).current(scan.project, 's')).log.removeSome();
  expect(await scan.text('format=html')).toContain('The rows of 3 objects are missing');
});

describe('a comparison', () => {
  async function comparing(a, b, more) {
    const scan = await scanOf(undefined);
    const start = (body) => scan.act('compare', { a, b, ...more, ...body });
    async function finish() {
      await scan.drain();
      const { state, comparison } = await scan.view();
      const differences = Object.fromEntries(
        (await scan.results()).map(({ name, comparison }) => [name, comparison.outcome]),
      );
      return { state, ...comparison.counts, differences };
    }
    return { ...scan, start, finish, compare: async (body) => (await start(body), finish()) };
  }

  test('goes by names below the prefixes, and reads the bytes where the stores share no kind of hash', async () => {
    const folder = folderOf({ same: 'same', 'sub/flipped': 'abcdef', longer: 'ab', lost: 'x', empty: '', cold: 'ice' });
    const copy = { same: 'same', 'sub/flipped': 'abcXef', longer: 'abc', extra: 'y', empty: '', cold: 'ice' };
    const blobs = await containerOf({
      outside: 'z',
      ...Object.fromEntries(Object.entries(copy).map(([name, text]) => [`copy/${name}`, text])),
    });
    await blobs.client.getBlobClient('copy/cold').setAccessTier('Archive');
    const scan = await comparing(folder.store, { ...blobs.store, prefix: 'copy' });
    expect(await scan.compare()).toEqual({
      ...{ state: 'finished', same: 2, different: 2, only_in_a: 1, only_in_b: 1, unverified: 1 },
      differences: {
        cold: 'unverified',
        extra: 'only_in_b',
        longer: 'different',
        lost: 'only_in_a',
        'sub/flipped': 'different',
      },
    });
    expect(downloads().sort()).toEqual(['copy/same', 'copy/sub/flipped']);
    const csv = await scan.text('format=csv');
    expect(csv).toContain('sub/flipped,different,6,6,The bytes first differ at offset 3.\r\n');
    expect(await scan.text('format=html')).toContain(sha256(csv));
    expect(await scan.compare({ read: 'never' })).toMatchObject({ same: 1, different: 1, unverified: 3 });
  });

  test('trusts stored hashes of one kind, unless it is told to read', async () => {
    const [a, b] = [
      await containerOf({ same: 'one', other: 'two', lying: 'abc' }),
      await containerOf({ same: 'one', other: 'owt', lying: 'abd' }),
    ];
    await b.client.getBlobClient('lying').setHTTPHeaders({ blobContentMD5: createHash('md5').update('abc').digest() });
    const scan = await comparing(a.store, b.store);
    expect(await scan.compare()).toMatchObject({ same: 2, differences: { other: 'different' } });
    expect(downloads()).toEqual([]);
    expect(await scan.compare({ read: 'always' })).toMatchObject({
      same: 1,
      differences: { lying: 'different', other: 'different' },
    });
  });

  test.each([1, 2, 3])('gives the same result in whatever order the stores list, from seed %i', async (seed) => {
    const random = seeded(seed);
    const names = Array.from({ length: 40 }, (_, n) => `${random.pick(['a', 'a/', 'a-', '\uff5e', '\u{1f600}'])}n${n}`);
    const fates = Object.fromEntries(
      names.map((name) => [name, random.pick(['same', 'same', 'different', 'only_in_a', 'only_in_b'])]),
    );
    const filesOf = (absent, other) =>
      Object.fromEntries(
        names.filter((name) => fates[name] !== absent).map((name) => [name, fates[name] === 'different' ? other : 'x']),
      );
    const [a, b] = [folderOf(filesOf('only_in_b', 'a')), folderOf(filesOf('only_in_a', 'b'))];
    const { page } = FolderListing.prototype;
    vi.spyOn(FolderListing.prototype, 'page').mockImplementation(function ({ token = 0, limit }) {
      const { objects } = page.call(this, { prefix: '' });
      // The first seed keeps the folders' own order.
      const keyOf = ({ name }) => (seed === 1 ? name : sha256(`${seed} ${objects.length} ${name}`));
      const [start, end] = [Number(token), Number(token) + limit];
      const shuffled = objects.sort((x, y) => (keyOf(x) < keyOf(y) ? -1 : 1));
      return { objects: shuffled.slice(start, end), folders: [], token: end < objects.length ? `${end}` : undefined };
    });
    PAGE.compared = { ...usualPage, objects: 7 };
    const { differences, same } = await (await comparing(a.store, b.store)).compare();
    expect(differences).toEqual(Object.fromEntries(Object.entries(fates).filter(([, fate]) => fate !== 'same')));
    expect(same).toBe(40 - Object.keys(differences).length);
  });

  test.skipIf(process.platform === 'win32')("covers a folder's hidden files, and counts its links", async () => {
    const [a, b] = [
      folderOf({ '.git/HEAD': 'a', '.env': 'a', '..a': 'a' }),
      folderOf({ '.git/HEAD': 'b', '..a': 'a' }),
    ];
    symlinkSync('.env', join(a.store.path, 'link'));
    const scan = await comparing(a.store, b.store);
    expect(await scan.compare()).toMatchObject({
      same: 1,
      differences: { '.env': 'only_in_a', '.git/HEAD': 'different' },
    });
    expect(await scan.view()).toMatchObject({ ignored: 1 });
  });

  test('takes objects as they are when it reads them', async () => {
    const [a, b] = [
      folderOf({ mended: 'abc', deleted: 'd', both: 'e' }),
      folderOf({ mended: 'abX', deleted: 'd', both: 'e' }),
    ];
    const scan = await comparing(a.store, b.store);
    await scan.start();
    await scan.deliver((await scan.messages())[0]);
    b.write('mended', 'abc', 2e9);
    for (const [folder, name] of [
      [b, 'deleted'],
      [a, 'both'],
      [b, 'both'],
    ])
      folder.remove(name);
    expect(await scan.finish()).toMatchObject({ same: 1, different: 0, differences: { deleted: 'only_in_a' } });
    expect((await scan.view()).objects).toMatchObject({ listed: 2, to_check: 2, checked: 2 });
  });

  test('keeps its limit, pauses when B refuses, and goes on from where it was in a large object', async () => {
    const bytes = Buffer.alloc(2 ** 17, 'abcdefg');
    const blobs = await containerOf({ large: bytes });
    const scan = await comparing(folderOf({ large: bytes }).store, blobs.store, { max_bytes_per_second: '128KiB' });
    await scan.start();
    proxy.intercept = (_, response) => downloads().length > 2 && refuse(response, 403, 'AuthenticationFailed');
    expect(await scan.finish()).toMatchObject({ state: 'paused', same: 0 });
    expect((await scan.view()).message).toContain('blobsieve compare');
    proxy.intercept = undefined;
    proxy.seen.length = 0;
    expect(await scan.compare()).toMatchObject({ state: 'finished', same: 1 });
    expect(proxy.seen.filter(({ download }) => download).map(({ range }) => range)).toEqual([
      'bytes=65536-98303',
      'bytes=98304-131071',
    ]);
  });

  test('calls an object that cannot be read unverified', async () => {
    const blobs = await containerOf({ closed: 'abc', open: 'abc' });
    const scan = await comparing(folderOf({ closed: 'abc', open: 'abc' }).store, blobs.store);
    proxy.intercept = ({ path }, response) =>
      path.endsWith('/closed') && refuse(response, 403, 'AuthorizationPermissionMismatch');
    expect(await scan.compare()).toMatchObject({ state: 'finished', same: 1, unverified: 1 });
    expect(statuses(await scan.results())).toEqual({ closed: 'unverified' });
  });
});

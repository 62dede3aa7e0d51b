import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createWorkspace } from '../../support/cli.js';
import { codeOf, openScene, recordOf, RECORDS, SMALL_OBJECTS } from './scene.js';

const fixtures = readdirSync(new URL('.', import.meta.url)).filter((name) => name.endsWith('.json.gz'));

test('the fixtures are there', () => expect(fixtures).toContain('units-3.json.gz'));

describe.each(fixtures)('the state in %s', (name) => {
  const { files, now, searches, refused } = JSON.parse(`${gunzipSync(readFileSync(new URL(name, import.meta.url)))}`);
  let code, workspace, scene;
  const get = (path) => scene.api('GET', path);

  async function linesIn(container) {
    const [client, texts] = [scene.service.getContainerClient(container), []];
    for await (const { name } of client.listBlobsFlat())
      if (!name.startsWith('_index/')) texts.push(await client.getBlobClient(name).downloadToBuffer());
    return texts.join('').split('\n').filter(Boolean).sort();
  }

  beforeAll(async () => {
    workspace = createWorkspace();
    for (const [path, bytes] of Object.entries(files)) workspace.write(`state/${path}`, Buffer.from(bytes, 'base64'));
    code = await codeOf((path) => import(/* @vite-ignore */ `../../../shared/${path}.ts`));
    scene = await openScene(code, workspace.path('state'), now + 1000);
  });

  afterAll(async () => {
    await scene?.close();
    await workspace.remove();
  });

  test('tells its changes, alerts, matches and evidence', async () => {
    const changes = (await get('history')).items.filter(({ action }) => action === 'apply');
    expect(changes.map(({ revision }) => revision)).toEqual([2, 1]);
    expect((await get('alerts')).items).toMatchObject([{ name: 'Silence', delivered_to: [] }, { name: 'Trouble' }]);
    expect((await get(`searches/${searches.kept}/matches`)).items).toMatchObject([{ record: recordOf(4) }]);
    expect((await get('scans/media/findings?status=all')).items).toContainEqual(
      expect.objectContaining({ name: 'same', sha256: createHash('sha256').update('same').digest('hex') }),
    );
    expect(await get('scans/media/reconcile')).toMatchObject({ state: 'finished', containers: [{}] });
    const waiting = (await get('deliveries')).items.map(({ sink, records }) => [sink, records]);
    expect(Object.fromEntries(waiting)).toMatchObject({ hook: 9, late: 9 });
    const states = await Promise.all(Object.values(searches).map(async (id) => (await get(`searches/${id}`)).state));
    expect([...states, (await get('scans/begun')).state]).toEqual(['finished', 'running', 'running', 'running']);
  });

  test('has indexes by which a search skips files', async () => {
    const { id } = await scene.api('POST', 'searches', { target: 'hours', fields: [{ path: 'n', value: '3' }] });
    await scene.work();
    expect(await get(`searches/${id}`)).toMatchObject({ state: 'finished', matches: 1, skipped_by: { index: 1 } });
  });

  test('finishes its deliveries, searches and comparisons', async () => {
    await scene.service.createContainer('late');
    await scene.api('POST', 'deliveries/retry', {});
    await scene.api('POST', 'recover', { take_over: true });
    await scene.work();

    expect(scene.hook.requests.map(({ key }) => key).sort()).toEqual(refused);
    expect([scene.hook.lines(), await linesIn('late')]).toEqual([RECORDS, RECORDS]);
    expect(await linesIn('found')).toEqual(RECORDS.slice(0, 3));
    expect(await linesIn('hours')).toEqual([...RECORDS, ...[1, 3, 5, 7].map(recordOf)].sort());
    expect(await get('pipelines/logs')).toMatchObject({
      open_units: 0,
      records: { read: 9, delivered: 9, waiting: 0 },
    });
    const compared = { state: 'finished', comparison: { counts: { same: 1, different: 1, only_in_a: 1 } } };
    expect(await Promise.all(['scans/ended', 'scans/begun'].map(get))).toMatchObject([compared, compared]);
    expect((await get('scans/ended/findings')).items.map(({ name }) => name).sort()).toEqual(['changed', 'left']);

    // An alert that is firing does not fire again.
    await code.runWatchdog(scene.app);
    await scene.work();
    expect(scene.pager.lines().map((line) => JSON.parse(line).name)).toEqual(['Silence']);
  });

  test('holds a new run of a scan against its digests', async () => {
    await scene.put('media', 'same', 'same');
    await scene.put('media', 'changed', 'CHANGED');
    await code.startDueScans(scene.app, scene.orchestrations);
    await scene.api('POST', 'scans/media/start', {});
    await scene.work();
    expect(await get('scans/media/diff')).toMatchObject({ counts: { unchanged: 2, modified: 1 } });
  });

  test.each([
    ['logs', 'app.log', RECORDS, RECORDS.length],
    ['many', '7.log', ['{"small":7}'], SMALL_OBJECTS],
  ])('knows an object of %s under a new name', async (pipeline, name, lines, read) => {
    await scene.service.getContainerClient(pipeline).deleteBlob(name);
    await scene.put(pipeline, `${name}.1`, `${[...lines, recordOf(10)].join('\n')}\n`);
    expect((await scene.sweep(pipeline)).records.read).toBe(read + 1);
  });
});

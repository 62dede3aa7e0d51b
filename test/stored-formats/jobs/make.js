// node test/stored-formats/jobs/make.js NAME: keeps a state folder with every kind of job, finished and in flight.
// Run it when one of their formats gets a new version. Never make an existing fixture again.
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, sep } from 'node:path';
import { gzipSync } from 'node:zlib';
import { blobs, codeOf, CONFIG, openScene, RECORDS, SMALL_OBJECTS } from './scene.js';

const [name] = process.argv.slice(2);
if (!name) throw new Error('Name the fixture, for example after the format version that is new in it.');
const code = await codeOf((path) => import(`../../../dist/shared/${path}.js`));
const folder = mkdtempSync(join(tmpdir(), 'blobsieve-fixture-'));
const { app, clock, hook, pager, service, orchestrations, api, work, put, sweep, close } = await openScene(
  code,
  folder,
  Date.now(),
);

try {
  for (const name of ['logs', 'many', 'hours', 'found', 'media', 'copy']) await service.createContainer(name);
  await put('logs', 'app.log', `${RECORDS.join('\n')}\n`);
  for (let n = 0; n < SMALL_OBJECTS; n++) await put('many', `${n}.log`, `{"small":${n}}\n`);
  for (const name of ['same', 'changed', 'left']) await put('media', name, name);
  await Promise.all([put('copy', 'same', 'same'), put('copy', 'changed', 'CHANGED')]);
  await api('PUT', 'config', { ...CONFIG, alerts: [] });
  clock.advance(1000);
  await api('PUT', 'config', CONFIG);
  await code.startDueScans(app, orchestrations);

  // These leave three batches in one file for the hook, records kept for `late`, and an alert for the pager.
  hook.status = pager.status = 401;
  await sweep('many');
  await sweep('logs');
  await code.runWatchdog(app);
  clock.advance(120_000);
  await code.runWatchdog(app);
  await app.telemetry.flush();

  const kept = await api('POST', 'searches', { target: 'hours', fields: [{ path: 'n', value: '4' }] });
  await api('POST', 'scans/media/start', {});
  await api('POST', 'scans/ended/compare', { a: blobs('media'), b: blobs('copy'), read: 'always' });
  await work();
  await api('POST', 'scans/media/reconcile', {});
  await work();

  // These have been listed, and have not read anything.
  const sent = await api('POST', 'searches', { target: 'hours', where: 'body["n"] < 3', to: 'found' });
  const span = { from: '2026-01-02T01:00:00Z', until: '2026-01-03' };
  const reprocessed = await api('POST', 'pipelines/logs/reprocess', { ...span, to: ['hours'] });
  await work(2);
  await api('POST', 'scans/begun/compare', { a: blobs('media'), b: blobs('copy'), read: 'always' });
  await work(0);
  await close();

  const files = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !entry.name.startsWith('lock.'))
    .map((entry) => join(entry.parentPath, entry.name))
    .map((path) => [relative(folder, path).replaceAll(sep, '/'), readFileSync(path, 'base64')]);
  const fixture = {
    now: clock.now(),
    searches: { kept: kept.id, sent: sent.id, reprocessed: reprocessed.id },
    refused: [...new Set(hook.requests.map(({ key }) => key))].sort(),
    files: Object.fromEntries(files),
  };
  writeFileSync(new URL(`${name}.json.gz`, import.meta.url), gzipSync(JSON.stringify(fixture)), { flag: 'wx' });
} finally {
  await close();
  rmSync(folder, { recursive: true, force: true });
}

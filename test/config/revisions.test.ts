import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { REDACTED, redacted, restoreSecrets } from '../../shared/config/redaction.js';
import { sealedName } from '../../shared/secrets/sealed-blobs.js';
import { createTestApp } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const azure = (id, more = {}) => ({
  type: 'azure_blob',
  account_url: `https://${id}.blob.core.windows.net`,
  container: 'logs',
  sas: `sv=1&sig=MARKER-${id}`,
  ...more,
});
const pipeline = (id, source = azure(id)) => ({ id, source, routes: [{ name: 'all', to: ['siem'] }] });
const siem = { type: 'http', url: 'https://siem.example/MARKER-url', headers: { A: 'MARKER-a', B: { secret: 'b' } } };
const document = () =>
  structuredClone({
    pipelines: [pipeline('one'), pipeline('two')],
    sinks: { siem },
    scans: [{ id: 's', target: azure('media') }],
  });
const polling = (interval) => ({ pipelines: [pipeline('one', azure('one', { interval }))], sinks: { siem } });
const intervalOf = (config) => config.pipelines[0].source.interval;
const blobOf = (project, revision) => sealedName({ project, kind: 'config', name: String(revision).padStart(10, '0') });

describe('revisions', () => {
  it('grow with each change alone, and stay readable from any instance', async () => {
    const { app, instance, project } = await createTestApp(azurite);
    const other = instance().configurations;
    expect(await other.current(project)).toBeUndefined();
    expect(await app.configurations.save(project, polling('1s'))).toMatchObject({ revision: 1, changed: true });
    expect((await other.current(project)).revision).toBe(1);
    const asText = `# The same.\n${JSON.stringify(polling('1s'), null, 2)}`;
    expect(await app.configurations.save(project, asText)).toMatchObject({ revision: 1, changed: false });
    await app.configurations.save(project, polling('2s'));
    expect(intervalOf((await other.current(project)).config)).toBe(2000);
    expect(intervalOf(await other.at(project, 1))).toBe(1000);
    expect(await other.projects()).toContain(project);
  });

  it('cost one request to look up, or none where an age is allowed', async () => {
    const { app, project, clock } = await createTestApp(azurite);
    await app.configurations.save(project, polling('1s'));
    await app.configurations.current(project);
    const costOf = async (options?) => {
      const before = app.ops.requests();
      await app.configurations.current(project, options);
      return app.ops.requests() - before;
    };
    expect([await costOf(), await costOf({ maxAgeMs: 1000 })]).toEqual([1, 0]);
    clock.advance(1000);
    expect(await costOf({ maxAgeMs: 1000 })).toBe(1);
  });

  it('are sealed whole', async () => {
    const { app, project } = await createTestApp(azurite);
    await app.configurations.save(project, document());
    expect((await app.ops.blobs.get(blobOf(project, 1))).bytes.toString('latin1')).not.toMatch(/MARKER|pipelines/);
  });

  it('each get their own number when saves race', async () => {
    const { instance, project } = await createTestApp(azurite);
    const racers = [1, 2, 3, 4].map(() => instance().configurations);
    const saved = await Promise.all(racers.map((each, n) => each.save(project, polling(n + 1))));
    const stored = await Promise.all(saved.map(({ revision }) => racers[0].at(project, revision)));
    expect(stored.map(intervalOf)).toEqual([1000, 2000, 3000, 4000]);
    expect((await racers[0].current(project)).revision).toBe(Math.max(...saved.map(({ revision }) => revision)));
  });

  it('never make current what a crashed save left behind', async () => {
    const { app, project } = await createTestApp(azurite);
    await app.configurations.save(project, polling('1s'));
    const put = app.sealed.put.bind(app.sealed);
    vi.spyOn(app.sealed, 'put').mockImplementationOnce((...args) =>
      put(...args).then(() => Promise.reject(new Error('crash'))),
    );
    await expect(app.configurations.save(project, polling('2s'))).rejects.toThrow('crash');
    expect((await app.configurations.current(project)).revision).toBe(1);
    await app.configurations.save(project, polling('3s'));
    expect(intervalOf((await app.configurations.current(project)).config)).toBe(3000);
  });

  it('make work wait when one is damaged, and can then be replaced', async () => {
    const { app, project } = await createTestApp(azurite);
    await app.configurations.save(project, polling('1s'));
    const { bytes } = await app.ops.blobs.get(blobOf(project, 1));
    bytes[bytes.length - 1] ^= 1;
    await app.ops.blobs.put(blobOf(project, 1), bytes);
    await expect(app.configurations.current(project)).rejects.toMatchObject({ kind: 'blocked' });
    await app.configurations.save(project, polling('1s'));
    expect((await app.configurations.current(project)).revision).toBe(2);
  });

  it.each([
    [{ ...polling('1s'), project: 'another' }, 'names another project'],
    [{ sinks: { siem }, pipelines: [{ ...pipeline('one'), transform: { jq: '.a |' } }] }, 'pipelines[0].transform.jq'],
    [{ sinks: { siem: azure('one') }, pipelines: [pipeline('one')] }, 'feedback loop'],
  ])('are not made of a bad document: %#', async (bad, reason) => {
    const { app, project } = await createTestApp(azurite);
    await expect(app.configurations.save(project, bad)).rejects.toThrow(reason);
    expect(await app.configurations.current(project)).toBeUndefined();
  });
});

describe('a redacted document', () => {
  async function stored() {
    const test = await createTestApp(azurite);
    await test.apply(document());
    return { ...test, shown: (await test.api('GET', 'config')).json };
  }

  it('hides every inline secret, shows references, and changes nothing when saved back', async () => {
    const { api, shown } = await stored();
    expect(JSON.stringify(shown)).not.toContain('MARKER');
    expect(shown.sinks.siem).toEqual({ type: 'http', url: REDACTED, headers: { A: REDACTED, B: { secret: 'b' } } });
    expect((await api('PUT', 'config', shown)).json).toMatchObject({ revision: 1, changed: false });
  });

  it('keeps each secret with its owner through an edit', async () => {
    const { app, project, apply, shown } = await stored();
    shown.pipelines.reverse()[0].source.container = 'other';
    await apply(shown);
    const { pipelines, sinks, scans } = (await app.configurations.current(project)).config;
    expect([...pipelines.map(({ source }) => source.sas), scans[0].target.sas]).toEqual(
      ['two', 'one', 'media'].map((id) => azure(id).sas),
    );
    expect(sinks.siem).toMatchObject(siem);
  });

  it.each([
    [
      'another URL',
      (it) => (it.sinks.siem.url = 'https://elsewhere.example/'),
      'sinks.siem.headers.A',
      '"url" has changed',
    ],
    ['a URL by reference', (it) => (it.sinks.siem.url = { secret: 'u' }), 'sinks.siem.headers.A', '"url" has changed'],
    [
      'another account',
      (it) => (it.pipelines[1].source.account_url = 'https://elsewhere.example'),
      'pipelines[1].source.sas',
      '"account_url" has changed',
    ],
    [
      'another scan target',
      (it) => (it.scans[0].target.account_url = 'https://elsewhere.example'),
      'scans[0].target.sas',
      '"account_url" has changed',
    ],
    ['a new pipeline', (it) => (it.pipelines[0].id = 'three'), 'pipelines[0].source.sas', 'no stored value'],
    ['another header', (it) => (it.sinks.siem.headers.C = REDACTED), 'sinks.siem.headers.C', 'no stored value'],
  ])('never gives a secret to %s', async (_, edit, path, message) => {
    const { app, project, api, shown } = await stored();
    edit(shown);
    const { status, json } = await api('PUT', 'config', shown);
    expect([status, json.errors]).toEqual([400, [{ path, message: expect.stringContaining(message) }]]);
    expect(JSON.stringify(json)).not.toContain('MARKER');
    expect((await app.configurations.current(project)).revision).toBe(1);
  });
});

describe('the redacted keys of masks', () => {
  const mask = (field, key = `key-${field}`) => ({ mask: { fields: [field], with: 'hash', key } });
  const route = (name, ...transform) => ({ name, transform, to: ['siem'] });
  const masking = () => ({
    pipelines: [
      {
        ...pipeline('one'),
        transform: [mask('user'), mask('ip')],
        routes: [route('a', mask('host', 'key-a')), route('b', mask('host', 'key-b'))],
      },
    ],
    sinks: {
      siem: { type: 'http', url: 'https://siem.example/', transform: [mask('x', 'key-1'), mask('x', 'key-2')] },
    },
  });
  /** Edits a document that has its keys and an export of it alike. */
  function restored(edit) {
    const [whole, exported] = [masking(), redacted(masking())];
    for (const it of [whole, exported]) edit(it.pipelines[0], it.sinks.siem);
    return { whole, exported, refusals: restoreSecrets(exported, masking()) };
  }

  it.each([
    ['nothing is changed', () => {}],
    ['masks change places', ({ transform }) => transform.reverse()],
    ['routes change places', ({ routes }) => routes.reverse()],
    ['a step is put before them', ({ transform }) => transform.unshift({ drop: ['a'] })],
    ['the first is removed', ({ transform }) => transform.shift()],
    ['one is edited and moved', ({ transform }) => transform.reverse()[0].mask.fields.push('ip6')],
    ['one moves to a sink', ({ transform }, sink) => sink.transform.unshift(transform.pop())],
    ['their sink has another address', (_, sink) => (sink.url = 'https://elsewhere.example/')],
  ])('stay with their masks when %s', (_, edit) => {
    const { whole, exported, refusals } = restored(edit);
    expect([refusals, exported]).toEqual([[], whole]);
  });

  it.each([
    ['two are edited at once', ({ transform }) => transform.forEach((it) => it.mask.fields.push('b')), 'several'],
    ['one of two that look the same is removed', (_, sink) => sink.transform.shift(), 'several'],
    ['one is new', ({ transform }) => transform.unshift(mask('new', REDACTED)), 'no stored value'],
  ])('are not guessed when %s', (_, edit, message) => {
    expect(restored(edit).refusals[0]).toMatchObject({ message: expect.stringContaining(message) });
  });
});

describe('a deployed app', () => {
  const deployed = (allowed) => ({ BLOBSIEVE_HOST: undefined, BLOBSIEVE_ALLOWED_ENV: allowed });
  const using = (name) => ({ sinks: { siem: { ...siem, headers: { A: { env: name } } } } });
  const folder = { scans: [{ id: 's', target: { type: 'file', path: '.' } }] };

  it.each([
    ['SIEM_TOKEN', undefined, 400],
    ['SIEM_TOKEN', 'OTHER, SIEM_TOKEN', 200],
    ['SIEM_TOKEN', 'SIEM_*', 200],
    ['SIEM_TOKEN', 'SIEM', 400],
    ['AzureWebJobsStorage', '*', 400],
    ['BLOBSIEVE_ENCRYPTIONPROVIDER_LOCAL_MASTERKEY', 'BLOBSIEVE_*', 400],
    ['IDENTITY_HEADER', '*', 400],
    ['AzureWebJobsStorage', 'AzureWebJobsStorage', 200],
  ])('answers { env: %s } under the allow-list %s with %d', async (name, allowed, status) => {
    const { api } = await createTestApp(azurite, { env: deployed(allowed) });
    expect((await api('PUT', 'config', using(name))).status).toBe(status);
  });

  it('refuses folders, also in a check and in what a local host stored', async () => {
    const { api, instance, project } = await createTestApp(azurite, { env: deployed() });
    expect((await api('PUT', 'config', folder)).json.detail).toContain('no "file" stores');
    expect((await api('POST', 'config/check', folder)).json.detail).toContain('no "file" stores');
    await instance({ BLOBSIEVE_HOST: 'local' }).configurations.save(project, folder);
    await expect(instance().configurations.current(project)).rejects.toThrow('no "file" stores');
  });
});

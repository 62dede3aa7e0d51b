// What the maker of a fixture of jobs and its test share. The app runs in their own process, so that the maker can stop
// work where it likes, and the test can set the clock back to when that was: matches and alerts are kept only so long.
import { BlobServiceClient } from '@azure/storage-blob';
import { openEmbeddedStorage } from '../../../dist/local/azurite/embedded.js';
import { manualClock } from '../../support/clock.js';
import { startReceiver } from '../../support/receiver.js';

/** Every container is in the embedded account, so the state folder holds the sources and sinks too. */
export const blobs = (container) => ({
  type: 'azure_blob',
  connection_string: { env: 'AzureWebJobsStorage' },
  container,
});

export const recordOf = (n) => `{"n":${n},"time":"2026-01-02T0${n % 2}:00:00Z"}`;
export const RECORDS = Array.from({ length: 9 }, (_, n) => recordOf(n));
/** So many objects in one commit are stored in the index of renames as a pack. */
export const SMALL_OBJECTS = 210;

const posting = (name) => ({ type: 'http', url: { env: name }, batch: { record_count: 3 } });
const files = (container) => ({ ...blobs(container), compression: 'none' });
const renamed = (container) => ({ ...blobs(container), follow_renames: true });

/** The container of `late` is missing at first. */
export const CONFIG = {
  pipelines: [
    { id: 'logs', source: renamed('logs'), routes: [{ name: 'all', to: ['hours', 'hook', 'late'] }] },
    { id: 'many', source: renamed('many'), routes: [{ name: 'none', to: [] }] },
  ],
  sinks: {
    hours: { ...files('hours'), partition_by: 'event_time', partition_granularity: 'hour', indexed_fields: ['n'] },
    ...{ late: files('late'), found: files('found'), hook: posting('HOOK_URL'), pager: posting('PAGER_URL') },
  },
  scans: [{ id: 'media', target: blobs('media'), digest: 'sha256', schedule: '0 2 1 1 *' }],
  alerts: [
    { name: 'Trouble', config: { levels: ['error'], message_filter: { operator: 'contains', value: '401' } } },
    { name: 'Silence', type: 'silence', config: { pipelines: ['logs'], after: '1m' }, to: ['pager'] },
  ],
};

/** `code` has the exports of the app's modules that are used here. `now` is the time at which the clock starts. */
export async function openScene(code, folder, now) {
  const [storage, hook, pager] = await Promise.all([openEmbeddedStorage(folder), startReceiver(), startReceiver()]);
  const clock = manualClock(now);
  const app = code.createApp(
    {
      ...{ AzureWebJobsStorage: storage.connectionString, HOOK_URL: hook.url, PAGER_URL: pager.url },
      ...{ BLOBSIEVE_HOST: 'local', BLOBSIEVE_LOG_LEVEL: 'fatal' },
      BLOBSIEVE_ENCRYPTIONPROVIDER_LOCAL_MASTERKEY: 'a master key that only this fixture knows',
    },
    { clock },
  );
  const [messages, scanRuns] = [[], []];
  for (const name of code.UNIT_QUEUES)
    app.ops.queue(code.QUEUES[name]).send = async (body, delayMs = 0) => void messages.push({ body, delayMs });
  const orchestrations = {
    start: async (name, id, input) => name === code.SCAN_ORCHESTRATION && scanRuns.push(input) > 0,
    isRunning: async () => false,
  };

  async function api(method, path, body) {
    const { status, content } = await code.dispatch(code.routes, app, {
      ...{ method, orchestrations, url: `http://localhost/api/projects/default/${path}` },
      headers: new Headers({ 'content-type': 'application/json' }),
      body: body === undefined ? null : [Buffer.from(JSON.stringify(body))],
    });
    if (status >= 400) throw new Error(`${method} ${path}: ${content}`);
    return JSON.parse(content);
  }

  /** Does all the work that need not wait, unless `most` messages are handled first. */
  async function work(most = Infinity) {
    for (const run of scanRuns) await code.supervise(app, run);
    for (let next; most-- > 0 && (next = messages.findIndex(({ delayMs }) => delayMs === 0)) >= 0;) {
      await code.handleMessage(app, code.unitHandlers(app), messages.splice(next, 1)[0].body);
      await app.telemetry.flush();
    }
    for (const run of scanRuns) await code.supervise(app, run);
  }

  const service = BlobServiceClient.fromConnectionString(storage.connectionString);
  return {
    ...{ app, clock, hook, pager, service, orchestrations, api, work },
    put: (container, name, text) =>
      service.getContainerClient(container).getBlockBlobClient(name).uploadData(Buffer.from(text)),
    async sweep(pipeline) {
      await api('POST', `pipelines/${pipeline}/sync`, {});
      while ((await code.syncStep(app, { v: 1, project: 'default', pipeline })).more);
      await work();
      return api('GET', `pipelines/${pipeline}`);
    },
    async close() {
      for (const receiver of [hook, pager]) receiver.stop();
      await storage.close();
    },
  };
}

/** `load(path)` imports a module of the app by its path in `shared/`, built or not. */
export async function codeOf(load) {
  const paths = ['compose', 'handlers', 'api/dispatch', 'api/routes/index', 'ledger/worker', 'ops/names'];
  const more = ['pipeline/discovery/sync', 'scan/supervision', 'scan/schedule', 'metrics/watchdog'];
  return Object.assign({}, ...(await Promise.all([...paths, ...more].map(load))));
}

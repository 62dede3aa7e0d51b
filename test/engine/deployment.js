// The built app on either host, over a storage account of its own that always starts with the same objects.
import { createHash } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { vi } from 'vitest';
import { createContainer } from '../support/app.js';
import { connectionStringFor, startAzurite } from '../support/azurite.js';
import { tellEvidence } from './evidence.js';
import { startGate } from './gate.js';

const entry = fileURLToPath(new URL('../../dist/functions/main.js', import.meta.url));
const range = (length) => Array.from({ length }, (_, n) => n);

export const OBJECTS = 30;
const SECRETS = 8;

export function logLines(object) {
  const lines = range(20).map((n) => JSON.stringify({ id: `${object}-${n}`, level: n % 4 ? 'Info' : 'Error' }));
  return `${lines.join('\n')}\n${object === 7 ? '{"broken\n' : ''}`;
}

async function fill({ logs, late, media }) {
  const wrongHash = { blobHTTPHeaders: { blobContentMD5: createHash('md5').update('other').digest() } };
  for (const n of range(OBJECTS)) {
    await logs.put(`app/${n}.jsonl`, n % 3 ? logLines(n) : gzipSync(logLines(n)));
    await media.put(`folder-${n % 3}/${n}.gz`, gzipSync(logLines(n)).subarray(0, n === 4 ? 30 : undefined));
  }
  await media.client.getBlobClient('folder-2/5.gz').setHTTPHeaders(wrongHash.blobHTTPHeaders);
  await late.put('late.jsonl', logLines('late'));
}

function configOf({ logs, late, media, errors, archive }) {
  const routes = [
    { name: 'errors', condition: 'body["level"] == "Error"', to: ['errors'] },
    { name: 'rest', to: ['archive'] },
  ];
  // The sinks need the secret, so their output shows that it still opens after the rotation.
  const sink = ({ settings }) => ({ ...settings, connection_string: { secret: 'account-0' } });
  return {
    pipelines: Object.entries({ logs, late }).map(([id, { settings }]) => {
      return { id, source: { ...settings, interval: '1h' }, routes };
    }),
    sinks: { errors: sink(errors), archive: sink(archive) },
    scans: [{ id: 'media', target: media.settings, checks: ['checksum', 'zero_run', 'structure'] }],
  };
}

/** `start` is `startHost` or `startEngine`, and `settings` are further app settings. */
export async function createDeployment(start, { onTestFinished }, settings = {}) {
  const azurite = await startAzurite();
  const lines = [];
  const onLog = (line) => lines.push(`${new Date().toISOString()} ${line}`);
  const gate = await startGate(azurite.endpoints.blob, onLog);
  const connectionString = connectionStringFor({ ...azurite.endpoints, blob: gate.endpoint });
  let host;
  onTestFinished(async ({ task }) => {
    await host?.stop();
    gate.close();
    if (task.result?.state === 'fail') await tellEvidence(lines, azurite);
    await azurite.stop();
  });

  const containers = {};
  for (const name of ['logs', 'late', 'media', 'errors', 'archive']) {
    containers[name] = await createContainer({ connectionString });
  }
  await fill(containers);

  const env = {
    ...process.env,
    ...settings,
    AzureWebJobsStorage: connectionString,
    BLOBSIEVE_ENCRYPTIONPROVIDER_LOCAL_MASTERKEY: 'a master key for the engine tests only',
  };
  const boot = async () => {
    host = await start({ entry, env, triggers: 'all', workers: 1, onLog });
  };
  async function call(method, path, body) {
    const headers = { 'x-functions-key': host.apiKey, 'content-type': 'application/json' };
    const reply = await fetch(`${host.url}/api/projects/default/${path}`, {
      ...{ method, headers },
      body: JSON.stringify(body),
    });
    const text = await reply.text();
    onLog(`${method} ${path} gave ${reply.status}: ${text.slice(0, 2000)}`);
    if (!reply.ok) throw new Error(`${method} ${path} gave ${reply.status}: ${text}`);
    return path.includes('/report') ? text : JSON.parse(text);
  }

  await boot();
  for (const n of range(SECRETS)) await call('PUT', `secrets/account-${n}`, { value: connectionString });
  return {
    ...{ connectionString, containers, gate, boot, call },
    apply: () => call('PUT', 'config', configOf(containers)),
    stop: () => host.stop(),
    until: (check) => vi.waitFor(check, { timeout: 600_000, interval: 1000 }),
  };
}

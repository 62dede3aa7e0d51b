// Runs a Functions app on Microsoft's engine. The .NET program decides what runs and when. Of the development host
// only the worker processes and the HTTP front are used: none of its queue, timer or Durable code.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { json } from 'node:stream/consumers';
import { serveHttp } from '../../dist/local/http/server.js';
import { listen, LOOPBACK } from '../../dist/local/listen.js';
import { createHostLog } from '../../dist/local/log.js';
import { readSettings } from '../../dist/local/settings.js';
import { deferred } from '../../dist/local/waiting.js';
import { Pool } from '../../dist/local/workers/pool.js';
import { triggerOf } from '../../dist/local/workers/protocol.js';
import { assembly } from './build.js';

const DURABLE = 'AzureWebJobs__extensions__durableTask__';

/** All that is set beyond host.json: idle polling, which would only make the tests slow, and patience with a busy machine. */
const ENGINE_SETTINGS = {
  FUNCTIONS_WORKER_RUNTIME: 'node',
  [`${DURABLE}storageProvider__maxQueuePollingInterval`]: '00:00:01',
  // An engine that cannot renew its partitions within this, by default 2 seconds, takes up no orchestration.
  [`${DURABLE}storageProvider__partitionTableOperationTimeout`]: '00:00:20',
  DOTNET_TieredPGO: '0',
  // The extension takes this common name to mean that it runs in Azure, and traces every step.
  CONTAINER_NAME: undefined,
};

const isHttp = (target) => triggerOf(target).type === 'httpTrigger';

function createBridge(pool, functions, onReady) {
  async function answer(request) {
    if (request.url === '/functions') {
      return functions.filter((one) => !isHttp(one)).map((one) => ({ name: one.name, trigger: triggerOf(one) }));
    }
    const { name, data, metadata, client } = await json(request);
    if (client) pool.durableClient = { string: client };
    if (request.url === '/ready') return onReady();
    const target = functions.find((one) => one.name === name);
    return { value: await pool.invoke(target, { data, metadata }) };
  }
  return createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    response.end(JSON.stringify(await answer(request).catch((error) => ({ error: error.message }))));
  });
}

/** Takes options of `startHost`. The app sees what it would when deployed. Stopping is always a SIGKILL. */
export async function startEngine({ entry, env, onLog, apiKey = 'engine-key' }) {
  const settings = readSettings(entry);
  const log = createHostLog(onLog);
  const pool = new Pool(1, { ...settings, entry, log, env, onEnqueued() {} });
  const functions = await pool.functions;
  const ready = deferred();
  const bridge = createBridge(pool, functions, ready.resolve);
  const bridgeUrl = `http://${LOOPBACK}:${await listen(bridge)}/`;
  const targets = functions.filter(isHttp);
  const http = await serveHttp({ ...settings, pool, log, targets, env, apiKey, port: 0, address: LOOPBACK });

  const engine = spawn('dotnet', [assembly, bridgeUrl, join(settings.appRoot, 'host.json')], {
    env: { ...env, ...ENGINE_SETTINGS },
  });
  const output = [];
  for (const input of [engine.stdout, engine.stderr]) {
    createInterface({ input }).on('line', (line) => {
      // The extension's own web server logs each call, and takes no settings.
      if (/^(info: Microsoft.AspNetCore|\s+Request )/.test(line)) return;
      output.push(line);
      onLog(line);
    });
  }
  const ended = once(engine, 'close');
  ended.then(() => ready.reject(new Error(`The engine did not start:\n${output.join('\n')}`)), ready.reject);

  async function stop() {
    engine.kill('SIGKILL');
    await ended;
    http.close();
    bridge.close().closeAllConnections();
    await pool.stop();
  }
  await ready.promise.catch((error) => stop().then(() => Promise.reject(error)));
  return { url: http.url, apiKey, stop };
}

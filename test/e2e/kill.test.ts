import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { uniqueName } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';
import { seeded } from '../support/random.js';
import { blobJob } from './job.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const KILLS = 3;
const random = seeded(20_260_102);

/** Enough segments that a run is always in the middle of one. */
async function longJob(options = {}) {
  const job = await blobJob(azurite, { source: { segment_size: '200kB' }, ...options });
  const lines = [];
  for (let file = 0; file < 12; file++) {
    const own = Array.from(
      { length: file < 4 ? 15_000 : 10 },
      (_, n) => `{"file":${file},"n":${n},"text":"${'x'.repeat(150)}"}`,
    );
    // A compressed name weighs more, so these do not all share one unit.
    await job.source.put(`${file}.jsonl.gz`, `${own.join('\n')}\n`);
    lines.push(...own);
  }
  return { ...job, lines: lines.sort() };
}

/** Starts a run, and signals it at a random moment soon after it has published something new. */
async function interrupt({ workspace, sink }, signal, args = []) {
  const published = (await sink.names()).length;
  const running = workspace.spawn(['run', ...args]);
  let ended = false;
  void running.done.then(() => (ended = true));
  while (!ended && (await sink.names()).length === published) await sleep(50);
  await sleep(random.below(150));
  return running.kill(signal);
}

async function expectExactlyOnce({ run, sink, lines, workspace }, args = []) {
  expect((await run(...args)).status).toBe(0);
  const delivered = await sink.lines();
  expect(delivered.length).toBe(lines.length);
  expect(delivered.findIndex((line, n) => line !== lines[n])).toBe(-1);
  const [status] = (await workspace.run(['status', '--json', ...args])).json.pipelines;
  expect(status).toMatchObject({
    state: 'idle',
    objects: { read: 12 },
    records: { read: lines.length, delivered: lines.length },
  });
}

test('SIGKILL in embedded mode loses and doubles nothing', { timeout: 300_000 }, async () => {
  const job = await longJob();
  expect((await interrupt(job, 'SIGKILL')).signal).toBe('SIGKILL');
  expect((await job.sink.lines()).length).toBeLessThan(job.lines.length);
  for (let kill = 1; kill < KILLS; kill++) await interrupt(job, 'SIGKILL');
  await expectExactlyOnce(job);
});

test('SIGKILL of two processes on shared ops storage loses and doubles nothing', { timeout: 300_000 }, async () => {
  const job = await longJob({ env: { AzureWebJobsStorage: azurite.connectionString }, project: uniqueName('p') });
  const signals = await Promise.all(
    ['one', 'two'].map(async (state) => {
      const first = await interrupt(job, 'SIGKILL', ['--state', state]);
      await interrupt(job, 'SIGKILL', ['--state', state]);
      return first.signal;
    }),
  );
  expect(signals).toEqual(['SIGKILL', 'SIGKILL']);
  await Promise.all(['one', 'two'].map((state) => expectExactlyOnce(job, ['--state', state])));
});

test.skipIf(process.platform === 'win32')(
  'Ctrl-C stops cleanly and says how to go on',
  { timeout: 300_000 },
  async () => {
    const job = await longJob();
    const stopped = await interrupt(job, 'SIGINT');
    expect([stopped.status, stopped.stderr]).toEqual([3, expect.stringContaining('the same command continues it')]);
    await expectExactlyOnce(job);
  },
);

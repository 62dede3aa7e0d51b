// `search --url`, against an app that runs in another process.
import { expect, onTestFinished, test } from 'vitest';
import { createWorkspace } from '../support/cli.js';

test('a closed pipe cancels a search that runs in the app, so the same command starts anew', async () => {
  const workspace = createWorkspace({ env: { BLOBSIEVE_API_KEY: 'k'.repeat(40) } });
  onTestFinished(() => workspace.remove());
  workspace.write('logs/a.jsonl', `{"pad":"${'x'.repeat(500)}"}\n`.repeat(20_000));
  workspace.write('blobsieve.yaml', '{}');
  const [url] = await workspace.spawn(['serve', '--port', '0']).waitFor(/http:\/\/127\.0\.0\.1:\d+/);
  const args = ['search', workspace.path('logs'), '--url', url];

  const first = workspace.spawn(args);
  first.child.stdout.once('data', () => first.child.stdout.destroy());
  expect(await first.done).toMatchObject({ status: 0, stderr: expect.not.stringContaining('error') });
  expect(await workspace.run(args)).toMatchObject({ status: 0, stderr: expect.stringMatching(/^This is search/) });
});

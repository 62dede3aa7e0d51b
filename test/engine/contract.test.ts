import { afterAll, afterEach, beforeAll, describe } from 'vitest';
import { clientOf, entry, temporaryFolder } from '../local/fixture.js';
import { triggerContract } from '../local/trigger-contract.js';
import { startAzurite } from '../support/azurite.js';
import { startEngine } from './bridge.js';
import { tellEvidence } from './evidence.js';

describe("Microsoft's engine", () => {
  const folder = temporaryFolder();
  const lines = [];
  let azurite, engine, host;

  beforeAll(async () => {
    azurite = await startAzurite();
    const env = { ...process.env, AzureWebJobsStorage: azurite.connectionString };
    engine = await startEngine({ entry, env, onLog: (line) => lines.push(line) });
    host = clientOf(engine, lines);
  });

  afterEach(async ({ task }) => {
    if (task.result?.state === 'fail') await tellEvidence(lines, azurite);
  });

  afterAll(async () => {
    await engine?.stop();
    await azurite?.stop();
    folder.remove();
  });

  triggerContract(() => ({ host, folder }));
});

// The built app, under a clock that runs twenty times too fast and is set wrong, since no guarantee may rest on one.
import { setTimeout as sleep } from 'node:timers/promises';
import { createApp } from '../../dist/shared/compose.js';

export const SPEED = 20;
export const PROJECT = 'default';
export const PIPELINE = 'logs';

export function createInstance({ storage, epoch, skew = 0, logLevel = 'fatal' }) {
  const clock = { now: () => epoch + skew + (Date.now() - epoch) * SPEED, sleep: (ms) => sleep(ms / SPEED) };
  const env = {
    AzureWebJobsStorage: storage,
    BLOBSIEVE_HOST: 'local',
    BLOBSIEVE_LOG_LEVEL: logLevel,
    BLOBSIEVE_ENCRYPTIONPROVIDER_LOCAL_MASTERKEY: 'the master key of the chaos test, and of nothing else',
  };
  return createApp(env, { clock });
}

// The built app, under a clock that is set wrong, since no guarantee may rest on one.
import { createApp } from '../../dist/shared/compose.js';

export const PROJECT = 'default';
export const PIPELINE = 'logs';

export function createInstance({ storage, clock, skew = 0, logLevel = 'fatal' }) {
  const env = {
    AzureWebJobsStorage: storage,
    BLOBSIEVE_HOST: 'local',
    BLOBSIEVE_LOG_LEVEL: logLevel,
    BLOBSIEVE_ENCRYPTIONPROVIDER_LOCAL_MASTERKEY: 'the master key of the chaos test, and of nothing else',
  };
  return createApp(env, { clock: { now: () => clock.now() + skew, sleep: clock.sleep } });
}

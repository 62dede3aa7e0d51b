// Archives in the stores that are not folders. test/servers/ runs the same on real S3 servers.
import { benchFor } from '../stores/bench.js';
import { describeArchive } from './contract.js';

for (const type of ['gcs', 's3']) describeArchive(`an archive in ${type}`, () => benchFor(type, {}));

// What a round can have beside its own pipeline and three sinks. A part is a file, a line in this table, and a mutant.
import { startArchive } from './archive.js';
import { startPacked } from './packed.js';
import { startRenames } from './renames.js';
import { startReprocess } from './reprocess.js';
import { startS3 } from './s3.js';
import { startScan } from './scan.js';
import { startSearch } from './search.js';
import { startSiems } from './siems.js';
import { startTroubledSinks } from './troubled-sinks.js';

/**
 * Each is given `{ random, faults, clock, azurite, service, shared }`: a stream of its own from the seed, the faults that
 * its servers may share, the round's clock, the round's storage, and `shared(start)` for a server that all rounds use. It
 * resolves to an object with any of these:
 * - `sinks()` and `routes(routes)`: its sinks as they are now, and the pipeline's routes with those added;
 * - `pipelines` and `scans`: further jobs. Its pipelines are synced and waited for like the round's own;
 * - `encodings`: how the writer stores its objects;
 * - `judge({ alarms, generations, status, statuses, api })`: its complaints. `alarms` are the records that the first
 *   route matched;
 * - `hasDiscarded()`: whether records count as dead-lettered for which it has left no letter;
 * - `facts`: counts to print;
 * - `stop()`.
 *
 * These are given the `round`, which has `api`, `host`, `waitFor`, and `apply()` to store the configuration as it is now.
 * - `step(round)`: called for each step while the faults last, and `calm(round)` once as they end;
 * - `tend(round)`: called while the round waits for the work to end;
 * - `openWork(round)`: a list with the figures of each job of its own that has not ended;
 * - `resolve(round, letters, tried)`: called when no work is open. It deals with its dead letters, and says whether it has
 *   made more work. `tried` has the ids of those that have been replayed before;
 * - `afterwards(round)`: called when all work has ended, while the workers are still there.
 */
export const PARTS = {
  siems: startSiems,
  troubled: startTroubledSinks,
  archive: startArchive,
  s3: startS3,
  scan: startScan,
  packed: startPacked,
  renames: startRenames,
  search: startSearch,
  reprocess: startReprocess,
};

/** These need more than Node, and run only when `--parts` names them or is `all`. */
export const ON_REQUEST = ['s3'];

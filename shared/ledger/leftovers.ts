// What attempts leave behind. A row of leftovers is written in the same transaction that fences its attempt, so
// whatever the row names can never be published, and deleting it is safe.
import { mapConcurrently } from '../base/concurrency.js';
import { BlobsieveError, messageOf } from '../base/errors.js';
import type { Spool } from '../base/spool.js';
import { columnsOf, documentOf } from '../ops/documents.js';
import { TABLES } from '../ops/names.js';
import type { Entity, Write } from '../ops/table.js';
import type { SealedBlobs } from '../secrets/sealed-blobs.js';
import type { SealedAddress } from '../secrets/sealer.js';
import { filesOfOnly } from '../sinks/batch-files.js';
import { STAGING_NOTE, type Attempt, type Receipt } from '../sinks/sink.js';
import { jobKey } from './jobs.js';
import { letterPlace } from './letter-files.js';
import type { LedgerServices } from './services.js';
import type { Job } from './unit.js';

const VERSION = 1;
const REMOVED_AT_ONCE = 8;
export const LEFTOVERS_KEY = 'x';
/** No invocation is this old, so an attempt that was fenced this long ago stages no more. */
const LONGEST_ATTEMPT_MS = 3_600_000;

export interface Leftovers {
  attempt: Attempt;
  revision?: number;
  sinks?: string[];
  /** It committed and was published, so only its spool is left over. */
  won?: boolean;
  /** Even so, some of what it staged for `sinks` will never be published. */
  unpublished?: boolean;
  fencedAt: number;
}

type Dependencies = Pick<LedgerServices, 'ops' | 'sealed' | 'connectors' | 'configurations' | 'log' | 'clock'>;

const spoolPlace = (project: string, attempt: string, key = ''): SealedAddress => ({
  project,
  kind: 'spool',
  name: `${attempt}/${key}`,
});

/** Ops storage has failed while a sink was using it, which is no fault of the sink's. */
export class SpoolFailure extends BlobsieveError {}

function ofTheSpool(error: unknown): never {
  const explained = error instanceof BlobsieveError && error.kind !== 'data';
  throw explained ? new SpoolFailure(error.kind, error.message, { cause: error }) : error;
}

export function spoolOf(sealed: SealedBlobs, project: string, attempt: string): Spool {
  return {
    put: async (key, bytes) => void (await sealed.put(spoolPlace(project, attempt, key), bytes).catch(ofTheSpool)),
    get: (key) => sealed.get(spoolPlace(project, attempt, key)).catch(ofTheSpool),
  };
}

/**
 * Deletes what these receipts staged, with the notes of their progress, from a spool that has to stay for others.
 * Their results must be recorded already. Whatever it fails to delete, or shares a file with other batches, goes
 * with the rest of the spool.
 */
export async function trimSpool(
  app: Dependencies,
  project: string,
  attempt: string,
  done: readonly Receipt[],
): Promise<void> {
  if (done.length === 0) return;
  const batches = new Set([...done.flatMap(({ name, handle }) => [name, handle]), ...filesOfOnly(done)]);
  try {
    for await (const place of app.sealed.list(spoolPlace(project, attempt))) {
      if (batches.has(place.name.slice(attempt.length + 1).split('.')[0])) await app.sealed.remove(place);
    }
  } catch (error) {
    app.log.debug(`Delivered batches of attempt ${attempt} stay in the spool for now: ${messageOf(error)}`, {
      project,
    });
  }
}

const addressOf = (job: Job, { attempt }: Leftovers) => ({ partition: jobKey(job), key: LEFTOVERS_KEY + attempt.id });

export const leftoversWrite = (job: Job, leftovers: Leftovers): Write => ({
  action: 'put',
  ...addressOf(job, leftovers),
  columns: columnsOf(leftovers, VERSION),
});

export const leftoversOf = ({ key, columns }: Entity): Leftovers => documentOf(columns, VERSION, `The attempt ${key}`);

async function removeAll(sealed: SealedBlobs, start: SealedAddress, except?: SealedAddress): Promise<void> {
  const places: SealedAddress[] = [];
  for await (const place of sealed.list(start)) {
    if (!except || !place.name.startsWith(except.name)) places.push(place);
  }
  await mapConcurrently(places, REMOVED_AT_ONCE, (place) => sealed.remove(place));
}

/**
 * Deletes an attempt's staging, and says whether that worked. The row stays for pruning: the attempt may still be
 * running, and a write that it gave up on may yet arrive. `failing` gathers the sinks that could not be asked, so
 * that one which is down costs a pruning its time-outs once, and not for every row.
 */
export async function clearLeftovers(
  app: Dependencies,
  job: Job,
  leftovers: Leftovers,
  failing = new Set<string>(),
): Promise<boolean> {
  const { project } = job;
  const { attempt, revision } = leftovers;
  const notes = spoolPlace(project, attempt.id, STAGING_NOTE);
  const stopped = leftovers.won || app.clock.now() - leftovers.fencedAt > LONGEST_ATTEMPT_MS;
  const staged = !leftovers.won || leftovers.unpublished;
  try {
    await removeAll(app.sealed, spoolPlace(project, attempt.id), staged ? notes : undefined);
    if (!leftovers.won) await removeAll(app.sealed, letterPlace(project, attempt.id));
    if (staged && revision !== undefined) {
      const names = leftovers.sinks ?? Object.keys((await app.configurations.at(project, revision)).sinks);
      const results = await Promise.allSettled(
        names.map(async (name) => {
          const key = `${project}/${revision}/${name}`;
          if (failing.has(key)) throw new Error(`sink ${name} has just failed`);
          try {
            const sink = await app.connectors.sink(project, revision, name, { corrected: true });
            await sink.discard(attempt, spoolOf(app.sealed, project, attempt.id));
          } catch (error) {
            failing.add(key);
            throw error;
          }
        }),
      );
      for (const result of results) if (result.status === 'rejected') throw result.reason;
      // The notes say where to look, so they go last, and only when nothing more can be staged there.
      if (stopped) await removeAll(app.sealed, notes);
    }
    return true;
  } catch (error) {
    app.log.debug(`The staging of attempt ${attempt.id} is left for pruning: ${messageOf(error)}`, { project });
    return false;
  }
}

export async function forgetLeftovers(
  { ops }: Pick<LedgerServices, 'ops'>,
  job: Job,
  leftovers: Leftovers,
): Promise<void> {
  await ops.table(TABLES.units).write({ action: 'remove', ...addressOf(job, leftovers), etag: '*' });
}

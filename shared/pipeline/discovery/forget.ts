// Drops the rows of deleted objects. Absence from a listing only raises the question: a row goes after the store has
// said twice, `ledger_retention` apart, that its object does not exist.
import { chunksOf, mapConcurrently } from '../../base/concurrency.js';
import { hasFault } from '../../base/faults.js';
import { containerPatternOf, type SourceSettings, pullSettingsOf, storeOfSource } from '../../config/sources.js';
import { openClaims } from '../../ledger/claims.js';
import type { Row, RowChange, StoredRow } from '../../ledger/rows.js';
import type { UnitHandler } from '../../ledger/unit.js';
import { keyOf } from '../../ops/keys.js';
import { LineageIndex } from '../lineage-index.js';
import { lineageKeys } from '../lineage.js';
import type { PipelineServices } from '../services.js';
import { containersOfPipeline, currentPipeline, openSource, type Pipeline, type Source } from '../source.js';
import { NamesAhead } from './listing-order.js';

export const FORGET = 'forget';
const NAMES_IN_A_UNIT = 200;
/** Sorts after every character of a key. */
const END_OF_KEYS = '~~';

interface Payload {
  names: string[];
  /** Given only where the source spans several. */
  container?: string;
}

const retentionOf = (settings: SourceSettings): number =>
  Math.max(settings.ledger_retention, pullSettingsOf(settings)?.dedup_ttl ?? 0);

const hasExpired = ({ goneAt }: Row, { settings }: Source, now: number): boolean =>
  goneAt !== undefined && now >= goneAt + retentionOf(settings);

/**
 * For a sweep: reads all rows from the key `after` to the last listed name (or, at the `end`, to the end of the prefix).
 * Gives those of the listed names and how many there were in all, and opens units to ask after the others.
 */
export async function compareWithLedger(
  { units, clock }: Pick<PipelineServices, 'units' | 'clock'>,
  source: Source,
  names: readonly string[],
  { after, end }: { after: string | undefined; end: boolean },
): Promise<{ rows: Map<string, StoredRow>; key: string; compared: number }> {
  const keys = names.map(keyOf);
  const start = keyOf(source.prefix);
  const from = after ?? start;
  const last = end ? start + END_OF_KEYS : keys.reduce((most, key) => (key > most ? key : most), from);
  const rows = await source.rows.find(names.filter((_, n) => keys[n] <= from || keys[n] > last));
  const listed = new Set(names);
  const ahead = end ? undefined : new NamesAhead(source.store, names);
  const doubtful: string[] = [];
  let compared = 0;
  const ask = (group: string[]) =>
    units.open(source.job, { kind: FORGET, payload: { names: group, container: source.container } });
  await source.rows.between(from, last, async (page) => {
    compared += page.length;
    for (const stored of page) {
      const { name, goneAt } = stored.row;
      if (listed.has(name)) rows.set(name, stored);
      const gone = goneAt === undefined || hasExpired(stored.row, source, clock.now());
      if (listed.has(name) ? goneAt !== undefined : gone && !(await ahead?.mayExist(name))) doubtful.push(name);
    }
    while (doubtful.length >= NAMES_IN_A_UNIT) await ask(doubtful.splice(0, NAMES_IN_A_UNIT));
  });
  for (const group of chunksOf(doubtful, NAMES_IN_A_UNIT)) await ask(group);
  return { rows, key: last, compared };
}

/**
 * For the end of a sweep, which has listed nothing of a container that is deleted. It asks after the objects of those
 * among `known`, and gives the containers to keep in mind: the ones that exist, or still have rows.
 */
export async function sweepDeletedContainers(
  app: PipelineServices,
  pipeline: Pipeline,
  known: readonly string[],
): Promise<string[]> {
  const present = new Set(await containersOfPipeline(app, pipeline));
  const kept = known.filter((container) => present.has(container));
  for (const container of known) {
    if (present.has(container) || !storeOfSource(pipeline.settings.source, container)) continue;
    const source = await openSource(app, pipeline, container);
    const { compared } = await compareWithLedger(app, source, [], { after: undefined, end: true });
    if (compared > 0) kept.push(container);
  }
  return kept;
}

async function forget(app: PipelineServices, source: Source, names: string[]): Promise<void> {
  const isHeld = openClaims(app.units, source.job);
  const changes: RowChange[] = [];
  const expired: StoredRow[] = [];
  // The row is read first, so a claim made after the store has answered fails the condition of these writes.
  await mapConcurrently([...(await source.rows.find(names)).values()], 8, async (before) => {
    const { row } = before;
    if (await isHeld(row)) return;
    // A name that the store refuses to tell of keeps its row, and the next sweep asks again.
    const gone = await source.store.stat(row.name).then(
      (object) => object === undefined,
      (error: unknown) => {
        if (hasFault(error, 'no_container') && containerPatternOf(source.settings)) return true;
        if (!hasFault(error, 'denied')) throw error;
      },
    );
    if (gone === undefined) return;
    const now = app.clock.now();
    if (gone && hasExpired(row, source, now)) expired.push(before);
    else if (gone !== (row.goneAt !== undefined))
      changes.push({ before, row: { ...row, goneAt: gone ? now : undefined } });
  });
  await source.rows.write(changes);
  const removed = expired.flatMap(({ row }) => lineageKeys(row.name, row.position));
  await new LineageIndex(app.ops, source.rows.id).change({ added: [], removed });
  await mapConcurrently(expired, 8, (stored) => source.rows.remove(stored));
}

/** What it fails to do, the next sweep asks for again. */
export function forgetHandler(app: PipelineServices): UnitHandler<Payload> {
  return {
    async work(unit) {
      const pipeline = await currentPipeline(app, unit.job.project, unit.job.id);
      try {
        const { names, container } = unit.payload;
        const reads = pipeline && !unit.stalled && storeOfSource(pipeline.settings.source, container);
        if (reads) await forget(app, await openSource(app, pipeline, container), names);
      } catch (error) {
        if (!hasFault(error, 'denied', 'no_container')) throw error;
      }
      await unit.commit({});
    },
    giveUp: async (unit) => void (await unit.commit({})),
  };
}

// After the faults: sweeps and waits, as `run` does, until no work is left.
import { setTimeout as sleep } from 'node:timers/promises';
import { SPEED } from './instance.js';

/**
 * Work stands still when nothing has moved for both so long and so many looks. The workers' clocks make that time twenty
 * minutes, which is longer than any back-off and the upkeep's patience. The looks cannot be taken on a machine that
 * gives the round no time.
 */
const STANDSTILL = { ms: 60_000, looks: 40 };
const UPKEEP_MS = (5 * 60_000) / SPEED;
/** A look costs many requests, so it waits for the workers to be idle, but no longer than this. */
const LONGEST_BETWEEN_LOOKS_MS = 3000;

/** Gives `waitFor(look)`, where `look` resolves to `{ done, figures }`, and its figures change while the work goes on. */
export function waiter(round) {
  const { host, crew, parts, api } = round;
  let keptUpAt = Date.now();
  return async (look) => {
    for (let moved = {}; ; moved.looks++) {
      const lookedAt = Date.now();
      do await sleep(Math.min(800, 100 * (1 + (moved.looks ?? 0))));
      while (!crew.isIdle && Date.now() - lookedAt < LONGEST_BETWEEN_LOOKS_MS);
      if (crew.crashes.length > 0) throw new Error(crew.crashes.join(' '));
      if (Date.now() - keptUpAt > UPKEEP_MS) [keptUpAt] = [Date.now(), host.chore('upkeep', {})];
      for (const part of parts) await part.tend?.(round);
      const seen = await look();
      if (seen.done) return seen;
      const figures = JSON.stringify(seen.figures);
      if (figures !== moved.figures) moved = { figures, at: Date.now(), looks: 0 };
      if (Date.now() - moved.at > STANDSTILL.ms && moved.looks > STANDSTILL.looks) {
        const { items } = await api('GET', 'deliveries');
        throw new Error(`The work does not end: ${JSON.stringify({ ...seen, deliveries: items, idle: crew.isIdle })}`);
      }
    }
  };
}

/** Has every pipeline swept, and resolves to their statuses once none of them and no part has work open. */
async function sweep(round) {
  const { api, host, parts, pipelines } = round;
  const tickets = {};
  for (const pipeline of pipelines) {
    tickets[pipeline] = (await api('POST', `pipelines/${pipeline}/sync`, {})).ticket;
    void host.chore('sync', { pipeline });
  }
  const { statuses } = await round.waitFor(async () => {
    const statuses = {};
    for (const pipeline of pipelines) statuses[pipeline] = await api('GET', `pipelines/${pipeline}`);
    const unswept = pipelines.filter((pipeline) => statuses[pipeline].sync.served < tickets[pipeline]);
    for (const pipeline of unswept) void host.chore('sync', { pipeline });
    const open = (await Promise.all(parts.map((part) => part.openWork?.(round) ?? []))).flat();
    const all = Object.values(statuses);
    return {
      done: unswept.length + open.length === 0 && all.every(({ open_units }) => open_units === 0),
      figures: [all.map(({ records, sinks }) => [records, sinks.map((sink) => sink.records)]), open],
      statuses,
    };
  });
  return statuses;
}

/** An object that was given up, because its workers kept dying, is replayed. */
export async function converge(round) {
  const { api, parts } = round;
  const tried = new Set();
  await api('POST', 'recover', {});
  // Only a sweep that began with nothing open shows that nothing is left, since one pipeline may read another's sink.
  for (let quiet = false; ;) {
    const statuses = await sweep(round);
    const letters = await api.items('dead-letters?');
    const objects = letters.filter(({ kind }) => kind === 'object');
    await api.each('dead-letters/replay', objects);
    let resolving = objects.length > 0;
    for (const part of parts) if (await part.resolve?.(round, letters, tried)) resolving = true;
    for (const { id } of letters) tried.add(id);
    const found = Object.values(statuses).some(({ sync }) => sync.last.found.queued > 0);
    if (quiet && !resolving && !found) return { statuses, letters };
    quiet = !resolving;
  }
}

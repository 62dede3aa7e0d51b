// After the faults: sweeps and waits, as `run` does, until no work is left.

const MINUTE_MS = 60_000;
/** By the round's clock, which stands still on a machine that does. It is longer than any back-off and the upkeep's patience. */
const STANDSTILL_MS = 30 * MINUTE_MS;
const LEAST_LOOKS = 20;
const UPKEEP_MS = 5 * MINUTE_MS;
/** A look costs many requests, so it waits for the workers to be idle, but no longer than this. */
const LONGEST_BETWEEN_LOOKS_MS = MINUTE_MS;

/** Gives `waitFor(look)`, where `look` resolves to `{ done, figures }`, and its figures change while the work goes on. */
export function waiter(round) {
  const { host, crew, clock, parts, api } = round;
  let keptUpAt = clock.now();
  return async (look) => {
    for (let moved = { looks: 0 }; ; moved.looks++) {
      const latest = clock.now() + LONGEST_BETWEEN_LOOKS_MS;
      await clock.sleep(Math.min(1000 * 2 ** moved.looks, LONGEST_BETWEEN_LOOKS_MS));
      while (!crew.isIdle && clock.now() < latest) await clock.sleep(1);
      if (crew.crashes.length > 0) throw new Error(crew.crashes.join(' '));
      if (clock.now() - keptUpAt > UPKEEP_MS) {
        keptUpAt = clock.now();
        void host.chore('upkeep', {});
      }
      for (const part of parts) await part.tend?.(round);
      const seen = await look();
      if (seen.done) return seen;
      const figures = JSON.stringify(seen.figures);
      if (figures !== moved.figures) moved = { figures, at: clock.ticked, looks: 0 };
      if (clock.ticked - moved.at > STANDSTILL_MS && moved.looks > LEAST_LOOKS) {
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

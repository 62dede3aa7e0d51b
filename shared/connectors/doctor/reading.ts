// The trials that only read. They are all that a source or a scan's target gets.
import type { Clock } from '../../base/clock.js';
import { hasFault } from '../../base/faults.js';
import { formatSpan } from '../../base/wording.js';
import type { ListRequest, ObjectInfo, ObjectStore } from '../../stores/store.js';
import { failedTrial, HOLDS, trial, type Trial, type TrialResult } from './assumptions.js';

const SAMPLED_OBJECTS = 6;
const SAMPLED_BYTES = 4096;
/** A page can be empty and still continue, and a store at fault could go on like that for ever. */
const MOST_PAGES = 50;
/** Azure and Amazon refuse a signature that is 15 minutes off. */
const SKEW_MS = { warning: 60_000, failed: 5 * 60_000 };

export async function storedBytesOf(
  store: ObjectStore,
  object: ObjectInfo,
  offset = 0,
  length?: number,
): Promise<Buffer> {
  const copies: Buffer[] = [];
  for await (const chunk of store.read(object, offset, length)) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies);
}

/** The first `most` objects, and the folders that came with them. */
export async function listSome(
  store: ObjectStore,
  request: ListRequest,
  most = SAMPLED_OBJECTS,
): Promise<{ objects: ObjectInfo[]; folders: string[] }> {
  const found = { objects: [] as ObjectInfo[], folders: [] as string[] };
  for (let pages = 0, token: string | undefined; pages < MOST_PAGES && found.objects.length < most; pages++) {
    const page = await store.list({ limit: most, ...request, token });
    found.objects.push(...page.objects);
    found.folders.push(...page.folders);
    if (!(token = page.token)) break;
  }
  return { ...found, objects: found.objects.slice(0, most) };
}

export const namesOf = (objects: ObjectInfo[]): string => objects.map(({ name }) => name).join(', ');

export async function tryListing(store: ObjectStore, prefix: string): Promise<TrialResult> {
  const { objects } = await listSome(store, { prefix });
  if (objects.length === 0) return { status: 'skipped', detail: 'There is no object to try it on.' };
  const paged = namesOf((await listSome(store, { prefix, limit: 2 })).objects);
  if (paged !== namesOf(objects))
    return failedTrial(`One page has ${namesOf(objects)}, and pages of two have ${paged}.`);
  const stranger = objects.find(({ name }) => !name.startsWith(prefix));
  if (stranger) return failedTrial(`A listing of ${prefix} has ${stranger.name}.`);
  const [listed] = objects;
  const found = await store.stat(listed.name);
  if (found?.version === listed.version || (found && listed.type === 'append')) return HOLDS;
  return failedTrial(`${listed.name} is listed with version ${listed.version}, and has ${found?.version ?? 'none'}.`);
}

export async function tryRanges(store: ObjectStore, prefix: string): Promise<TrialResult> {
  const object = (await listSome(store, { prefix })).objects.find(({ size, unreadable }) => size > 2 && !unreadable);
  if (!object) return { status: 'skipped', detail: 'There is no readable object to try it on.' };
  const length = Math.min(object.size, SAMPLED_BYTES);
  const [from, to] = [Math.ceil(length / 3), length - 1];
  const [start, part] = [
    await storedBytesOf(store, object, 0, length),
    await storedBytesOf(store, object, from, to - from),
  ];
  return part.equals(start.subarray(from, to)) ? HOLDS : failedTrial(`A range of ${object.name} holds other bytes.`);
}

/** `storeTime` asks for the store's time, which is told in whole seconds. */
export async function tryClock(clock: Clock, storeTime: () => Promise<number | undefined>): Promise<TrialResult> {
  const [before, time, after] = [clock.now(), await storeTime(), clock.now()];
  if (time === undefined || Number.isNaN(time))
    return { status: 'skipped', detail: 'The store does not tell its time.' };
  const skew = Math.max(0, before - time - 1000, time - after);
  if (skew < SKEW_MS.warning) return HOLDS;
  const detail = `The store's is ${formatSpan(skew)} ${time > after ? 'ahead' : 'behind'}.`;
  return { status: skew < SKEW_MS.failed ? 'warning' : 'failed', detail };
}

/** Others write to a source, and a change between two looks must not be taken for a fault. */
async function twice(run: () => Promise<TrialResult>): Promise<TrialResult> {
  const first = await run().catch((error: unknown) => {
    if (!hasFault(error, 'changed', 'missing')) throw error;
  });
  return first && first.status !== 'failed' ? first : run();
}

export async function tryReading(store: ObjectStore, prefix: string, clock: Clock): Promise<Trial[]> {
  const time = store.time?.bind(store);
  return [
    await trial('listing', () => twice(() => tryListing(store, prefix))),
    await trial('ranges', () => twice(() => tryRanges(store, prefix))),
    ...(time ? [await trial('clock', () => tryClock(clock, () => time(prefix)))] : []),
  ];
}

// Output that is committed and not yet published: which sinks can publish it, and how to get its records back.
import { hasKind } from '../../base/errors.js';
import { encodeOrdinals } from '../../base/ordinals.js';
import type { SinkSettings } from '../../config/sinks.js';
import { batchFetcher } from '../../sinks/batch-files.js';
import { undeliveredRecords } from '../../sinks/delivery.js';
import { isObjectSink, type ObjectSinkSettings } from '../../sinks/object/kind.js';
import type { Attempt } from '../../sinks/sink.js';
import { containerOf } from '../../stores/open.js';
import { storePrefix } from '../../stores/prefix.js';
import { spoolOf } from '../leftovers.js';
import { ordinalsIn, type SinkAt, type SinkReceipt } from '../receipts.js';
import type { LedgerServices } from '../services.js';
import { readKept, type PackedRecord } from './kept-records.js';

type Dependencies = Pick<LedgerServices, 'sealed' | 'connectors' | 'configurations'>;

/** The receipts of one attempt for one sink. They are all of kept records, or none is. */
export interface StagedOutput extends SinkAt {
  attempt: Attempt;
  receipts: SinkReceipt[];
  /** What it was made from, if a delivery made it. */
  from?: StagedOutput;
}

/** What is known of one receipt. Without `records` they are not in ops storage, and only their job can read them again. */
export interface DeliveryContents {
  receipt: SinkReceipt;
  records?: PackedRecord[];
  /** The sink whose transform they have been through. */
  transformedBy?: SinkAt;
}

const settingsOf = async ({ configurations }: Dependencies, project: string, { revision, sink }: SinkAt) =>
  (await configurations.at(project, revision)).sinks[sink];

const transformOf = (settings: SinkSettings | undefined): string | undefined => JSON.stringify(settings?.transform);

/**
 * Whether records that have been through the transform of `by` must go through that of `to`. A sink never transforms a
 * record twice, whatever it is called by now, and another sink's transform is never left out, since it may mask.
 */
export async function needsTransform(app: Dependencies, project: string, by: SinkAt, to: SinkAt): Promise<boolean> {
  if (by.sink === to.sink) return false;
  const [had, wanted] = await Promise.all([by, to].map(async (at) => transformOf(await settingsOf(app, project, at))));
  return wanted !== undefined && wanted !== had;
}

/** Whether the two have a transform, and the same one. */
export async function sameTransform(app: Dependencies, project: string, one: SinkAt, other: SinkAt): Promise<boolean> {
  const [a, b] = await Promise.all([one, other].map(async (at) => transformOf(await settingsOf(app, project, at))));
  return a !== undefined && a === b;
}

/** `undefined` when the settings cannot be opened, as after the removal of their secret. */
async function identityOf({ connectors }: Dependencies, project: string, settings: ObjectSinkSettings) {
  try {
    return (await connectors.account(project, settings)).store(containerOf(settings) as string).identity;
  } catch (error) {
    if (hasKind(error, 'blocked', 'usage')) return undefined;
    throw error;
  }
}

/** Whether `to` can publish the output as it is staged, which keeps its names and idempotency keys. */
export async function canPublish(
  app: Dependencies,
  project: string,
  output: StagedOutput,
  to: SinkAt,
): Promise<boolean> {
  if (output.receipts[0].kept) return false;
  if (output.revision === to.revision && output.sink === to.sink) return true;
  const [older, newer] = await Promise.all([settingsOf(app, project, output), settingsOf(app, project, to)]);
  if (older.type !== newer.type || (await needsTransform(app, project, output, to))) return false;
  if (!isObjectSink(older) || !isObjectSink(newer)) return true;
  if (storePrefix(older) !== storePrefix(newer)) return false;
  const [was, is] = await Promise.all([identityOf(app, project, older), identityOf(app, project, newer)]);
  // In doubt the files stay where they are, since making them again could put them there twice.
  return was === undefined || is === undefined ? containerOf(older) === containerOf(newer) : was === is;
}

/** The records of the output that have not arrived, or those of them with the `wanted` ordinals. */
export async function* contentsOf(
  app: Dependencies,
  project: string,
  output: StagedOutput,
  wanted?: ReadonlySet<number>,
): AsyncGenerator<DeliveryContents, void> {
  const { attempt, receipts, from, revision, sink } = output;
  const inFiles = !receipts[0].kept && isObjectSink(await settingsOf(app, project, output));
  if (inFiles && from) return yield* contentsOf(app, project, from, ordinalsIn(receipts));
  const spool = spoolOf(app.sealed, project, attempt.id);
  const fetch = batchFetcher(spool);
  for (const whole of receipts) {
    const own = wanted && [...ordinalsIn([whole])].filter((ordinal) => wanted.has(ordinal));
    if (own?.length === 0) continue;
    const all = inFiles
      ? undefined
      : await (whole.kept ? readKept(spool, whole.name) : undeliveredRecords({ spool, fetch }, whole));
    const records = wanted ? all?.filter(({ ordinal }) => wanted.has(ordinal)) : all;
    const part = own && { records: records?.length ?? own.length, held: whole.held && encodeOrdinals(own) };
    const transformedBy = whole.kept?.transformed === false ? undefined : { revision, sink };
    yield { receipt: { ...whole, ...part }, records, transformedBy };
  }
}

// Output that is committed and not yet published: which sinks can publish it, and how to get its records back.
import { hasKind } from '../../base/errors.js';
import { encodeOrdinals } from '../../base/ordinals.js';
import type { SinkSettings } from '../../config/sinks.js';
import { batchFetcher } from '../../sinks/batch-files.js';
import { undeliveredRecords } from '../../sinks/delivery.js';
import { isObjectSink, type ObjectSinkSettings } from '../../sinks/object/kind.js';
import { sinkKindOf } from '../../sinks/open.js';
import type { Attempt } from '../../sinks/sink.js';
import { containerOf } from '../../stores/open.js';
import { storePrefix } from '../../stores/prefix.js';
import { spoolOf } from '../leftovers.js';
import { ordinalsIn, type SinkReceipt } from '../receipts.js';
import type { LedgerServices } from '../services.js';
import { readKept, type PackedRecord } from './kept-records.js';

type Dependencies = Pick<LedgerServices, 'sealed' | 'connectors' | 'configurations'>;

/** A sink as one revision has it. */
interface SinkAt {
  revision: number;
  sink: string;
}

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
}

const settingsOf = async ({ configurations }: Dependencies, project: string, { revision, sink }: SinkAt) =>
  (await configurations.at(project, revision)).sinks[sink];

/** Whether the newer sink has steps that the older one's records have not been through. They may mask. */
const gainsTransform = (older: SinkSettings, newer: SinkSettings): boolean =>
  newer.transform !== undefined && JSON.stringify(newer.transform) !== JSON.stringify(older.transform);

/** A kind that writes the id itself does so as it sends. */
const gainsId = (older: SinkSettings, newer: SinkSettings): boolean =>
  !sinkKindOf(newer).writesId && newer.id_field !== undefined && newer.id_field !== older.id_field;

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
  if (older.type !== newer.type) return false;
  if (!isObjectSink(older) || !isObjectSink(newer)) return !gainsTransform(older, newer) && !gainsId(older, newer);
  if (output.sink !== to.sink && gainsTransform(older, newer)) return false;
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
  const { attempt, receipts, from } = output;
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
    yield { receipt: { ...whole, ...part }, records };
  }
}

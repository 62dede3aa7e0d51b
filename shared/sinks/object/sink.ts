// Files in a container, bucket or folder.
import { mapConcurrently } from '../../base/concurrency.js';
import { StoreError } from '../../base/faults.js';
import type { Spool } from '../../base/spool.js';
import { COMPRESSIONS } from '../../formats/encode/compression.js';
import { loadEncoding } from '../../formats/encode/encodings.js';
import { eventTimeOf } from '../../formats/event-time.js';
import type { SieveRecord } from '../../formats/record.js';
import { containerOf, openAccount, storeKindOf } from '../../stores/open.js';
import { storePrefix } from '../../stores/prefix.js';
import { BatchWriter, type Batch } from '../batch-writer.js';
import { batchCounter } from '../names.js';
import type { Attempt, Sink, SinkContext, SinkWriter } from '../sink.js';
import { IndexBuilder, IndexPlan } from './index-builder.js';
import { INDEX_CONTENT_TYPE } from './index-file.js';
import type { ObjectSinkSettings } from './kind.js';
import { fileStem, folderOf, INDEX_EXTENSION, indexPrefix, PERIOD_MS } from './names.js';
import { notedStems, StagingNote } from './staging-note.js';

const UNIQUE_PART = /\d{8}T\d{6}Z-[0-9a-f-]{36}/g;
const DISCARDED_AT_ONCE = 8;

/** What fails is the place, never one file. Without the file's own name, each try gives the same message. */
function ofThePlace(error: unknown): never {
  if (!(error instanceof StoreError)) throw error;
  throw new StoreError(error.fault, error.message.replace(UNIQUE_PART, '*'), { cause: error });
}

export async function openObjectSink(settings: ObjectSinkSettings, context: SinkContext): Promise<Sink> {
  const store = (await openAccount(settings, context.resolve, context)).store(containerOf(settings) ?? '');
  const encoding = await loadEncoding(settings.format, settings.compression);
  const compression = COMPRESSIONS[encoding.compressed ? 'none' : settings.compression];
  const contentType = compression.contentType ?? encoding.contentType;
  const prefix = storePrefix(settings);
  const byEventTime = settings.partition_by === 'event_time';
  const periodMs = PERIOD_MS[settings.partition_granularity];
  const plan =
    byEventTime || settings.indexed_fields.length > 0
      ? new IndexPlan(settings.indexed_fields, settings.format, encoding.extension, !storeKindOf(settings).local)
      : undefined;

  /** What the names of an attempt's files start with in the folder of `time`, and then those of their indexes. */
  function stemsOf(attempt: Attempt, time: number): string[] {
    const folder = folderOf(settings.partition_format, settings.partition_granularity, time);
    const stem = folder + fileStem(attempt, context.name, byEventTime);
    return plan ? [prefix + stem, indexPrefix(prefix) + stem] : [prefix + stem];
  }

  function open(attempt: Attempt, spool: Spool): SinkWriter {
    const note = byEventTime ? new StagingNote(spool, attempt, context.name) : undefined;
    /** That of the record being written, if it has one. */
    let eventTime: number | undefined;

    const periodOf = (record: SieveRecord): number => {
      const { ms, undated } = eventTimeOf(record);
      eventTime = undated ? undefined : ms;
      return Math.floor(ms / periodMs);
    };

    const start = (limit: number, period: number): Batch => {
      const time = byEventTime ? period * periodMs : attempt.startedAt - (attempt.startedAt % 1000);
      const stems = stemsOf(attempt, time);
      for (const stem of stems) note?.add(stem);
      const encoder = encoding.open(limit - compression.overhead(limit), attempt.startedAt);
      const builder = plan && new IndexBuilder(plan, time);
      return {
        add(record) {
          const result = encoder.add(record);
          if (result === undefined) builder?.add(record, eventTime);
          return result;
        },
        async stage(number) {
          const [start, indexStart] = stems.map((stem) => stem + batchCounter(number));
          const name = `${start}.${encoding.extension}${compression.suffix}`;
          const plain = encoder.finish();
          // A format that compresses itself has no such size, and the size of the records' JSON stands in.
          const raw = encoding.compressed ? {} : { rawBytes: plain.length };
          const file = await compression.compress(plain);
          const bytes = file.length;
          const index = await builder?.finish(name, file.chunks());
          await note?.store();
          const { handle } = await store.stage(name, file.chunks(), contentType, spool).catch(ofThePlace);
          file.release();
          if (!index) return { name, handle, bytes, ...raw };
          // Staged second and published second, an index is never older than its file, which a search relies on.
          const indexName = indexStart + INDEX_EXTENSION;
          const staging =
            store.stageExpendable?.(indexName, index) ?? store.stage(indexName, [index], INDEX_CONTENT_TYPE, spool);
          return { name, handle, bytes, ...raw, index: await staging.catch(ofThePlace) };
        },
      };
    };
    const groupOf = byEventTime ? periodOf : undefined;
    return new BatchWriter({ bounds: settings.batch, oneSignal: encoding.oneSignal, groupOf, start });
  }

  return {
    locate: (name) => store.locate(name),
    open,
    isStaged: async (receipt) => (await store.isStaged?.(receipt).catch(ofThePlace)) ?? true,
    async publish({ name, handle, index }, spool) {
      const outcome = await store.publish({ name, handle }, spool).catch(ofThePlace);
      // An index that is lost costs a search some time, and nothing else.
      if (index) await store.publish(index, spool).catch(ofThePlace);
      return outcome === 'lost' ? { outcome } : { outcome, refusals: [] };
    },
    async discard(attempt, spool) {
      const derived = byEventTime ? [] : stemsOf(attempt, attempt.startedAt);
      const stems = [...derived, ...(await notedStems(spool, attempt, context.name))];
      await mapConcurrently(stems, DISCARDED_AT_ONCE, (stem) => store.discard(stem));
    },
    check: () => store.check('write', prefix),
  };
}

// What every sink that sends requests shares: its batches wait in the spool, and are sent once they are committed.
import type { Spool } from '../base/spool.js';
import { FULL } from '../formats/encode/encoder.js';
import { batchFetcher, inBatchFiles, type FetchBatch } from './batch-files.js';
import { BatchWriter, type Batching } from './batch-writer.js';
import { deliver, type Sending } from './delivery.js';
import type { Sink } from './sink.js';
import { startSpooledBatch, type Packing } from './spooled-batch.js';

export interface Spooling extends Sending, Pick<Batching, 'bounds' | 'oneSignal'>, Pick<Sink, 'atOnce'> {
  /** `limit` is the most bytes for the batch, and `readAt` is when its records were read. */
  pack(limit: number, readAt: number): Packing;
  locate(name: string): string;
  check(): Promise<void>;
}

export function spoolingSink(name: string, spooling: Spooling): Sink {
  const { bounds, oneSignal, atOnce } = spooling;
  const fetchers = new WeakMap<Spool, FetchBatch>();
  return {
    atOnce,
    locate: (batch) => spooling.locate(batch),
    open: (attempt, spool) =>
      inBatchFiles(spool, (store) => {
        const start = (limit: number) =>
          startSpooledBatch(attempt, name, store, spooling.pack(limit, attempt.startedAt));
        return new BatchWriter({ bounds, oneSignal, start });
      }),
    publish(receipt, spool, turn) {
      const fetch = fetchers.get(spool) ?? batchFetcher(spool);
      fetchers.set(spool, fetch);
      return deliver(receipt, { spool, fetch }, spooling, turn);
    },
    discard: () => Promise.resolve(),
    check: () => spooling.check(),
  };
}

/** For a sink that makes its requests only as it sends them. `allowance` is what it expects to add to each record. */
export function packBySize(limit: number, allowance: number): Packing {
  let bytes = 0;
  return {
    add({ start, end }) {
      const size = end - start + allowance;
      if (bytes > 0 && bytes + size > limit) return FULL;
      bytes += size;
      return undefined;
    },
    finish: () => Promise.resolve(bytes),
  };
}

// Spooled batches are small and many, and each blob costs a write and a deletion. So an attempt's batches for a sink are
// stored one after another in a few files, and each receipt says where its batch lies.
import { freeBuffer } from '../base/buffers.js';
import type { Spool } from '../base/spool.js';
import type { Receipt, SinkWriter } from './sink.js';

/** A file is stored when it has reached either of these. To send any one of its batches later, all of it is fetched. */
const ENOUGH = { bytes: 2 ** 20, batches: 100 };

type Place = NonNullable<Receipt['within']>;

/** Stores what it is given, or keeps it for the file that is filling. Nothing else may still use `bytes`. */
export type StoreBatch = (name: string, bytes: Buffer) => Promise<void>;

/** A writer whose batches share files. `open` makes the writer that fills them. */
export function inBatchFiles(spool: Spool, open: (store: StoreBatch) => SinkWriter): SinkWriter {
  const places = new Map<string, Place>();
  let waiting: { name: string; bytes: Buffer }[] = [];
  let size = 0;

  async function flush(): Promise<void> {
    const [batches, length] = [waiting, size];
    [waiting, size] = [[], 0];
    if (batches.length === 0) return;
    if (batches.length === 1) return spool.put(batches[0].name, batches[0].bytes, { readSoon: true });
    const file = `batches-${batches[0].name}`;
    const whole = Buffer.allocUnsafe(length);
    let end = 0;
    for (const { name, bytes } of batches) {
      places.set(name, { file, start: end, end: (end += bytes.copy(whole, end)), batches: batches.length });
      freeBuffer(bytes);
    }
    await spool.put(file, whole, { readSoon: true });
  }

  const writer = open(async (name, bytes) => {
    waiting.push({ name, bytes });
    size += bytes.length;
    if (size >= ENOUGH.bytes || waiting.length === ENOUGH.batches) await flush();
  });
  return {
    write: (record, ordinal) => writer.write(record, ordinal),
    drain: () => writer.drain(),
    abort: () => writer.abort(),
    async finish() {
      const receipts = await writer.finish();
      await flush();
      return receipts.map((receipt) => {
        const within = places.get(receipt.name);
        return within ? { ...receipt, within } : receipt;
      });
    },
  };
}

/** Gives what was stored of a receipt's batch, or `undefined` if that is gone. */
export type FetchBatch = (receipt: Pick<Receipt, 'name' | 'within'>) => Promise<Buffer | undefined>;

/** Batches are sent in order and a few at a time, and those of two files can be mixed where they meet. */
const FILES_KEPT = 2;

/** Fetches each file once, for receipts that come in their order. */
export function batchFetcher(spool: Spool): FetchBatch {
  const files = new Map<string, Promise<Buffer | undefined>>();
  return async ({ name, within }) => {
    if (!within) return spool.get(name);
    const { file, start, end } = within;
    const fetching = files.get(file) ?? spool.get(file);
    files.set(file, fetching);
    if (files.size > FILES_KEPT) files.delete(files.keys().next().value as string);
    try {
      return (await fetching)?.subarray(start, end);
    } catch (error) {
      if (files.get(file) === fetching) files.delete(file);
      throw error;
    }
  };
}

/** The files that hold no batch but those of `receipts`. */
export function filesOfOnly(receipts: readonly Receipt[]): string[] {
  const names = new Map<string, Set<string>>();
  return receipts.flatMap(({ name, within }) => {
    if (!within) return [];
    const met = (names.get(within.file) ?? new Set()).add(name);
    names.set(within.file, met);
    return met.size === within.batches ? within.file : [];
  });
}

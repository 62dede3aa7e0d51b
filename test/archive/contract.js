// What an archive with indexes does in any store. `makeBench` gives an empty one, as for the contract of stores.
import { describe, expect, it, vi } from 'vitest';
import { contentOf, listAll } from '../stores/contract.js';
import { archiveIn, HOUR, iso, search, START } from './setup.js';

const event = (n) => JSON.stringify({ time: iso(START + n * 6 * HOUR), ip: `10.0.0.${n + 10}` });
const EVENTS = Array.from({ length: 8 }, (_, n) => event(n));
const SETTINGS = {
  ...{ prefix: 'lake/', partition_format: 'hive_compliant', partition_by: 'event_time', compression: 'none' },
  ...{ indexed_fields: ['ip'], batch: { record_count: 2 } },
};
const address = (value) => ({ fields: [{ path: 'ip', value }] });

export function describeArchive(name, makeBench) {
  describe(name, () => {
    it('skips files by their folders and indexes, and is misled by no index', async () => {
      const { settings, store, put, remove } = await makeBench();
      const { target, write } = archiveIn({ ...settings, ...SETTINGS });
      const { receipts } = await write(EVENTS);
      const indexes = receipts.map(({ index }) => index.name);
      expect(indexes[0]).toMatch(/^lake\/_index\/year=2025\/month=12\/day=30\/.*\.idx$/);

      const found = await search(target, address('10.0.0.15'));
      expect(found).toMatchObject({ lines: [event(5)], objects: { listed: 4, read: 1 }, skipped_by: { index: 3 } });
      // No file was fetched to tell whether its index is still its own.
      const sizes = await Promise.all(indexes.map(async (index) => (await store.stat(index)).size));
      expect(found.bytes_read).toBe(sizes.reduce((sum, size) => sum + size, receipts[2].bytes));
      expect(await search(target, { from: START, until: START + HOUR })).toMatchObject({
        lines: [event(0)],
        skipped_by: { time: 2, index: 1 },
      });

      await remove(indexes[0]);
      await put(indexes[1], 'not an index');
      await put(indexes[2], await contentOf(store, indexes[3]));
      const changed = `${await contentOf(store, receipts[3].name)}`.replace('10.0.0.17', '10.0.0.99');
      // Where listings give no MD5, only its time shows that a file has changed, and S3's are in whole seconds.
      await vi.waitUntil(async () => {
        await put(receipts[3].name, changed);
        const [file, index] = await Promise.all([receipts[3].name, indexes[3]].map((each) => store.stat(each)));
        return settings.type !== 's3' || file.modified > index.modified;
      }, 30_000);
      for (const last of [10, 12, 14, 99]) expect((await search(target, address(`10.0.0.${last}`))).matches).toBe(1);
    });

    it('shows no index before its commit, and keeps none of an attempt that is discarded', async () => {
      const { settings, store, staged, stagingExpires } = await makeBench();
      const { sink, attempt, spool, writer, write } = await archiveIn({ ...settings, ...SETTINGS }).open();
      EVENTS.forEach(write);
      expect((await writer.finish()).filter(({ index }) => index)).toHaveLength(4);
      expect((await listAll(store)).names).toEqual([]);
      await sink.discard(attempt, spool);
      if (!stagingExpires) expect(await staged()).toBe(0);
    });
  });
}

import { describe, expect, it } from 'vitest';
import { filesOfOnly } from '../../shared/sinks/batch-files.js';
import { seededBytes } from '../support/random.js';
import { numbered, publish, sinkFor, stage, startReceiver } from './rig.js';

async function setUp(records, batch = { record_count: 1 }) {
  const { url, requests } = await startReceiver();
  const sink = await sinkFor({ type: 'http', url, batch });
  return { sink, requests, ...(await stage(sink, records)) };
}

describe('batches that share a file of the spool', () => {
  it('are stored and fetched by the hundred, and each is sent under its own key', async () => {
    const { sink, requests, spool, receipts } = await setUp(numbered(150));
    const fetched = [];
    const watched = { ...spool, get: (key) => (fetched.push(key), spool.get(key)) };
    await publish(sink, { receipts, spool: watched });
    expect(spool.blobs.size).toBe(2);
    expect(fetched.filter((key) => spool.blobs.has(key)).length).toBeLessThanOrEqual(3);
    expect(requests.map(({ text }) => text.trim())).toEqual(numbered(150));
    expect(requests.map(({ headers }) => headers['idempotency-key'])).toEqual(receipts.map(({ name }) => name));
  });

  it('fill a file only to about a megabyte', async () => {
    const records = Array.from({ length: 12 }, (_, n) =>
      JSON.stringify({ noise: seededBytes(300_000, n).toString('base64') }),
    );
    const { sink, requests, spool, receipts } = await setUp(records);
    expect(Array.from(spool.blobs.values(), ({ length }) => Math.round(length / 400_000))).toEqual([3, 3, 3, 3]);
    await publish(sink, { receipts, spool });
    expect(requests.every(({ text }, n) => text === `${records[n]}\n`) && requests.length).toBe(12);
  });

  it('include one that is too large for snappy', async () => {
    const records = [JSON.stringify({ a: 'large '.repeat(800_000) }), '{"a":"small"}'];
    const { sink, requests, spool, receipts } = await setUp(records);
    await publish(sink, { receipts, spool });
    expect([spool.blobs.size, ...requests.map(({ text }, n) => text === `${records[n]}\n`)]).toEqual([1, true, true]);
  });

  it('are fetched again after a failure, and are lost only when their file is gone', async () => {
    const { sink, spool, receipts } = await setUp(numbered(3));
    let down = true;
    const shaky = { ...spool, get: (key) => (down ? Promise.reject(new Error('down')) : spool.get(key)) };
    await expect(sink.publish(receipts[0], shaky)).rejects.toThrow('down');
    down = false;
    expect(await sink.publish(receipts[0], shaky)).toMatchObject({ outcome: 'published' });
    spool.blobs.clear();
    expect(await sink.publish(receipts[1], spool)).toEqual({ outcome: 'lost' });
  });

  it('keep their file while any of them is still needed', async () => {
    const { spool, receipts } = await setUp(numbered(3));
    expect(filesOfOnly([receipts[0], receipts[1], receipts[1]])).toEqual([]);
    expect(filesOfOnly(receipts)).toEqual([...spool.blobs.keys()]);
  });
});

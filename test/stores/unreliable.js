// A relay in front of a storage server that fails on cue, and what every store behind one must survive.
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { manualClock } from '../support/clock.js';
import { seededBytes } from '../support/random.js';
import { bytesOf, contentOf, listAll, memorySpool } from './contract.js';

/**
 * Each request takes the next of `cues`: `pass`, `reset`, `stall`, `cut` (half the body, then a reset), `hang` (half
 * the body, then silence), `lose` (done, but the reply is lost), a status, or `{ status, headers, body }`.
 */
export async function startRelay(target) {
  const { port, pathname } = new URL(target);
  const relay = { cues: [], always: 'pass', seen: [] };
  const server = createServer(async (request, response) => {
    const cue = relay.cues.shift() ?? relay.always;
    const { method, url: path, headers } = request;
    relay.seen.push({ method, path, headers });
    const sent = await buffer(request);
    if (cue === 'reset') return request.socket.destroy();
    if (cue === 'stall') return;
    if (typeof cue !== 'string') return response.writeHead(cue.status ?? cue, cue.headers).end(cue.body);
    const passed = { ...headers, ...relay.headers };
    const [reply] = await once(
      forward({ host: '127.0.0.1', port, method, path, headers: passed }).end(sent),
      'response',
    );
    const body = await buffer(reply);
    if (cue === 'lose') return request.socket.destroy();
    response.writeHead(reply.statusCode, reply.headers);
    if (cue === 'pass') response.end(body);
    else response.write(body.subarray(0, body.length >> 1), () => cue === 'cut' && request.socket.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  relay.url = `http://127.0.0.1:${server.address().port}${pathname.replace(/\/$/, '')}`;
  relay.stop = () => server.close().closeAllConnections();
  return relay;
}

/** `makeBench` resolves to `{ endpoint, put, open(url, timing) }`, where `open` gives the store as reached at `url`. */
export function describeUnreliable(title, makeBench) {
  describe(`${title}, on a bad network`, () => {
    let bench, relay, store, clock, sleeps;
    beforeEach(async () => {
      bench = await makeBench();
      relay = await startRelay(bench.endpoint);
      sleeps = [];
      const manual = manualClock();
      clock = { ...manual, sleep: (ms) => (sleeps.push(ms), manual.sleep(ms)) };
      store = await bench.open(relay.url, { clock });
    });
    afterEach(() => relay.stop());

    it('waits longer after each passing fault, by uneven amounts', async () => {
      await bench.put('a', 'x');
      relay.cues.push(429, 500, 503, 'reset', 502);
      const faults = [];
      const watched = await bench.open(relay.url, { clock, onRetry: (fault) => faults.push(fault) });
      expect(await watched.stat('a')).toMatchObject({ size: 1 });
      expect(faults).toEqual(['throttled', 'unavailable', 'throttled', 'unavailable', 'unavailable']);
      expect(sleeps).toHaveLength(5);
      expect(sleeps).toEqual(sleeps.toSorted((a, b) => a - b));
      expect(sleeps.some((ms) => !Number.isInteger(ms))).toBe(true);
    });

    it.each([
      [503, 'throttled'],
      [500, 'unavailable'],
      ['reset', 'unavailable'],
    ])('gives up on a lasting %s within seconds, as an outage', async (cue, fault) => {
      relay.always = cue;
      const start = clock.now();
      await expect(store.list({ prefix: '' })).rejects.toMatchObject({ fault, kind: 'outage' });
      expect(clock.now() - start).toBeLessThanOrEqual(15_000);
    });

    it('names the address that cannot be reached', async () => {
      relay.stop();
      await expect(store.stat('a')).rejects.toThrow(`from ${relay.url}: the connection was refused`);
    });

    it('tries again after a silence', async () => {
      await bench.put('a', 'content');
      const impatient = await bench.open(relay.url, { clock, stallMs: 250 });
      relay.cues.push('stall');
      const object = await impatient.stat('a');
      relay.cues.push('stall', 'hang');
      expect(String(await bytesOf(impatient.read(object, 0)))).toBe('content');
    });

    it('never takes a broken or foreign reply for the end of a listing', async () => {
      for (const name of ['a', 'b', 'c']) await bench.put(name, 'x');
      const impatient = await bench.open(relay.url, { clock, stallMs: 500 });
      relay.cues.push('pass', 'cut', { status: 200, body: '<html>Sign in</html>' }, { status: 200 });
      expect((await listAll(impatient, { limit: 2 })).names).toEqual(['a', 'b', 'c']);
    });

    it('takes up a cut download where it stopped', async () => {
      const bytes = seededBytes(3_000_000);
      await bench.put('big', bytes);
      const object = await store.stat('big');
      relay.cues.push('cut', 503, 'cut');
      expect((await bytesOf(store.read(object, 0))).equals(bytes)).toBe(true);
      const { headers } = relay.seen.at(-1);
      expect(headers.range ?? headers['x-ms-range']).toMatch(/^bytes=[1-9]\d*-2999999$/);
    });

    it('does not join two versions across a cut', async () => {
      await bench.put('big', Buffer.alloc(3_000_000, 1));
      const object = await store.stat('big');
      relay.cues.push('cut');
      const reading = async () => {
        let replaced;
        for await (const chunk of store.read(object, 0)) {
          expect(chunk.includes(2)).toBe(false);
          await (replaced ??= Promise.resolve(bench.put('big', Buffer.alloc(3_000_000, 2))));
        }
      };
      await expect(reading()).rejects.toMatchObject({ fault: 'changed' });
    });

    it.each([0, 1, 2].flatMap((step) => ['lose', 'reset'].map((cue) => [step, cue])))(
      'writes one whole object when request %i meets "%s"',
      async (step, cue) => {
        const [bytes, spool] = [seededBytes(600_000), memorySpool()];
        relay.cues.push(...Array(step).fill('pass'), cue);
        const staged = await store.stage('out', [bytes], 'text/plain', spool);
        expect(await store.publish(staged, spool)).toBe('published');
        expect((await listAll(store)).names).toEqual(['out']);
        expect((await contentOf(store, 'out')).equals(bytes)).toBe(true);
      },
    );

    it('follows no redirect with a download', async () => {
      await bench.put('a', 'x');
      const object = await store.stat('a');
      relay.cues.push({ status: 302, headers: { location: `${relay.url}/elsewhere` } });
      await expect(bytesOf(store.read(object, 0))).rejects.toMatchObject({ kind: 'blocked' });
      expect(relay.seen.map(({ path }) => path).join()).not.toContain('elsewhere');
    });
  });
}

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { freeBuffer } from '../../shared/base/buffers.js';
import { bodyOf, bytesOf, Wire } from '../../shared/base/http.js';
import { selfSigned } from '../stores/certificate.js';
import { seededBytes } from '../support/random.js';

const content = seededBytes(5 * 2 ** 20 + 17);
const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

test('a buffer is freed only if it has its memory to itself', () => {
  const [whole, shared] = [Buffer.alloc(2 ** 16), Buffer.alloc(2 ** 16)];
  freeBuffer(whole);
  freeBuffer(shared.subarray(1));
  expect([whole.length, shared.length]).toEqual([0, 2 ** 16]);
});

test.each(['http', 'https'])(
  'bodies over %s arrive whole, though their buffers are freed on the way',
  async (scheme) => {
    const credentials = selfSigned();
    const server = (scheme === 'https' ? https : http).createServer(credentials, ({ url }, response) => {
      if (url === '/sized') response.setHeader('content-length', content.length);
      for (let at = 0; at < content.length; at += 100_000) response.write(content.subarray(at, at + 100_000));
      response.end();
    });
    let connections = 0;
    server.on('connection', () => connections++);
    await once(server.listen(0, 'localhost'), 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    const wire = await Wire.to(new URL(`${scheme}://localhost:${server.address().port}`), { ca: credentials.cert });
    const get = (path) => wire.send({ method: 'GET', path, headers: {}, stallMs: 60_000 });

    for (const [path, pauseMs] of [
      ['/sized', 0],
      ['/chunked', 0],
      ['/sized', 20],
      ['/chunked', 20],
    ]) {
      const hash = createHash('sha256');
      for await (const piece of bodyOf(await get(path))) {
        if (pauseMs) await sleep(pauseMs);
        hash.update(piece);
      }
      expect(hash.digest('hex')).toBe(hashOf(content));
      // The same connection now carries a reply that is read in another way.
      expect(hashOf(await bytesOf(await get(path)))).toBe(hashOf(content));
    }
    expect(connections).toBe(1);

    // Sockets share the buffer that they read into.
    const together = await Promise.all([1, 2, 3].map(async () => hashOf(await bytesOf(await get('/sized')))));
    expect(together).toEqual(Array(3).fill(hashOf(content)));
  },
);

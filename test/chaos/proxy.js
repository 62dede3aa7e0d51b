// A loopback proxy that makes storage fail in every way that a network and a busy service do.
import { once } from 'node:events';
import { Agent, createServer, request as forward } from 'node:http';

/** `late`: the client is cut off at once, and its request arrives long after. `lost`: it is done, but not answered. */
const FAULTS = ['500', '503', 'reset', 'stall', 'late', 'cut', 'lost', 'lost'];

const bytesOf = async (stream) => Buffer.concat(await stream.toArray());

/**
 * `rate` may be changed at any time, and `counts` says what was done. `requests` counts all that came, and `onRequest` may
 * be set to hear of each. `forwarded` has those that a server is working on.
 */
export function createFaults(random, clock, note) {
  const faults = {
    ...{ rate: 0, note, counts: {}, requests: 0, forwarded: new Set() },
    next() {
      faults.requests++;
      faults.onRequest?.();
      if (random() >= faults.rate) return {};
      const fault = random.pick(FAULTS);
      faults.counts[fault] = (faults.counts[fault] ?? 0) + 1;
      const delayMs = 1000 + random.below(25_000);
      return { fault, delay: () => clock.sleep(delayMs) };
    },
    /** The same faults, for a server that has trouble of its own whenever `own(request)` gives some. */
    unless: (own) => ({ forwarded: faults.forwarded, note, next: (request) => own(request) || faults.next() }),
  };
  return faults;
}

/** `onDone` hears of each request that the target has answered, whether or not its client does. */
export async function startProxy(target, faults, onDone) {
  const { port, pathname } = new URL(target);
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  const underWay = new Set();

  async function exchange(options, sent) {
    faults.forwarded?.add(options);
    try {
      const [reply] = await once(forward({ ...options, host: '127.0.0.1', port, agent }).end(sent), 'response');
      return { reply, body: await bytesOf(reply) };
    } finally {
      faults.forwarded?.delete(options);
    }
  }

  async function relay(request, response) {
    const { method, url: path, headers, socket } = request;
    const { fault, delay } = faults.next(request);
    const sent = await bytesOf(request);
    if (fault) faults.note?.('fault', fault, method, path);
    if (/^\d+$/.test(fault)) return response.writeHead(Number(fault)).end();
    if (fault === 'reset' || fault === 'late') socket.destroy();
    if (fault === 'reset') return;
    if (fault === 'stall' || fault === 'late') await delay();
    const { reply, body } = await exchange({ method, path, headers }, sent);
    const written = /json|multipart|xml/.test(headers['content-type']) && !headers['x-ms-blob-type'] ? sent : '';
    faults.note?.(reply.statusCode, method, path, headers['if-match'], written);
    onDone?.({ method, path, sent, status: reply.statusCode });
    if (fault === 'lost' || fault === 'late' || (fault === 'cut' && body.length < 2)) return socket.destroy();
    response.writeHead(reply.statusCode, reply.headers);
    if (fault === 'cut') response.write(body.subarray(0, body.length >> 1), () => socket.destroy());
    else response.end(body);
  }

  const server = createServer((request, response) => {
    const done = relay(request, response)
      .catch(() => request.socket.destroy())
      .finally(() => underWay.delete(done));
    underWay.add(done);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}${pathname}`,
    /** Resolves when the requests that it holds back have arrived. */
    async stop() {
      server.close().closeAllConnections();
      await Promise.all(underWay);
      agent.destroy();
    },
  };
}

// A proxy in front of Azurite's blob service that holds chosen requests, so that work stops at a known place.
import { createServer, request as send } from 'node:http';
import { listen, LOOPBACK } from '../../dist/local/listen.js';

/** Requests are known by `METHOD path?query`. `onLog` hears of those that are held. */
export async function startGate(endpoint, onLog) {
  const upstream = new URL(endpoint);
  let patterns = [];
  let held = [];

  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    const { method, url: path, headers } = request;
    const line = `${method} ${decodeURIComponent(path)}`;
    const pass = () => {
      if (response.destroyed) return;
      const inner = send(upstream, { method, path, headers, agent: false }, (reply) => {
        reply.pipe(response.writeHead(reply.statusCode, reply.headers));
      });
      request.pipe(inner.on('error', () => response.destroy()));
    };
    if (!patterns.some((pattern) => pattern.test(line))) return pass();
    onLog(`The gate holds ${line}`);
    held.push({ line, pass });
  });

  return {
    endpoint: `http://${LOOPBACK}:${await listen(server)}${upstream.pathname}`,
    hold: (...more) => void patterns.push(...more),
    isHolding: (pattern) => held.some(({ line }) => pattern.test(line)),
    /** Lets through what is held, unless its sender has gone. */
    open() {
      onLog('The gate opens.');
      for (const { pass } of held) pass();
      [patterns, held] = [[], []];
    },
    close: () => server.close().closeAllConnections(),
  };
}

// The API of an instance that meets no faults, through which a round plays the operator.
import { dispatch } from '../../dist/shared/api/dispatch.js';
import { routes } from '../../dist/shared/api/routes/index.js';
import { PROJECT } from './instance.js';

const TRIES = 3;

/** The workers play the orchestrations that it starts, whose inputs are gathered in `started`. */
export function apiOf(app, note) {
  const started = [];
  const orchestrations = { start: async (name, id, input) => started.push(input) > 0, isRunning: async () => true };
  const call = async (method, path, body, tries = 1) => {
    const url = `http://localhost/api/projects/${PROJECT}/${path}`;
    const headers = new Headers({ 'content-type': 'application/json' });
    const reply = await dispatch(routes, app, {
      method,
      url,
      headers,
      body: body ? [Buffer.from(JSON.stringify(body))] : null,
      orchestrations,
    });
    note('operator', method, path, reply.status);
    // On a machine that stands still for a while, even a request that meets no fault times out.
    if (reply.status === 503 && tries < TRIES) return call(method, path, body, tries + 1);
    if (reply.status >= 400) throw new Error(`${method} ${path}: ${reply.content}`);
    return JSON.parse(reply.content);
  };
  call.items = async (path) => {
    const items = [];
    for (let page = ''; page !== undefined;) {
      const reply = await call('GET', `${path}&limit=1000${page && `&page=${encodeURIComponent(page)}`}`);
      items.push(...reply.items);
      page = reply.next;
    }
    return items;
  };
  call.each = async (path, letters) => {
    for (let from = 0; from < letters.length; from += 1000)
      await call('POST', path, { ids: letters.slice(from, from + 1000).map(({ id }) => id) });
  };
  return Object.assign(call, { started });
}

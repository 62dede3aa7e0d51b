// Route templates of HTTP triggers: literals, `{name}`, `{name?}` and `{*rest}`.
import { BlobsieveError } from '../../shared/base/errors.js';
import { type FunctionMetadata, triggerOf } from '../workers/protocol.js';

export interface RouteMatch {
  target: FunctionMetadata;
  params: Record<string, string>;
}

/** In order of precedence. */
const KINDS = ['literal', 'required', 'optional', 'rest'] as const;

interface Segment {
  kind: (typeof KINDS)[number];
  text: string;
}

function segmentOf(text: string): Segment {
  if (!/[{}]/.test(text)) return { kind: 'literal', text: text.toLowerCase() };
  const parts = /^\{(\*{0,2})(\w+)(\??)\}$/.exec(text);
  if (!parts) throw new BlobsieveError('usage', `The development host does not support the route segment ${text}.`);
  return { kind: parts[1] ? 'rest' : parts[3] ? 'optional' : 'required', text: parts[2] };
}

/** As in Azure, an encoded slash stays encoded, and so does whatever is not UTF-8. */
function decoded(step: string): string {
  try {
    return decodeURIComponent(step.replace(/%(2f)/gi, '%25$1'));
  } catch {
    return step;
  }
}

function paramsOf(segments: Segment[], steps: string[]): RouteMatch['params'] | undefined {
  const params: RouteMatch['params'] = {};
  for (const [n, { kind, text }] of segments.entries()) {
    const step = kind === 'rest' ? steps.slice(n).join('/') : steps.at(n);
    if (kind === 'literal' ? step?.toLowerCase() !== text : kind === 'required' && !step) return undefined;
    if (kind !== 'literal' && step) params[text] = step;
    if (kind === 'rest') return params;
  }
  return steps.slice(segments.length).join('/') === '' ? params : undefined;
}

export function createRouter(
  targets: FunctionMetadata[],
  prefix: string,
): (method: string, path: string) => RouteMatch | undefined {
  const routes = targets.map((target) => {
    const { route = target.name, methods } = triggerOf(target);
    const segments = `${prefix}/${route}`.split('/').filter(Boolean).map(segmentOf);
    const rank = segments.map(({ kind }) => KINDS.indexOf(kind)).join('');
    return { target, segments, rank, methods: methods?.map((method) => method.toUpperCase()) };
  });
  routes.sort((a, b) => a.rank.localeCompare(b.rank));
  return (method, path) => {
    const steps = path.split('/').slice(1).map(decoded);
    for (const { target, segments, methods } of routes) {
      const params = (methods?.includes(method) ?? true) && paramsOf(segments, steps);
      if (params) return { target, params };
    }
    return undefined;
  };
}

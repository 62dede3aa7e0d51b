// Resolves paths and enums in the context of a signal.
import { nearest } from '../../../base/nearest.js';
import type { Signal } from '../../../formats/record.js';
import type { FieldReader } from '../../fields.js';
import { Mistake, type PathNode, type TextSpan } from '../syntax.js';
import type { Datum } from '../values.js';
import type { PathUse, Context, Field } from './context.js';
import { datapointContext } from './datapoint.js';
import { logContext } from './log.js';
import { spanContext } from './span.js';

const CONTEXTS: Record<Signal, Context> = { logs: logContext, metrics: datapointContext, traces: spanContext };

function fieldOf({ name: prefix, own, outer }: Context, name: string): Field | undefined {
  if (Object.hasOwn(outer, name)) return outer[name];
  const bare = name.startsWith(`${prefix}.`) ? name.slice(prefix.length + 1) : name;
  return Object.hasOwn(own, bare) ? own[bare] : undefined;
}

/** Advice for a name that is unknown here, but known to another signal. */
function elsewhere(knows: (context: Context) => boolean): string | undefined {
  const signal = Object.entries(CONTEXTS).find(([, context]) => knows(context))?.[0];
  return signal && `it belongs to ${signal}, which a route sees with "telemetry_types: [${signal}]"`;
}

function pathAdvice(name: string, context: Context): string {
  if (name === 'null') return 'write nil';
  const keyed = (base: string, rest: string): string => `${base}["${rest.split('.').join('"]["')}"]`;
  const [, map, key] = /^((?:\w+\.)?(?:attributes|body))\.(.+)$/.exec(name) ?? [];
  if (map) return `write ${map.endsWith('body') ? keyed(map, key) : `${map}["${key}"]`}`;
  const near = nearest(name, [...Object.keys(context.own), ...Object.keys(context.outer)]);
  const other = elsewhere((it) => fieldOf(it, name) !== undefined);
  const own =
    context === logContext ? `a JSON field is ${keyed('body', name)}` : `an attribute is attributes["${name}"]`;
  const guess = other ?? (near.likely ? `did you mean ${near.name}?` : undefined);
  return guess ? `${own}; or ${guess}` : own;
}

export function pathReader(path: PathNode, signal: Signal, access: PathUse): FieldReader<Datum> {
  const context = CONTEXTS[signal];
  const field = fieldOf(context, path.name);
  if (!field) throw new Mistake(path, `${signal} have no path ${path.name}; ${pathAdvice(path.name, context)}`);
  const maxKeys = typeof field === 'function' ? 0 : field.maxKeys;
  if (path.keys.length > maxKeys) {
    throw new Mistake(path.keys[maxKeys], `${path.name} ${maxKeys === 0 ? 'cannot be indexed' : 'takes only one key'}`);
  }
  return typeof field === 'function' ? field : field.open(access);
}

export function enumValue(node: TextSpan & { name: string }, signal: Signal): bigint {
  const { name } = node;
  const { enums } = CONTEXTS[signal];
  const value = enums.get(name);
  if (value !== undefined) return value;
  const near = nearest(name, [...enums.keys(), 'true', 'false', 'nil']);
  const isWord = /[a-z]/.test(name) && near.name !== name.toLowerCase();
  const guess = near.likely && !isWord ? `did you mean ${near.name}?` : 'a string needs double quotes';
  const advice = elsewhere((context) => context.enums.has(name)) ?? guess;
  throw new Mistake(node, `${signal} have no enum ${name}; ${advice}`);
}

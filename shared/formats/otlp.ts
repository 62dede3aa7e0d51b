// Splits an OTLP/JSON document into its log records, data points and spans, keeping the bytes of each.
import { formatNumber } from '../base/wording.js';
import { oneLine } from './json/validate.js';
import { elementsOf, membersOf, valueAt, type Member, type Span } from './json/walk.js';
import { OwnedRecord } from './kept-record.js';
import { MAX_OTLP_CONTAINERS } from './limits.js';
import type { Origin, Signal, ValueMap } from './record.js';

const LAYOUTS = new Map<string, { signal: Signal; scopes: string; items: string }>([
  ['resourceLogs', { signal: 'logs', scopes: 'scopeLogs', items: 'logRecords' }],
  ['resourceMetrics', { signal: 'metrics', scopes: 'scopeMetrics', items: 'metrics' }],
  ['resourceSpans', { signal: 'traces', scopes: 'scopeSpans', items: 'spans' }],
]);
const METRIC_KINDS = ['gauge', 'sum', 'histogram', 'exponentialHistogram', 'summary'];

/** Groups are kept from the check of a document while they are this few, and their JSON this short. */
const KEPT = { groups: 256, bytes: 2 ** 20 };

export const TOO_MANY_CONTAINERS = `has more than ${formatNumber(MAX_OTLP_CONTAINERS)} objects and arrays, which is the limit`;

function containersIn(bytes: Buffer, { start, end }: Span): number {
  let count = 0;
  for (let at = start, quoted = false; at < end; at++) {
    const code = bytes[at];
    if (code === 0x22) quoted = !quoted;
    else if (code === 0x5c) at++;
    else if (!quoted && (code | 0x20) === 0x7b) count++;
  }
  return count;
}

export function hasTooManyContainers(bytes: Buffer, item: Span): boolean {
  return item.end - item.start > 2 * MAX_OTLP_CONTAINERS && containersIn(bytes, item) > MAX_OTLP_CONTAINERS;
}

function isOtlpKey(key: string): boolean {
  return LAYOUTS.has(key);
}

/** Items that share a resource, a scope and, for data points, a metric. */
export interface OtlpGroup {
  readonly signal: Signal;
  readonly context: { resource: ValueMap; scope: ValueMap; metric?: ValueMap; points?: number };
  /** The JSON on either side of an item that makes a whole document of it. */
  readonly before: Buffer;
  readonly after: Buffer;
  /** Where the array of items starts. */
  readonly list: number;
}

/** An object, taken apart into the one member that leads to items and all the others. */
interface Level {
  child: Member | undefined;
  rest: ValueMap;
  /** The object's JSON up to the child's value, with the child moved to the end. */
  opening: string;
}

class NotOtlp extends Error {}

function levelAt(bytes: Buffer, at: number, childKeys: string[], knownKeys: string[]): Level {
  if (bytes[at] !== 0x7b) throw new NotOtlp(`expected an object that holds "${childKeys[0]}"`);
  const level: Level = { child: undefined, rest: new Map(), opening: '{' };
  let containers = 0;
  for (const member of membersOf(bytes, at)) {
    if (!childKeys.includes(member.key)) {
      containers += containersIn(bytes, member);
      if (containers > MAX_OTLP_CONTAINERS) throw new NotOtlp(`a resource, scope or metric ${TOO_MANY_CONTAINERS}`);
      level.rest.set(member.key, valueAt(bytes, member.start));
      level.opening += `${oneLine(bytes, member.keyStart, member.end).toString()},`;
    } else if (bytes[member.start] !== 0x6e) {
      if (level.child) throw new NotOtlp(`"${member.key}" follows "${level.child.key}" in one object`);
      level.child = member;
    }
  }
  if (level.child) level.opening += `"${level.child.key}":`;
  // Writers leave out empty lists. With an unknown key in its place, the items may be under another name.
  else if ([...level.rest.keys()].some((key) => !knownKeys.includes(key))) {
    throw new NotOtlp(`"${childKeys[0]}" is missing`);
  }
  return level;
}

function listOf(bytes: Buffer, member: Member | undefined): Iterable<Span> {
  if (member === undefined || bytes[member.start] === 0x6e) return [];
  if (bytes[member.start] !== 0x5b) throw new NotOtlp(`"${member.key}" is not an array`);
  return elementsOf(bytes, member.start);
}

function* groupsOf(bytes: Buffer, root: Member): Generator<OtlpGroup> {
  const layout = LAYOUTS.get(root.key);
  if (!layout) return;
  const { signal } = layout;
  function* group(items: Member | undefined, context: OtlpGroup['context'], before: string, after: string) {
    if (!items) return;
    for (const item of listOf(bytes, items)) {
      if (bytes[item.start] !== 0x7b) throw new NotOtlp(`an entry of "${items.key}" is not an object`);
    }
    yield { signal, context, before: Buffer.from(before), after: Buffer.from(after), list: items.start };
  }

  for (const resourceSpan of listOf(bytes, root)) {
    const resource = levelAt(bytes, resourceSpan.start, [layout.scopes], ['resource', 'schemaUrl']);
    for (const scopeSpan of listOf(bytes, resource.child)) {
      const scope = levelAt(bytes, scopeSpan.start, [layout.items], ['scope', 'schemaUrl']);
      const context = { resource: resource.rest, scope: scope.rest };
      const before = `{"${root.key}":[${resource.opening}[${scope.opening}[`;
      if (signal !== 'metrics') {
        yield* group(scope.child, context, before, ']}]}]}');
        continue;
      }
      for (const metricSpan of listOf(bytes, scope.child)) {
        const metric = levelAt(bytes, metricSpan.start, METRIC_KINDS, ['name', 'description', 'unit', 'metadata']);
        if (!metric.child) continue;
        const data = levelAt(bytes, metric.child.start, ['dataPoints'], ['aggregationTemporality', 'isMonotonic']);
        let points = 0;
        for (const each = listOf(bytes, data.child)[Symbol.iterator](); !each.next().done;) points++;
        const withMetric = { ...context, metric: metric.rest.set(metric.child.key, data.rest), points };
        yield* group(data.child, withMetric, `${before}${metric.opening}${data.opening}[`, ']}}]}]}]}');
      }
    }
  }
}

/**
 * The items of the valid JSON at `at`, group by group, or why it is not OTLP. The whole document is checked first, and
 * groups are then made as they are asked for, so `bytes` must not change meanwhile.
 */
export function otlpGroups(bytes: Buffer, at: number): Iterable<OtlpGroup> | string {
  if (bytes[at] !== 0x7b) return 'it is not an object';
  const members = [...membersOf(bytes, at)];
  if (members.length > 0 && !members.some(({ key }) => isOtlpKey(key))) {
    return 'it has no "resourceLogs", "resourceMetrics" or "resourceSpans"';
  }
  function* groups(): Generator<OtlpGroup> {
    for (const member of members) yield* groupsOf(bytes, member);
  }
  const few: OtlpGroup[] = [];
  let [count, length] = [0, 0];
  try {
    for (const group of groups()) {
      length += group.before.length;
      if (++count <= KEPT.groups && length <= KEPT.bytes) few.push(group);
    }
  } catch (error) {
    if (error instanceof NotOtlp) return error.message;
    throw error;
  }
  return count === few.length ? few : groups();
}

export function otlpRecord(bytes: Buffer, group: OtlpGroup, item: Span, origin: Origin): OwnedRecord {
  const json = Buffer.concat([group.before, oneLine(bytes, item.start, item.end), group.after]);
  const context = { ...group.context, item: valueAt(bytes, item.start) as ValueMap };
  return new OwnedRecord(json, origin, undefined, group.signal, context);
}

import { EvaluationError } from '../../errors.js';
import type { FieldReader } from '../../fields.js';
import { typeOf, type Datum } from '../values.js';
import {
  enumField,
  enumsOf,
  idFields,
  integerField,
  item,
  itemFields,
  listField,
  textField,
  timeFields,
  within,
  type PathUse,
  type Context,
} from './context.js';
import { surroundings } from './surroundings.js';

const KINDS = ['Unspecified', 'Internal', 'Server', 'Client', 'Producer', 'Consumer'];
const kindEnums = enumsOf(
  'SPAN_KIND',
  KINDS.map((name) => name.toUpperCase()),
);
const enums = new Map([...kindEnums, ...enumsOf('STATUS_CODE', ['UNSET', 'OK', 'ERROR'])]);

const kind = enumField(item, 'kind', enums);
const code = enumField(within(item, 'status'), 'code', enums);
const message = textField(within(item, 'status'), 'message');
const traceState = textField(item, 'traceState');

/** The whole W3C header, or one vendor's value in it: empty when that has none. */
function openTraceState({ keys, label }: PathUse): FieldReader<Datum> {
  if (keys.length === 0) return traceState;
  return (record) => {
    const key = keys[0].read(record);
    if (typeof key !== 'string') throw new EvaluationError(`${label}: the key is ${typeOf(key)}, not a string`);
    const members = traceState(record).split(',');
    const member = members.map((text) => text.trim()).find((text) => text.startsWith(`${key}=`));
    return member?.slice(key.length + 1) ?? '';
  };
}

export const spanContext: Context = {
  name: 'span',
  enums,
  outer: surroundings,
  own: {
    ...itemFields,
    name: textField(item, 'name'),
    kind,
    'kind.string': (record) => KINDS[Number(kind(record))] ?? '',
    'kind.deprecated_string': (record) => kindEnums[Number(kind(record))]?.[0] ?? '',
    status: (record) => new Map<string, Datum>().set('code', code(record)).set('message', message(record)),
    'status.code': code,
    'status.message': message,
    trace_state: { maxKeys: 1, open: openTraceState },
    events: listField(item, 'events'),
    links: listField(item, 'links'),
    dropped_attributes_count: integerField(item, 'droppedAttributesCount'),
    dropped_events_count: integerField(item, 'droppedEventsCount'),
    dropped_links_count: integerField(item, 'droppedLinksCount'),
    ...timeFields('start_time', 'startTimeUnixNano'),
    ...timeFields('end_time', 'endTimeUnixNano'),
    ...idFields('trace_id', 'traceId', 16),
    ...idFields('span_id', 'spanId', 8),
    ...idFields('parent_span_id', 'parentSpanId', 8),
  },
};

import { SEVERITY_NAMES, severityNumberOf, severityTextOf } from '../../../formats/severity.js';
import type { FieldReader } from '../../fields.js';
import type { Datum } from '../values.js';
import { bodyText, openBody } from './body.js';
import {
  enumField,
  enumsOf,
  idFields,
  integerField,
  item,
  itemFields,
  textField,
  timeFields,
  type Context,
  type Field,
} from './context.js';
import { surroundings } from './surroundings.js';

const enums = new Map(enumsOf('SEVERITY_NUMBER', ['UNSPECIFIED', ...SEVERITY_NAMES]));

/** OTLP states its severity. That of any other record is derived from the text of one of its fields. */
function severityField(stated: FieldReader<Datum>, derive: (text: string) => Datum): Field {
  return {
    maxKeys: 0,
    open({ fields }) {
      const text = fields.once('severity', severityTextOf);
      return (record) => (record.otlp === undefined ? derive(text(record)) : stated(record));
    },
  };
}

export const logContext: Context = {
  name: 'log',
  enums,
  outer: surroundings,
  own: {
    ...itemFields,
    body: { maxKeys: Infinity, open: openBody },
    'body.string': bodyText,
    severity_number: severityField(enumField(item, 'severityNumber', enums), severityNumberOf),
    severity_text: severityField(textField(item, 'severityText'), String),
    event_name: textField(item, 'eventName'),
    dropped_attributes_count: integerField(item, 'droppedAttributesCount'),
    ...timeFields('time', 'timeUnixNano'),
    ...timeFields('observed_time', 'observedTimeUnixNano'),
    ...idFields('trace_id', 'traceId', 16),
    ...idFields('span_id', 'spanId', 8),
  },
};

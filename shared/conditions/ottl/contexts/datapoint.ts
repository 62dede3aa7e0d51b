import type { SieveRecord } from '../../../formats/record.js';
import { doubleOf, integerOf, listOf, mapOf } from '../../../formats/any-value.js';
import type { FieldReader } from '../../fields.js';
import type { Datum } from '../values.js';
import {
  attributesOf,
  enumField,
  enumsOf,
  field,
  integerField,
  item,
  itemFields,
  listField,
  mapField,
  partOf,
  textField,
  timeFields,
  within,
  type Context,
  type FieldTable,
  type OtlpPart,
} from './context.js';
import { surroundings } from './surroundings.js';

/** The keys that hold a metric's data, in the order of METRIC_DATA_TYPE from 1. */
const KINDS = ['gauge', 'sum', 'histogram', 'exponentialHistogram', 'summary'] as const;
type Kind = (typeof KINDS)[number];

const NUMBERS: Kind[] = ['gauge', 'sum'];
const HISTOGRAMS: Kind[] = ['histogram', 'exponentialHistogram'];
const EXPONENTIAL: Kind[] = ['exponentialHistogram'];

const enums = new Map([
  ...enumsOf('METRIC_DATA_TYPE', ['NONE', 'GAUGE', 'SUM', 'HISTOGRAM', 'EXPONENTIAL_HISTOGRAM', 'SUMMARY']),
  ...enumsOf('AGGREGATION_TEMPORALITY', ['UNSPECIFIED', 'DELTA', 'CUMULATIVE']),
  ...enumsOf('FLAG', ['NONE', 'NO_RECORDED_VALUE']),
]);

const metric = partOf('metric');
const kindOf = (record: SieveRecord): number => KINDS.findIndex((kind) => metric(record).has(kind));
const data: OtlpPart = (record) => mapOf(metric(record).get(KINDS[kindOf(record)]));

/** A field that only some kinds of point have, and that is nil on the others. */
function only(kinds: Kind[], read: FieldReader<Datum>): FieldReader<Datum> {
  return (record) => (kinds.includes(KINDS[kindOf(record)]) ? read(record) : null);
}

const bucketCounts = (part: OtlpPart): FieldReader<Datum> =>
  field(part, 'bucketCounts', (list) => listOf(list).map(integerOf));

function bucketFields(side: string): FieldTable {
  const [offset, counts] = [integerField(within(item, side), 'offset'), bucketCounts(within(item, side))];
  const both: FieldReader<Datum> = (record) =>
    new Map<string, Datum>().set('offset', offset(record)).set('bucket_counts', counts(record));
  return {
    [side]: only(EXPONENTIAL, both),
    [`${side}.offset`]: only(EXPONENTIAL, offset),
    [`${side}.bucket_counts`]: only(EXPONENTIAL, counts),
  };
}

export const datapointContext: Context = {
  name: 'datapoint',
  enums,
  outer: {
    ...surroundings,
    'metric.name': textField(metric, 'name'),
    'metric.description': textField(metric, 'description'),
    'metric.unit': textField(metric, 'unit'),
    'metric.type': (record) => BigInt(kindOf(record) + 1),
    'metric.aggregation_temporality': only(['sum', ...HISTOGRAMS], enumField(data, 'aggregationTemporality', enums)),
    'metric.is_monotonic': only(['sum'], (record) => data(record).get('isMonotonic') === true),
    'metric.metadata': mapField('metric.metadata', (record) => attributesOf(metric, record, 'metadata')),
    // A record holds one point, so of the others only their number is known. OTTL can ask no more of this list.
    'metric.data_points': (record) => new Array<Datum>(record.otlp?.points ?? 1).fill(item(record)),
  },
  own: {
    ...itemFields,
    ...timeFields('time', 'timeUnixNano'),
    ...timeFields('start_time', 'startTimeUnixNano'),
    value_int: only(NUMBERS, integerField(item, 'asInt')),
    value_double: only(NUMBERS, field(item, 'asDouble', doubleOf)),
    exemplars: only([...NUMBERS, ...HISTOGRAMS], listField(item, 'exemplars')),
    count: only([...HISTOGRAMS, 'summary'], integerField(item, 'count')),
    sum: only([...HISTOGRAMS, 'summary'], field(item, 'sum', doubleOf)),
    bucket_counts: only(['histogram'], bucketCounts(item)),
    explicit_bounds: only(
      ['histogram'],
      field(item, 'explicitBounds', (list) => listOf(list).map(doubleOf)),
    ),
    scale: only(EXPONENTIAL, integerField(item, 'scale')),
    zero_count: only(EXPONENTIAL, integerField(item, 'zeroCount')),
    ...bucketFields('positive'),
    ...bucketFields('negative'),
    quantile_values: only(['summary'], listField(item, 'quantileValues')),
  },
};

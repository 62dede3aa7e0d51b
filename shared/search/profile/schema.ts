// The columns that would hold sampled records, for a Parquet file or a Sentinel table.
import { KIND, kindAt } from '../../formats/encode/parquet-column.js';
import type { ParquetType } from '../../formats/encode/settings.js';
import { readTimeValue } from '../../formats/event-time.js';
import { valueAt } from '../../formats/json/walk.js';
import { OTHER_COLUMN } from '../../formats/other-fields.js';
import type { SieveRecord } from '../../formats/record.js';
import { columnFor, OWN_COLUMNS, type SentinelType } from '../../sinks/sentinel/columns.js';
import { sentinelSink } from '../../sinks/sentinel/kind.js';

export const SCHEMA_KINDS = ['parquet', sentinelSink.type] as const;
export type SchemaKind = (typeof SCHEMA_KINDS)[number];

/** The most that a Log Analytics table may have. The rarest fields are left to the column for other fields. */
const MOST_COLUMNS = 490;
const LONGEST_TIME = 48;
/** A number that could be a time is more often an id or a size, unless its name says otherwise. */
const TIME_NAME = /time|date|^ts$|_at$/i;

/** A column keeps its type despite so few values of another. Both kinds of sink keep those with the other fields. */
const STRAY_SHARE = 0.01;
/** A field that has had so many more strays than that is no longer tried as a time. */
const MOST_NON_TIMES = 100;

/** From the narrowest on, with the kinds of value that each takes. */
const PLAIN_TYPES: [ParquetType, number][] = [
  ['string', KIND.text],
  ['boolean', KIND.boolean],
  ['int64', KIND.integer | KIND.longInteger],
  ['double', KIND.integer | KIND.fraction],
];

/** What the values of one field have been. */
export class ValueTypes {
  present = 0;
  readonly #kinds = new Map<number, number>();
  #times = 0;

  constructor(private readonly key: string) {}

  add({ origin }: SieveRecord, bytes: Buffer, start: number, end: number): void {
    const kind = kindAt(bytes, start, end);
    if (kind === 0) return;
    this.#kinds.set(kind, (this.#kinds.get(kind) ?? 0) + 1);
    if (this.present++ - this.#times > MOST_NON_TIMES + STRAY_SHARE * this.present) return;
    const value = end - start <= LONGEST_TIME ? valueAt(bytes, start) : null;
    const spelled = typeof value === 'string' && !/^[\d.]+$/.test(value);
    if ((spelled || TIME_NAME.test(this.key)) && readTimeValue(value, origin) !== undefined) this.#times++;
  }

  get type(): ParquetType {
    const enough = (1 - STRAY_SHARE) * this.present;
    if (this.present > 0 && this.#times >= enough) return 'timestamp';
    const taken = ([, kinds]: [ParquetType, number]): number =>
      [...this.#kinds].reduce((sum, [kind, count]) => sum + (kind & kinds ? count : 0), 0);
    const best = PLAIN_TYPES.reduce((best, each) => (taken(each) > taken(best) ? each : best));
    return taken(best) >= enough ? best[0] : 'json';
  }
}

const SENTINEL_TYPE: Record<ParquetType, SentinelType> = {
  string: 'string',
  boolean: 'boolean',
  int32: 'int',
  int64: 'long',
  double: 'real',
  timestamp: 'datetime',
  json: 'dynamic',
};

const OWN_SENTINEL_COLUMNS: { name: string; type: SentinelType }[] = [
  { name: OWN_COLUMNS.timeGenerated, type: 'datetime' },
  { name: OWN_COLUMNS.eventTime, type: 'datetime' },
  { name: OWN_COLUMNS.id, type: 'string' },
  { name: OWN_COLUMNS.otherFields, type: 'dynamic' },
];

export function columnsFor(
  kind: SchemaKind,
  fields: [key: string, types: ValueTypes][],
): { name: string; type: string }[] {
  const commonest = new Set(fields.toSorted(([, a], [, b]) => b.present - a.present).slice(0, MOST_COLUMNS));
  const kept = fields.filter((field) => commonest.has(field));
  const columns =
    kind === 'parquet'
      ? kept.filter(([key]) => key !== '').map(([name, { type }]) => ({ name, type }))
      : [
          ...OWN_SENTINEL_COLUMNS,
          ...kept.map(([key, { type }]) => ({ name: columnFor(key), type: SENTINEL_TYPE[type] })),
        ];
  // Neither tells names apart by their letter case.
  const taken = new Set([OTHER_COLUMN]);
  return columns.filter(({ name }) => !taken.has(name.toLowerCase()) && taken.add(name.toLowerCase()));
}

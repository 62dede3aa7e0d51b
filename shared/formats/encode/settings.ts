// The `format` setting of a sink.
import { z } from 'zod';
import { OTHER_COLUMN } from '../other-fields.js';

const PARQUET_TYPES = ['string', 'boolean', 'int32', 'int64', 'double', 'timestamp', 'json'] as const;
export type ParquetType = (typeof PARQUET_TYPES)[number];

const columnName = z.string().min(1);
const distinct = (names: string[]): boolean => new Set(names).size === names.length;

const otherFields = z
  .enum(['omit', 'dead_letter', 'column'])
  .default('omit')
  .describe(
    'What becomes of fields that no column holds: they are left out, make the record a dead letter, or go as JSON into the column `_other`.',
  );

export type OtherFields = z.output<typeof otherFields>;

const parquetColumn = z.strictObject({
  name: columnName.describe('A top-level key, or a dotted path.'),
  type: z.enum(PARQUET_TYPES).describe('A record whose value does not fit it becomes a dead letter.'),
  required: z.boolean().default(false).describe('Whether a record without a value becomes a dead letter.'),
});

const parquetSchema = z
  .union([z.record(columnName, z.enum(PARQUET_TYPES)), z.array(parquetColumn)], {
    error: `expected a map of column names to types, or a list of { name, type, required }; the types are ${PARQUET_TYPES.join(', ')}`,
  })
  .transform((given) =>
    Array.isArray(given) ? given : Object.entries(given).map(([name, type]) => ({ name, type, required: false })),
  )
  .refine((columns) => columns.length > 0, 'expected at least one column')
  .refine((columns) => distinct(columns.map(({ name }) => name.toLowerCase())), 'a column is named twice');

const inFull = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('jsonl').describe('A JSON record on each line.') }),
  z.strictObject({
    type: z.literal('json').describe('A JSON array of records.'),
    key: z.string().min(1).optional().describe('Puts the array in an object, under this key.'),
  }),
  z.strictObject({
    type: z.literal('csv').describe('A row for each record, under a header.'),
    delimiter: z
      .string()
      .regex(/^[^"\r\n]$/u, 'expected one character, other than a quote or a line break; write a tab as "\\t"')
      .default(',')
      .describe('The character between cells.'),
    headers: z
      .array(columnName)
      .min(1)
      .refine(distinct, 'a column is named twice')
      .optional()
      .describe("The columns, as top-level keys or dotted paths. By default, every top-level key of a file's records."),
    other_fields: otherFields,
    escape_formulas: z
      .boolean()
      .default(true)
      .describe('Puts an apostrophe before text that a spreadsheet would run as a formula.'),
  }),
  z.strictObject({
    type: z.literal('parquet').describe("Parquet, with the sink's compression as its column codec."),
    schema: parquetSchema.optional().describe('The columns and their types. By default, inferred for each file.'),
    other_fields: otherFields,
  }),
  z.strictObject({ type: z.literal('text').describe('Text lines as they came, and any other record as its JSON.') }),
  z.strictObject({ type: z.literal('otlp_json').describe('An OTLP/JSON document, grouped by resource and scope.') }),
]);

/** The columns that the settings name. */
export function givenColumns(format: FormatSettings): string[] | undefined {
  if (format.type === 'csv') return format.headers;
  return format.type === 'parquet' ? format.schema?.map(({ name }) => name) : undefined;
}

const namesOtherColumn = (format: FormatSettings): boolean =>
  'other_fields' in format &&
  format.other_fields === 'column' &&
  (givenColumns(format) ?? []).some((name) => name.toLowerCase() === OTHER_COLUMN);

const NAMES = ['jsonl', 'json', 'csv', 'parquet', 'text', 'otlp_json'] as const;

export const sinkFormat = z
  .union([z.enum(NAMES), inFull], { error: `expected one of ${NAMES.join(', ')}, or { type: ... } with its settings` })
  .transform((format) => (typeof format === 'string' ? inFull.parse({ type: format }) : format))
  .refine((format) => !namesOtherColumn(format), `"other_fields: column" adds the column ${OTHER_COLUMN} by itself`)
  .prefault('jsonl')
  .describe('How records are written: a name, or an object with `type` and its settings.');

export type FormatSettings = z.output<typeof inFull>;
export type FormatOf<Type> = Extract<FormatSettings, { type: Type }>;

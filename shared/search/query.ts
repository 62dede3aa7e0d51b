// What a search asks for.
import { z } from 'zod';
import { messageOf } from '../base/errors.js';
import { Fields, type Predicate } from '../conditions/fields.js';
import { compileOttl } from '../conditions/ottl/compile.js';
import { pathSetting } from '../formats/paths.js';
import type { Signal } from '../formats/record.js';

export interface Query {
  /** In milliseconds. `from` is included, and `until` is not. */
  from?: number;
  until?: number;
  where?: string;
  fields?: { path: string; value: string }[];
  text?: string;
}

/** A condition may name what only metrics or traces have. It then applies to those, and else to logs too. */
export function compileWhere(where: string, fields: Fields): Partial<Record<Signal, Predicate>> {
  const compiled: Partial<Record<Signal, Predicate>> = {};
  const mistakes: unknown[] = [];
  for (const signal of ['logs', 'metrics', 'traces'] as const) {
    try {
      compiled[signal] = compileOttl(where, signal, fields);
    } catch (error) {
      mistakes.push(error);
    }
  }
  if (Object.keys(compiled).length === 0) throw mistakes[0];
  return compiled;
}

/** The filters of a request. */
export const filterSettings = {
  where: z
    .string()
    .superRefine((where, context) => {
      try {
        compileWhere(where, new Fields());
      } catch (error) {
        context.addIssue({ code: 'custom', message: messageOf(error) });
      }
    })
    .optional()
    .describe('An OTTL condition.'),
  fields: z
    .array(z.strictObject({ path: pathSetting, value: z.string() }))
    .max(100)
    .optional()
    .describe('Fields that must have these values, compared as `equals` does.'),
  text: z
    .string()
    .min(1, 'expected some text')
    .max(4096, 'expected at most 4,096 characters')
    .optional()
    .describe('Text that the record must hold, in this letter case.'),
};

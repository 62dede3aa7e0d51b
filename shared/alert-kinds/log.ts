import { z } from 'zod';
import { LEVELS } from '../base/log.js';
import { regexSetting } from '../base/regex.js';
import { alertKind } from './kind.js';

const messageFilter = z
  .strictObject({
    operator: z
      .enum(['contains', 'starts_with', 'ends_with', 'matches_regex'])
      .optional()
      .describe('How to match the message. Letter case counts.'),
    value: z.string().min(1).optional().describe('The text, or the regular expression in RE2 syntax.'),
  })
  .superRefine(({ operator, value }, context) => {
    if ((operator === undefined) !== (value === undefined)) {
      context.addIssue({ code: 'custom', message: 'set operator and value together, or neither' });
    } else if (operator === 'matches_regex') {
      for (const { message } of regexSetting.safeParse(value).error?.issues ?? []) {
        context.addIssue({ code: 'custom', path: ['value'], message });
      }
    }
  });

const logRule = z
  .strictObject({
    log_type: z.literal('pipeline').default('pipeline').describe('Which logs the rule sees.'),
    levels: z.array(z.enum(LEVELS)).default([]).describe('The levels that match. With none, every level does.'),
    message_filter: messageFilter.optional().describe('What the message must match as well.'),
    dedupe_window: z
      .enum(['5m', '30m', '1h'])
      .default('1h')
      .describe('The least time between two alerts of this rule for one node of one pipeline.'),
  })
  .superRefine(({ levels, message_filter: filter }, context) => {
    levels.forEach((level, index) => {
      if (levels.indexOf(level) === index) return;
      context.addIssue({ code: 'custom', path: ['levels', index], message: `${level} is listed twice; remove one` });
    });
    if (levels.length === 0 && filter?.operator === undefined && filter?.value === undefined) {
      context.addIssue({ code: 'custom', message: 'this rule could never fire; set levels, message_filter or both' });
    }
  });

export const logKind = alertKind({
  type: 'log',
  aliases: ['monad-log-alert'],
  description: 'A pipeline logs an event that matches. It is the default.',
  config: logRule,
});

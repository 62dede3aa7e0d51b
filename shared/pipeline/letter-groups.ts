// Dead letters by cause, as the API shows them.
import { z } from 'zod';
import { isoTime } from '../base/clock.js';
import { redact } from '../base/redact.js';
import type { Config } from '../config/schema.js';
import { generalReason } from '../ledger/letter-causes.js';
import type { ListedLetter } from '../ledger/letters.js';
import { letterSchema } from './letter-view.js';
import { hasNode } from './replay/nodes.js';

export const letterGroupSchema = letterSchema.pick({ cause: true, pipeline: true, node: true, kind: true }).extend({
  reason: z.string().describe('Without the names and numbers that differ from one letter to the next.'),
  count: z.number(),
  replayable: z.boolean().describe('False when their node is gone, or they hold nothing to deliver.'),
  first: z.string(),
  last: z.string(),
  example: z.string().describe('The id of one of the newest.'),
});

export type LetterGroup = z.output<typeof letterGroupSchema>;

/** The letters are those of one file. */
export function groupLetters(letters: readonly ListedLetter[], config: Config | undefined): LetterGroup[] {
  const groups = new Map<string, LetterGroup>();
  for (const { id, cause, job, node, holds, reason, at, reprocessing } of letters) {
    const group = groups.get(cause) ?? {
      ...{ cause, pipeline: job.type === 'pipeline' ? job.id : undefined, node, kind: holds },
      ...{ reason: redact(generalReason(reason)), count: 0, first: isoTime(at), last: isoTime(at), example: id },
      replayable:
        holds !== 'message' &&
        holds !== 'notice' &&
        config !== undefined &&
        hasNode(config, { job, reprocessing }, node),
    };
    group.count++;
    groups.set(cause, group);
  }
  return [...groups.values()];
}

/** Makes one of the groups that have the same pipeline and cause. The commonest comes first. */
export function mergeGroups(groups: readonly LetterGroup[]): LetterGroup[] {
  const merged = new Map<string, LetterGroup>();
  for (const group of groups) {
    const key = `${group.pipeline} ${group.cause}`;
    const known = merged.get(key);
    const newer = known && known.last >= group.last ? known : group;
    const first = known && known.first < group.first ? known.first : group.first;
    merged.set(key, { ...newer, first, count: group.count + (known?.count ?? 0) });
  }
  return [...merged.values()].sort((a, b) => b.count - a.count);
}

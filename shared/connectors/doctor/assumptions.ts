// What the guarantees assume of the services that a configuration names, and what to do when one does not hold.
import { z } from 'zod';
import { hasKind, messageOf } from '../../base/errors.js';

export const ASSUMPTIONS = {
  access: {
    statement: 'the credentials and roles suffice',
    remedy: 'Correct that, and run this again. New roles can take ten minutes to work.',
  },
  hidden_staging: {
    statement: 'staged output is invisible',
    remedy: 'Readers could see files that are never committed. Write to another kind of account or service.',
  },
  publishing: {
    statement: 'a published file is whole',
    remedy: 'Do not use this sink. If a proxy or gateway stands before the store, go around it.',
  },
  repeatable: {
    statement: 'publishing again changes nothing',
    remedy:
      'After a crash, a file could appear twice or be reported as lost. Use a store that honours conditional writes.',
  },
  create_only: {
    statement: 'publishing never overwrites',
    remedy:
      'Racing workers could replace a file. Use a store that honours conditional writes, with no proxy that drops them.',
  },
  listing: {
    statement: 'listings are complete, and agree with the objects',
    remedy: 'Objects could be missed or read twice. Reach the store without a cache or gateway before it.',
  },
  ranges: {
    statement: 'a range gives the bytes asked for',
    remedy:
      'A resumed read could lose or repeat records. Let the Range header through any proxy, and turn its compression off.',
  },
  clock: {
    statement: "the store's clock agrees with this one",
    remedy: 'Signatures may be refused, and polls may look in the wrong hours. Synchronise the clock that is wrong.',
  },
  expiry: { statement: 'the credential is in date', remedy: 'Renew it.' },
  cleanup: { statement: 'the probe is removed', remedy: 'Delete it yourself. A sink needs no right to delete.' },
} as const;

export type Assumption = keyof typeof ASSUMPTIONS;

export const diagnosisSchema = z.object({
  kind: z.string().describe('`source`, `sink`, `scan` or `lookup`.'),
  name: z.string(),
  assumption: z.enum(Object.keys(ASSUMPTIONS) as [Assumption]),
  statement: z.string().describe('The assumption, in words.'),
  status: z.enum(['ok', 'warning', 'failed', 'skipped']).describe('`skipped` means that it could not be tried.'),
  detail: z.string().optional().describe('What was seen.'),
  remedy: z.string().optional(),
});

export type Diagnosis = z.output<typeof diagnosisSchema>;

/** The outcome of one try. A failure without a remedy gets that of its assumption. */
export type Trial = Pick<Diagnosis, 'assumption' | 'status' | 'detail' | 'remedy'>;
export type TrialResult = Omit<Trial, 'assumption'>;

export const HOLDS: TrialResult = { status: 'ok' };
export const failedTrial = (detail: string): TrialResult => ({ status: 'failed', detail });

/** An error proves nothing good, so it fails the trial. Its message has its own remedy, unless it is an outage's. */
export async function trial(assumption: Assumption, run: () => Promise<TrialResult>): Promise<Trial> {
  try {
    return { assumption, ...(await run()) };
  } catch (error) {
    const remedy = hasKind(error, 'blocked') ? ASSUMPTIONS.access.remedy : undefined;
    return { assumption, status: 'failed', detail: messageOf(error), remedy };
  }
}

export function diagnosisOf(subject: Pick<Diagnosis, 'kind' | 'name'>, found: Trial): Diagnosis {
  const { statement, remedy } = ASSUMPTIONS[found.assumption];
  const needsRemedy = found.status === 'failed' || found.status === 'warning';
  return { ...subject, statement, ...found, remedy: found.remedy ?? (needsRemedy ? remedy : undefined) };
}

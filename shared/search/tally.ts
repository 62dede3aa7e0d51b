// What a search has done, as counters that can be added up across threads and commits, and as its summary.
import { z } from 'zod';

type SearchCounter =
  | 'matches'
  | 'records_read'
  | 'records_unreadable'
  | 'records_undated'
  | 'condition_errors'
  | 'bytes_read'
  | 'listed'
  | 'read'
  | 'failed'
  | 'skipped_by_time'
  | 'skipped_by_index'
  /** The sizes of the objects that were not skipped for their time, and how much of that is behind us. */
  | 'bytes_listed'
  | 'bytes_done';

export type SearchTally = Partial<Record<SearchCounter, number>>;

export const MOST_PROBLEMS = 100;

const objectProblemSchema = z.object({ object: z.string(), reason: z.string() });

/** An object that may hold matches which the search did not find. */
export type SearchProblem = z.output<typeof objectProblemSchema>;

export const summarySchema = z.object({
  matches: z.number(),
  records_read: z.number(),
  objects: z.object({ listed: z.number(), read: z.number(), skipped: z.number(), failed: z.number() }),
  bytes_read: z.number().describe('Stored bytes that were fetched, indexes included.'),
  seconds: z.number(),
  skipped_by: z.object({ time: z.number(), index: z.number() }),
  records_unreadable: z.number().describe('Lines or rows that are not valid, and so could not be tested.'),
  records_undated: z.number().describe("Records without a time, which were judged by their folder's or object's."),
  condition_errors: z.number().describe('Records on which `where` failed, and which therefore did not match.'),
  problems: z.array(objectProblemSchema).describe(`The first ${MOST_PROBLEMS} objects that could not be read whole.`),
});

export type SearchSummary = z.output<typeof summarySchema>;

export function searchSummaryOf(tally: SearchTally, problems: SearchProblem[], ms: number): SearchSummary {
  const of = (counter: keyof SearchTally): number => tally[counter] ?? 0;
  const [time, index] = [of('skipped_by_time'), of('skipped_by_index')];
  return {
    matches: of('matches'),
    records_read: of('records_read'),
    objects: { listed: of('listed'), read: of('read'), skipped: time + index, failed: of('failed') },
    bytes_read: of('bytes_read'),
    seconds: Math.round(ms / 10) / 100,
    skipped_by: { time, index },
    records_unreadable: of('records_unreadable'),
    records_undated: of('records_undated'),
    condition_errors: of('condition_errors'),
    problems,
  };
}

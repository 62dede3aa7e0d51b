// A search that only prints, in the command's own process.
import { searchDirectly } from '../../shared/search/direct/run.js';
import { queryOf, type SearchRequest } from '../../shared/search/request.js';
import { MOST_PROBLEMS, searchSummaryOf, type SearchProblem } from '../../shared/search/tally.js';
import type { OpenTarget } from '../../shared/search/target.js';
import { counted, EXIT, print, printData, setStatusLine } from '../output.js';
import { startProgress } from '../progress.js';
import { describeSearchProgress, finishSearch, noteProblem } from './summary.js';

const PROGRESS_MS = 100;

export async function searchHere(
  target: OpenTarget,
  request: SearchRequest,
  flags: { json?: boolean; count?: boolean },
): Promise<void> {
  const now = Date.now();
  const { prefixes, modifiedSince, ...query } = queryOf(request, now);
  const progress = startProgress();
  const problems: SearchProblem[] = [];
  let firstConditionError: string | undefined;
  let shownAt = 0;
  const search = { target: target.target, query, now, countOnly: flags.json === true || flags.count === true };
  const tally = await searchDirectly(target, search, {
    ...{ prefixes, modifiedSince, limit: request.limit },
    onLines(lines) {
      if (process.stdout.isTTY) setStatusLine('');
      return printData(lines);
    },
    onProblem(problem) {
      // Set at once, since a closed pipe ends the command before its summary.
      process.exitCode = EXIT.findings;
      if (problems.length < MOST_PROBLEMS) problems.push(problem);
      noteProblem(problem);
    },
    onConditionError: (message) => (firstConditionError ??= message),
    onProgress(soFar, listing) {
      if (performance.now() - shownAt < PROGRESS_MS) return;
      shownAt = performance.now();
      const fraction = listing ? undefined : (soFar.bytes_done ?? 0) / (soFar.bytes_listed ?? 0);
      progress.update(describeSearchProgress(searchSummaryOf(soFar, [], 0)), fraction);
    },
  }).finally(() => progress.end());
  const summary = searchSummaryOf(tally, problems, performance.now());
  if (flags.count && !flags.json) print(String(summary.matches));
  const limited = summary.matches === request.limit ? ', which is the limit' : '';
  const outcome = `${counted(summary.matches, 'match', 'matches')}${limited}.`;
  finishSearch(flags, summary, { outcome, isResult: false, firstConditionError });
}

// What `search` and `reprocess` say of their work.
import type { SearchProblem, SearchSummary } from '../../shared/search/tally.js';
import { counted, EXIT, formatBytes, formatDuration, formatNumber, note, plain, print, printJson } from '../output.js';

export const noteProblem = ({ object, reason }: SearchProblem): void => note(plain(`${object}: ${reason}`), 'error');

export function describeSearchProgress({ matches, objects, bytes_read }: SearchSummary): string {
  const done = objects.read + objects.skipped + objects.failed;
  const listed = `${formatNumber(done)} of ${counted(objects.listed, 'object')}`;
  return `${counted(matches, 'match', 'matches')}, ${listed}, ${formatBytes(bytes_read)}`;
}

function describeWork({ objects, skipped_by: skipped, records_read, bytes_read, seconds }: SearchSummary): string {
  const why = [
    ...(skipped.time > 0 ? [`${formatNumber(skipped.time)} by time`] : []),
    ...(skipped.index > 0 ? [`${formatNumber(skipped.index)} by index`] : []),
  ];
  const read = `${formatNumber(objects.read)} of ${counted(objects.listed, 'object')}`;
  const amounts = `${counted(records_read, 'record')}, ${formatBytes(bytes_read)}`;
  return `Read ${read} (${amounts}) in ${formatDuration(seconds * 1000)}${why.length > 0 ? `; skipped ${why.join(' and ')}` : ''}.`;
}

export interface SearchEnding {
  /** The first sentence of the summary. */
  outcome: string;
  /** It goes to standard output, where no records do. */
  isResult: boolean;
  /** Why the answer is not whole, beyond what the summary tells. */
  gaps?: string[];
  /** More fields for the JSON. */
  more?: object;
  firstConditionError?: string;
}

/** Prints the summary and sets the exit status. */
export function finishSearch(flags: { json?: boolean }, summary: SearchSummary, ending: SearchEnding): void {
  const { objects, records_unreadable: unreadable, records_undated: undated, condition_errors: errors } = summary;
  const gaps = [
    ...(objects.failed > 0 ? [`${counted(objects.failed, 'object')} could not be read`] : []),
    ...(unreadable > 0 ? [`${counted(unreadable, 'record')} could not be read`] : []),
    ...(ending.gaps ?? []),
  ];
  if (flags.json) printJson({ ...summary, ...ending.more, complete: gaps.length === 0 });
  else (ending.isResult ? print : note)(`${ending.outcome} ${describeWork(summary)}`);
  if (undated > 0) {
    const instead = 'the time of their folder or object stood in. If they have one, name it with --time-field';
    note(`${counted(undated, 'record')} showed no event time, so ${instead}.`, 'warning');
  }
  if (errors > 0) {
    const first = ending.firstConditionError === undefined ? '' : ` The first: ${plain(ending.firstConditionError)}`;
    note(`--where failed on ${counted(errors, 'record')}, which did not match.${first}`, 'warning');
  }
  if (gaps.length === 0) return;
  note(`This is incomplete: ${gaps.join('; ')}.`, 'error');
  process.exitCode = EXIT.findings;
}

// Follows a search or a reprocessing that runs in the app, to its end.
import { BlobsieveError } from '../../shared/base/errors.js';
import type { SearchView } from '../../shared/search/job/view.js';
import { counted, formatNumber, note, print, printData, setStatusLine } from '../output.js';
import { lookAgainIn, Patience } from '../patience.js';
import { startProgress } from '../progress.js';
import type { Session } from '../session.js';
import { describeSearchProgress, finishSearch, noteProblem, type SearchEnding } from './summary.js';

const MATCHES_AT_ONCE = 5000;

export interface FollowFlags {
  json?: boolean;
  count?: boolean;
}

/** Prints the kept matches from number `first` on, and gives how many have then been printed. */
async function printMatches(session: Session, { id, kept }: SearchView, first: number): Promise<number> {
  while (first < kept) {
    const query = { page: String(first), limit: MATCHES_AT_ONCE };
    const { items } = await session.call('GET searches/{id}/matches', { id, query });
    if (process.stdout.isTTY) setStatusLine('');
    await printData(items.map(({ record }) => `${record}\n`).join(''));
    first += items.length;
  }
  return first;
}

function endingOf(view: SearchView): SearchEnding {
  const { id, state, matches, sinks, dead_letters, truncated, kept, type } = view;
  const arrived = Object.entries(sinks).map(([sink, { records }]) => `${counted(records, 'record')} to ${sink}`);
  const found = type === 'search' ? `${counted(matches, 'match', 'matches')}. ` : '';
  const gaps = [
    ...(state === 'finished' ? [] : [`it ${state === 'running' ? 'has not finished' : 'was cancelled'}`]),
    ...(dead_letters > 0 ? [`it made ${counted(dead_letters, 'dead letter')}; see "blobsieve dead-letters list"`] : []),
    ...(truncated
      ? [`the app keeps only the first ${formatNumber(kept)} matches; narrow the search, or use --to`]
      : []),
  ];
  return {
    outcome: arrived.length > 0 ? `${found}Delivered ${arrived.join(' and ')}.` : found.trim(),
    isResult: arrived.length > 0,
    gaps,
    more: { id, sinks, dead_letters },
  };
}

/** `time` is the app's, from before its units were last tried. */
export async function followSearch(
  session: Session,
  start: SearchView & { resumed: boolean; time: string },
  flags: FollowFlags,
): Promise<void> {
  const { id } = start;
  let { time } = start;
  if (start.resumed) {
    note(`Continuing ${start.type} ${id}.`);
    ({ time } = await session.call('POST recover', { body: { take_over: session.invocation !== undefined } }));
  } else if (session.invocation === undefined)
    note(`This is ${start.type} ${id}. It goes on in the app if you stop waiting.`);
  const [progress, patience, began] = [startProgress(), new Patience(time), Date.now()];
  let view: SearchView = start;
  let [printed, told] = [0, 0];
  let stuck: string | undefined;
  try {
    for (;;) {
      if (!flags.json && !flags.count) printed = await printMatches(session, view, printed);
      for (; told < view.problems.length; told++) noteProblem(view.problems[told]);
      if (view.state !== 'running') break;
      progress.update(describeSearchProgress(view), view.progress);
      const mark = JSON.stringify([view.objects, view.records_read, view.sinks]);
      stuck = patience.exhausted({ open: view.open_units, problems: view.waiting, listing: false, mark }, Date.now());
      if (stuck !== undefined) break;
      await session.awaitWork(lookAgainIn(Date.now() - began));
      view = await session.call('GET searches/{id}', { id });
    }
  } finally {
    progress.end();
  }
  const { matches, records_read, objects, bytes_read, skipped_by, problems } = view;
  const { records_unreadable, records_undated, condition_errors } = view;
  const summary = {
    ...{ matches, records_read, objects, bytes_read, seconds: Math.round(performance.now() / 10) / 100, skipped_by },
    ...{ records_unreadable, records_undated, condition_errors, problems },
  };
  if (flags.count && !flags.json && view.state === 'finished') print(String(matches));
  finishSearch(flags, summary, endingOf(view));
  if (view.state === 'cancelled') throw new BlobsieveError('conflict', `The ${view.type} was cancelled.`);
  if (stuck !== undefined) {
    const kept = `The work is kept: the same command continues it, and "blobsieve searches cancel ${id}" ends it.`;
    throw new BlobsieveError('blocked', `The ${view.type} could not finish. ${stuck}\n${kept}`);
  }
  await session.call('POST searches/{id}/release', { id });
}

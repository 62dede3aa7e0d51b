// Starting a run with whichever credential works, and following it to its end.
import { BlobsieveError, hasKind, messageOf } from '../../shared/base/errors.js';
import type { ScanView } from '../../shared/scan/views.js';
import { note } from '../output.js';
import { Patience } from '../patience.js';
import { startProgress } from '../progress.js';
import type { Session } from '../session.js';
import { describeScanProgress } from './summary.js';

const KEPT = 'The work is kept: the same command continues it.';

/** Tries the ways to reach a target in turn, until one is not refused. */
export async function startByAny<Way>(ways: Way[], start: (way: Way) => Promise<ScanView>): Promise<ScanView> {
  const refusals = new Set<string>();
  for (const way of ways) {
    try {
      return await start(way);
    } catch (error) {
      if (!hasKind(error, 'blocked')) throw error;
      refusals.add(messageOf(error).replace('Set a credential such as "sas".', 'Add a read-and-list SAS to the URL.'));
    }
  }
  throw new BlobsieveError('blocked', [...refusals].join('\n'));
}

/** Each look costs storage requests, so they are few until the end is near. */
function lookAgainIn({ eta_seconds = Infinity, listing }: ScanView, elapsedMs: number): number {
  return Math.max(80, Math.min(2500, elapsedMs / 6, listing ? Infinity : (eta_seconds * 1000) / 4));
}

function unfinished({ state, message, comparison }: ScanView, stuck: string | undefined): BlobsieveError {
  const it = comparison ? 'The comparison' : 'The scan';
  if (state === 'failed') return new BlobsieveError('usage', `${it} failed. ${message}`);
  if (state === 'cancelled') return new BlobsieveError('conflict', `${it} was cancelled. ${message ?? ''}`.trim());
  const reason = state === 'paused' ? `${it} is paused. ${message ?? ''}`.trim() : `${it} could not finish. ${stuck}`;
  return new BlobsieveError('blocked', `${reason}\n${KEPT}`);
}

/** Gives the run once it has finished. If it is stopped, stuck or ended otherwise, `tell` gets it before the error. */
export async function followRun(session: Session, first: ScanView, tell: (view: ScanView) => void): Promise<ScanView> {
  let view = first;
  let began = view.started_at ?? '';
  if (view.resumed) {
    note(`Continuing run ${view.run_id}.`);
    began = (await session.call('POST recover', { body: { take_over: session.invocation !== undefined } })).time;
  }
  const [progress, patience, started] = [startProgress(), new Patience(began), Date.now()];
  let stuck: string | undefined;
  try {
    while (view.state === 'running') {
      progress.update(...describeScanProgress(view));
      const { open_units: open, problems } = view;
      const mark = JSON.stringify([view.objects, view.progress]);
      stuck = patience.exhausted({ open, problems, listing: false, mark }, Date.now());
      if (stuck !== undefined) break;
      await session.awaitWork(lookAgainIn(view, Date.now() - started));
      view = await session.call('GET scans/{id}', { id: view.id, query: { run: view.run_id } });
    }
  } catch (error) {
    progress.end();
    if (session.signal.aborted) tell(view);
    throw error;
  }
  progress.end();
  if (view.state === 'finished') return view;
  tell(view);
  throw unfinished(view, stuck);
}

/** A command's own host ends with it, so the command stays until the rows of deleted runs are gone. */
export async function awaitDeletions(session: Session, id: string): Promise<void> {
  if (session.invocation === undefined) return;
  for (;;) {
    const { open, problems } = await session.call('GET scans/{id}/deletions', { id });
    if (problems.length > 0) note(`Rows of deleted runs are left for the next scan. ${problems[0].reason}`, 'warning');
    if (open === 0 || problems.length > 0) return;
    await session.sleep(250);
  }
}

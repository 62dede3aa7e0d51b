import type { ProjectStatus } from '../shared/api/routes/pipelines.js';
import { lookAgainIn, Patience } from './patience.js';
import type { Session } from './session.js';

/** The part of a project's work that a command waits for. */
export type Awaited = (status: ProjectStatus) => Pick<ProjectStatus['deliveries'], 'open_units' | 'problems'>[];

/** Waits until that work is done. Gives the last status, and the reason if it stopped waiting sooner. */
export async function awaitSettled(
  session: Session,
  began: string | undefined,
  awaited: Awaited,
): Promise<{ status: ProjectStatus; stuck?: string }> {
  const started = Date.now();
  let patience: Patience | undefined;
  for (;;) {
    const status = await session.call('GET status');
    const parts = awaited(status);
    const open = parts.reduce((sum, part) => sum + part.open_units, 0);
    if (open === 0) return { status };
    patience ??= new Patience(began ?? status.time);
    const problems = parts.flatMap((part) => part.problems);
    const mark = JSON.stringify([open, status.sinks.map(({ records }) => records)]);
    const stuck = patience.exhausted({ open, problems, listing: false, mark }, Date.now());
    if (stuck) return { status, stuck };
    await session.awaitWork(lookAgainIn(Date.now() - started));
  }
}

import type { Command } from 'commander';
import { BlobsieveError } from '../../shared/base/errors.js';
import { type ChangeFlags, changeOptions } from '../changes.js';
import { applyConfigFile, loadConfigFile, type ConfigFile } from '../config-file.js';
import { EXIT, note, report } from '../output.js';
import { lookAgainIn } from '../patience.js';
import { PipelineRun, type PipelineResult } from '../pipeline-run.js';
import { startProgress } from '../progress.js';
import { describeRunProgress, describeRun, summarize } from '../run-summary.js';
import { stateOptions, withSession, type Session, type StateFlags } from '../session.js';
import { awaitSettled } from '../settle.js';

interface Flags extends StateFlags, ChangeFlags {
  pipeline?: string;
}

function chosenPipelines({ config, path }: ConfigFile, wanted: string | undefined): string[] {
  const ids = config.pipelines.map(({ id }) => id);
  if (ids.length === 0) {
    const scans = config.scans.length > 0 ? ' Its scans are run by "blobsieve scan ID".' : '';
    throw new BlobsieveError('usage', `${path} has no pipelines to run.${scans}`);
  }
  if (wanted === undefined || ids.includes(wanted)) return wanted === undefined ? ids : [wanted];
  throw new BlobsieveError('usage', `${path} has no pipeline ${wanted}. It has: ${ids.join(', ')}.`);
}

async function watch(session: Session, runs: PipelineRun[]): Promise<void> {
  const progress = startProgress();
  const started = Date.now();
  try {
    for (let left = runs; (left = left.filter((run) => !run.isOver)).length > 0;) {
      await session.awaitWork(lookAgainIn(Date.now() - started));
      await Promise.all(left.map((run) => run.look()));
      progress.update(
        ...describeRunProgress(
          runs.map((run) => run.soFar),
          left.some((run) => run.isListing),
        ),
      );
    }
  } finally {
    progress.end();
  }
}

function finish(flags: Flags, results: PipelineResult[]): void {
  const summary = summarize(results, performance.now());
  report(flags, summary, () => describeRun(results, summary));
  for (const { id, warnings } of results) for (const warning of warnings) note(`Pipeline ${id}: ${warning}`, 'warning');
  const troubled =
    summary.objects.failed > 0 || results.some((result) => result.dead_letters_made + result.warnings.length > 0);
  if (troubled) process.exitCode = EXIT.findings;
}

async function run(session: Session, flags: Flags, file: ConfigFile, ids: string[]): Promise<void> {
  await applyConfigFile(session, file, flags);
  const runs = await Promise.all(ids.map((id) => PipelineRun.open(session, id)));
  const { time } = await session.call('POST recover', { body: { take_over: session.invocation !== undefined } });
  let alerts: string | undefined;
  try {
    await Promise.all(runs.map((each) => each.start(time)));
    await watch(session, runs);
    if (file.config.alerts.length > 0) {
      // No timer runs under this command, so it asks for the rules on health to be evaluated.
      await session.call('POST alerts/evaluate');
      alerts = (await awaitSettled(session, time, (status) => [status.deliveries])).stuck;
    }
  } catch (error) {
    if (session.signal.aborted)
      finish(
        flags,
        runs.map((each) => each.soFar),
      );
    throw error;
  }
  const results = await Promise.all(runs.map((each) => each.result()));
  finish(flags, results);
  const reasons = results.flatMap(({ id, stuck }) => (stuck ? `Pipeline ${id} could not finish. ${stuck}` : []));
  if (alerts) reasons.push(`Alerts could not be delivered. ${alerts}`);
  if (reasons.length > 0)
    throw new BlobsieveError('blocked', [...reasons, 'The work is kept: the same command continues it.'].join('\n'));
}

export function define(command: Command): void {
  changeOptions(stateOptions(command))
    .description('Store the configuration, look at everything that the sources hold now, handle what is new, and exit.')
    .argument('[config]', 'the configuration file (default: blobsieve.yaml)')
    .option('--pipeline <id>', 'run only this pipeline')
    .action(async (path: string | undefined, flags: Flags) => {
      const file = await loadConfigFile(path, flags);
      const ids = chosenPipelines(file, flags.pipeline);
      await withSession(flags, { triggers: 'work', ...file.session }, (session) => run(session, flags, file, ids));
    });
}

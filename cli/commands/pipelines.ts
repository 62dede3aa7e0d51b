import type { Command } from 'commander';
import { BlobsieveError } from '../../shared/base/errors.js';
import { report } from '../output.js';
import { messageOption, stateOptions, withSession, type StateFlags } from '../session.js';
import { awaitSettled } from '../settle.js';

const ACTIONS = {
  sync: ['Have a running app sweep the source now.', 'will be swept'],
  pause: ['Stop listing, reading and sending, at the next commit of each unit.', 'is paused'],
  resume: ['Go on after a pause.', 'is no longer paused'],
};

export function define(command: Command): void {
  for (const action of ['sync', 'pause', 'resume'] as const) {
    const [summary, result] = ACTIONS[action];
    const subcommand = stateOptions(command.command(action));
    if (action !== 'sync') subcommand.addOption(messageOption());
    subcommand
      .description(summary)
      .argument('<id>', 'the pipeline')
      .action((id: string, flags: StateFlags) =>
        withSession(flags, { triggers: 'http', readOnly: true }, async (session) => {
          const reply = await session.call(`POST pipelines/{id}/${action}`, { id });
          report(flags, reply, () => `Pipeline ${id} ${result}.`);
        }),
      );
  }
  stateOptions(command.command('end'))
    .description('End the work of a removed pipeline. What waits for its sinks becomes dead letters.')
    .argument('<id>', 'the pipeline')
    .addOption(messageOption())
    .action((id: string, flags: StateFlags) =>
      withSession(flags, { triggers: 'work', readOnly: true }, async (session) => {
        const { units, time } = await session.call('POST pipelines/{id}/end', { id });
        const { stuck } = await awaitSettled(session, time, ({ pipelines }) => pipelines.filter((it) => it.id === id));
        if (stuck) throw new BlobsieveError('blocked', `The work of pipeline ${id} could not be ended. ${stuck}`);
        report(flags, { units }, () => `Pipeline ${id} has ended. See "blobsieve dead-letters list --pipeline ${id}".`);
      }),
    );
}

import { InvalidArgumentError, Option, type Command } from 'commander';
import { searchRequestSchema, queryOf, type SearchRequest } from '../../shared/search/request.js';
import { ADDRESS_FORMS } from '../../shared/stores/addresses.js';
import { changeOptions, type ChangeFlags } from '../changes.js';
import { onClosedPipe } from '../output.js';
import { searchHere } from '../search/direct.js';
import { checked, configOption, narrowingOptions, spanIn, timeOptions, timesIn } from '../search/flags.js';
import type { SpanFlags, TargetFlags } from '../search/flags.js';
import { followSearch } from '../search/follow.js';
import { chooseTarget, configFileFor, openDirectly, tryInTurn, type ChosenTarget } from '../search/target.js';
import { stateOptions, withSession } from '../session.js';
import { wholeNumber } from '../whole-number.js';

interface Flags extends TargetFlags, SpanFlags, ChangeFlags {
  field?: SearchRequest['fields'];
  text?: string;
  limit?: number;
  count?: boolean;
  to?: string;
}

function addField(text: string, earlier: Flags['field'] = []): Flags['field'] {
  const split = text.indexOf('=');
  if (split < 1) throw new InvalidArgumentError('Write it as PATH=VALUE, such as callerIpAddress=198.51.100.7.');
  return [...earlier, { path: text.slice(0, split), value: text.slice(split + 1) }];
}

async function searchInApp(chosen: ChosenTarget, asked: SearchRequest, flags: Flags): Promise<void> {
  const sends = asked.to !== undefined;
  const file = chosen.file ?? (sends ? await configFileFor(flags) : undefined);
  // A search that only prints changes nothing, so it takes the configuration along instead of storing it.
  const config = sends ? undefined : (file?.document as SearchRequest['config']);
  const keep = !sends && (flags.count ?? flags.json) && asked.limit === undefined ? 'count' : undefined;
  await withSession(flags, { triggers: 'work', ...file?.session }, async (session) => {
    if (file && sends) await (await import('../config-file.js')).applyConfigFile(session, file, flags);
    const started = await tryInTurn(chosen.stores ?? [undefined], (store) =>
      session.call('POST searches', { body: { ...asked, target: chosen.name, store, config, keep, resume: true } }),
    );
    if (!sends) onClosedPipe(() => session.call('POST searches/{id}/cancel', { id: started.id }));
    await followSearch(session, started, flags);
  });
}

async function search(text: string, flags: Flags): Promise<void> {
  const { field: fields, limit, to } = flags;
  const asked = checked(searchRequestSchema, {
    ...spanIn(flags),
    ...timesIn(flags),
    fields,
    text: flags.text,
    limit,
    to,
  });
  queryOf(asked, Date.now());
  const chosen = await chooseTarget(text, flags);
  const target = to === undefined ? await openDirectly(chosen, flags) : undefined;
  await (target ? searchHere(target, asked, flags) : searchInApp(chosen, asked, flags));
}

export function define(command: Command): void {
  configOption(command)
    .description('Print the records that match all the filters, as JSON lines, or deliver them to a sink.')
    .argument('<target>', `the name of a sink that writes files, source:PIPELINE, ${ADDRESS_FORMS}`)
    .option('--from <time>', 'the earliest event time: a date, a time (UTC), or an age such as 2h')
    .option('--until <time>', 'the first event time that is left out')
    .option('--field <path=value>', 'a field must have this value; repeat it for several', addField)
    .option('--where <ottl>', 'a condition, such as \'body["status"] >= 500\'')
    .option('--text <text>', 'the record must hold this text, in this letter case')
    .option('--limit <n>', 'stop after this many matches', wholeNumber)
    .addOption(new Option('--count', 'print only the number of matches').conflicts('to'))
    .option('--to <sink>', 'deliver the matches to this sink, exactly as a pipeline would');
  changeOptions(stateOptions(timeOptions(narrowingOptions(command))))
    .addHelpText(
      'after',
      '\nExit status: 0 complete, with or without matches; 1 incomplete, as something could not be read.',
    )
    .action(search);
}

import { InvalidArgumentError, type Command } from 'commander';
import type { ReplyOf } from '../../shared/api/calls.js';
import type { Page } from '../../shared/api/paging.js';
import type { ProjectStatus } from '../../shared/api/routes/pipelines.js';
import { BlobsieveError } from '../../shared/base/errors.js';
import type { LetterGroup } from '../../shared/pipeline/letter-groups.js';
import type { LetterView } from '../../shared/pipeline/letter-view.js';
import { placeOfLetter } from '../letters.js';
import { counted, EXIT, formatNumber, formatTime, note, plain, report } from '../output.js';
import { messageOption, stateOptions, withSession, type Session, type StateFlags } from '../session.js';
import { awaitSettled } from '../settle.js';

const SHOWN_CHARACTERS = 200;

interface Flags extends StateFlags {
  pipeline?: string;
  node?: string;
  object?: string;
  cause?: string;
}

const filtersOf = ({ pipeline, node, object, cause }: Flags) => ({ pipeline, node, object, cause });

function withFilters(command: Command): Command {
  return stateOptions(command)
    .option('--pipeline <id>', 'only those of this pipeline')
    .option('--node <node>', 'only those that failed at source, transform, route:NAME or sink:NAME')
    .option('--object <name>', 'only those from this object')
    .option('--cause <id>', 'only those with this cause, as "groups" shows it');
}

function positive(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}

function describeLetter(letter: LetterView, most: number): string[] {
  const { id, time, pipeline, node, object, reason, content = '', truncated } = letter;
  const cut = truncated || content.length > most;
  return [
    `${formatTime(time)}  ${pipeline ? `${pipeline} ` : ''}${node}  ${object === undefined ? '' : plain(object) + placeOfLetter(letter)}`.trimEnd(),
    `  ${plain(reason)}`,
    ...(content ? [`  ${plain(content.slice(0, most))}${cut ? '...' : ''}`] : []),
    `  id ${id}`,
  ];
}

async function list({ call }: Session, flags: Flags & { limit: number }): Promise<void> {
  const page: Page<LetterView> = { items: [] };
  do {
    const query = { ...filtersOf(flags), limit: Math.min(1000, flags.limit - page.items.length), page: page.next };
    const { items, next } = await call('GET dead-letters', { query });
    page.items.push(...items);
    page.next = next;
  } while (page.next && page.items.length < flags.limit);
  report(flags, page, ({ items, next }) => [
    items.map((letter) => describeLetter(letter, SHOWN_CHARACTERS).join('\n')).join('\n\n') ||
      'There are no dead letters.',
    ...(next ? ['', 'There are more. Raise --limit to see them.'] : []),
  ]);
}

async function* eachPage<Reply extends { next?: string }>(
  ask: (page: string | undefined) => Promise<Reply>,
): AsyncGenerator<Reply> {
  let page: string | undefined;
  do {
    const reply = await ask(page);
    yield reply;
    page = reply.next;
  } while (page);
}

async function groups({ call }: Session, flags: Flags): Promise<void> {
  const { mergeGroups } = await import('../../shared/pipeline/letter-groups.js');
  let items: LetterGroup[] = [];
  for await (const page of eachPage((page) =>
    call('GET dead-letters/groups', { query: { ...filtersOf(flags), page } }),
  ))
    items = mergeGroups([...items, ...page.items]);
  const describe = ({ count, pipeline, node, reason, cause, first, last, replayable }: LetterGroup): string =>
    [
      `${counted(count, 'dead letter')}  ${pipeline ? `${pipeline} ` : ''}${node}  ${formatTime(first)} to ${formatTime(last)}`,
      `  ${plain(reason)}`,
      `  cause ${cause}${replayable ? '' : ', which cannot be replayed as things are'}`,
    ].join('\n');
  report(flags, { items }, () => items.map(describe).join('\n\n') || 'There are no dead letters.');
}

function describeGone({ node, reprocessed }: NonNullable<ReplyOf<'POST dead-letters/replay'>['gone']>[number]): string {
  if (reprocessed) {
    const { pipeline, routes, to } = reprocessed;
    const own = node.startsWith('route:') ? [node] : [];
    const needed = new Set([...own, ...routes.map((name) => `route:${name}`), ...to.map((name) => `sink:${name}`)]);
    return `Some letters are from a reprocessing, and are kept until pipeline ${pipeline} delivers through ${[...needed].join(' and ')} again.`;
  }
  const [kind, name] = node.split(':');
  if (name === undefined)
    return `The pipeline of some letters at ${node} has been removed. Add it again to replay them.`;
  return `There is no ${kind} ${name} any more. Name another: "blobsieve dead-letters replay --node ${node} --as ${kind}:NAME".`;
}

function replayTotals({
  pipelines,
  deliveries,
}: ProjectStatus): Record<'replayed' | 'kept' | 'delivered' | 'dropped' | 'failed_again', number> {
  const all = [...pipelines, deliveries].map(({ replays }) => replays);
  const sum = (count: (replays: (typeof all)[number]) => number): number =>
    all.reduce((total, each) => total + count(each), 0);
  return {
    replayed: sum((it) => it.letters),
    kept: sum((it) => it.letters_left + it.abandoned),
    delivered: sum((it) => it.records.delivered),
    dropped: sum((it) => it.records.dropped),
    failed_again: sum((it) => it.records.dead_lettered + it.objects.failed),
  };
}

async function replay(session: Session, ids: string[], flags: Flags & { as?: string }): Promise<void> {
  const before = replayTotals(await session.call('GET status'));
  const { time } = await session.call('POST recover', { body: { take_over: session.invocation !== undefined } });
  let busy = 0;
  const gone = new Set<string>();
  const selection = { ...filtersOf(flags), ids: ids.length > 0 ? ids : undefined };
  for await (const reply of eachPage((page) =>
    session.call('POST dead-letters/replay', { body: { ...selection, as: flags.as, page } }),
  )) {
    busy += reply.busy;
    for (const each of reply.gone ?? []) gone.add(describeGone(each));
  }
  const { status, stuck } = await awaitSettled(session, time, ({ pipelines, deliveries }) => [
    deliveries,
    ...pipelines.filter(({ id, state }) => (flags.pipeline ?? id) === id && state !== 'paused'),
  ]);
  const result = replayTotals(status);
  for (const name of Object.keys(result) as (keyof typeof result)[]) result[name] -= before[name];
  for (const warning of gone) note(warning, 'warning');
  report(flags, result, ({ replayed, kept, delivered, dropped, failed_again: again }) => [
    `Replayed ${counted(replayed, 'dead letter')}: ${counted(delivered, 'record')} delivered, ${formatNumber(dropped)} dropped, ${formatNumber(again)} failed again.`,
    ...(kept > 0
      ? [
          `Kept ${counted(kept, 'dead letter')} that cannot be replayed. "blobsieve dead-letters discard" deletes such letters.`,
        ]
      : []),
    ...(busy > 0 ? ['Some were being replayed already. Run this again if any of those are left.'] : []),
  ]);
  const paused = status.pipelines.find(
    ({ id, state, open_units: open }) => (flags.pipeline ?? id) === id && state === 'paused' && open > 0,
  );
  if (paused) note(`Pipeline ${paused.id} is paused, so its letters are replayed once it is resumed.`, 'warning');
  if (stuck)
    throw new BlobsieveError(
      'blocked',
      `The replay could not finish. ${stuck}\nThe work is kept: the same command continues it.`,
    );
  if (result.kept + result.failed_again > 0) process.exitCode = EXIT.findings;
}

async function discard(session: Session, ids: string[], flags: Flags & { all?: true }): Promise<void> {
  let discarded = 0;
  const selection = { ...filtersOf(flags), ids: ids.length > 0 ? ids : undefined, all: flags.all };
  if (Object.values(selection).every((value) => value === undefined)) {
    throw new BlobsieveError(
      'usage',
      'Say which dead letters to delete: their ids, --pipeline, --node, --object, --cause or --all.',
    );
  }
  for await (const reply of eachPage((page) =>
    session.call('POST dead-letters/discard', { body: { ...selection, page } }),
  ))
    discarded += reply.discarded;
  report(flags, { discarded }, () => `Discarded ${counted(discarded, 'dead letter')}.`);
}

export function define(command: Command): void {
  const reading = { triggers: 'http', readOnly: true } as const;
  withFilters(command.command('list'))
    .description('List dead letters, newest first.')
    .option('--limit <count>', 'the most to show', positive, 100)
    .action((flags: Flags & { limit: number }) => withSession(flags, reading, (session) => list(session, flags)));
  withFilters(command.command('groups'))
    .description('Count dead letters by cause, the commonest first.')
    .action((flags: Flags) => withSession(flags, reading, (session) => groups(session, flags)));
  stateOptions(command.command('show'))
    .description('Show a dead letter, with all of its content.')
    .argument('<id>', 'as "list" shows it')
    .action((id: string, flags: Flags) =>
      withSession(flags, reading, async ({ call }) => {
        report(flags, await call('GET dead-letters/{id}', { id }), (letter) => describeLetter(letter, Infinity));
      }),
    );
  withFilters(command.command('replay'))
    .description('Try dead letters again under the stored configuration, each from where it failed.')
    .argument('[ids...]', 'only these')
    .option('--as <node>', 'the route:NAME or sink:NAME to enter at, for letters whose own is gone or is --node')
    .action((ids: string[], flags: Flags) =>
      withSession(flags, { triggers: 'work', readOnly: true }, (session) => replay(session, ids, flags)),
    );
  withFilters(command.command('discard'))
    .description('Delete dead letters for good.')
    .argument('[ids...]', 'only these')
    .option('--all', 'every one')
    .addOption(messageOption())
    .action((ids: string[], flags: Flags) => withSession(flags, reading, (session) => discard(session, ids, flags)));
}

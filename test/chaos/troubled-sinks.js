// Sinks that go down for long spells, are corrected, renamed, redirected and abandoned, and a folder that a consumer
// empties. It also plays the operator who sees to them.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectionStringFor } from '../support/azurite.js';
import { startReceiver } from '../support/receiver.js';
import { contentsOf, differs, judgeLines, judgeRequests, none } from './oracle.js';
import { startProxy } from './proxy.js';

/** The chance in each of a round's steps. */
const CHANCES = { spell: 0.05, change: 0.12, consumer: 0.25 };
const FILE_NAME = /\d{8}T\d{6}Z-[\da-f-]{36}\.jsonl/;

/** Takes the files that readers see, and deletes the hidden ones, as `rm -rf out/.* out/*` would after a copy. */
function consume(root) {
  for (const name of readdirSync(join(root, 'out'))) {
    if (name.startsWith('.')) rmSync(join(root, 'out', name), { force: true });
    else renameSync(join(root, 'out', name), join(root, 'taken', name));
  }
}

/**
 * A part, as parts.js describes.
 * - `vault`, a container, and `relay`, an HTTP sink, must get each alarm exactly once through it all.
 * - `recoded` also changes its compression and has its backlog abandoned, which may repeat what had arrived unanswered.
 * - `folder` gets the plain records.
 */
export async function startTroubledSinks({ random, faults, azurite, service }) {
  const [relay, recoded] = await Promise.all([startReceiver(), startReceiver()]);
  const vault = { status: 200, container: (await service.createContainer('vault')).containerClient };
  const proxy = await startProxy(
    azurite.endpoints.blob,
    faults.unless(() => vault.status !== 200 && { fault: String(vault.status) }),
  );
  const root = mkdtempSync(join(tmpdir(), 'blobsieve-chaos-'));
  for (const name of ['out', 'taken']) mkdirSync(join(root, name));

  const batch = { record_count: 200 };
  const storage = connectionStringFor({ ...azurite.endpoints, blob: proxy.url });
  const settings = {
    vault: { type: 'azure_blob', connection_string: storage, container: 'vault', batch },
    relay: { type: 'http', url: relay.url, batch, max_backlog: random.pick(['100kB', '10GB']) },
    recoded: { type: 'http', url: recoded.url, batch },
    folder: { type: 'file', path: join(root, 'out'), compression: 'none', partition_format: 'none', batch },
  };
  const renames = { vault: 0, relay: 0 };
  const nameOf = (sink) => (renames[sink] ? `${sink}-${renames[sink]}` : sink);
  const facts = { spells: 0, changes: 0, emptyings: 0 };
  /** The objects whose lost output could not be read again, and whether any letter was given up. */
  const givenUp = { objects: new Set(), any: false };
  const spells = new Map();
  for (const receiver of [relay, recoded])
    receiver.before = (request) => void (request.status = request.path === '/in' ? receiver.status : 404);

  const CHANGES = [
    () => renames.vault++,
    () => renames.relay++,
    () => (settings.vault.container = settings.vault.container === 'vault' ? 'misspelt' : 'vault'),
    () => (settings.relay.url = settings.relay.url === relay.url ? `${relay.url}/wrong` : relay.url),
    () => (settings.recoded.compression = settings.recoded.compression === 'gzip' ? 'none' : 'gzip'),
  ];

  async function redirect(api) {
    for (const { sink, state } of (await api('GET', 'deliveries')).items) {
      const order = { from: sink, to: nameOf(sink.split('-')[0]) };
      // The backlog may have moved since it was listed.
      if (state === 'removed') await api('POST', 'deliveries/redirect', order).catch(() => undefined);
    }
  }

  return {
    facts,
    sinks: () => Object.fromEntries(Object.entries(settings).map(([sink, own]) => [nameOf(sink), own])),
    routes: (routes) =>
      routes.map((route) => {
        const more = route.name === 'rest' ? ['folder'] : route.to.length > 0 ? ['vault', 'relay', 'recoded'] : [];
        return { ...route, to: [...route.to, ...more.map(nameOf)] };
      }),

    async step({ api, apply }) {
      for (const target of [vault, relay, recoded]) {
        const left = spells.get(target) ?? 0;
        spells.set(target, left - 1);
        if (left <= 0) target.status = 200;
        if (left > 0 || random() >= CHANCES.spell) continue;
        target.status = random.pick(target === vault ? [403, 503] : [401, 404, 503]);
        spells.set(target, 5 + random.below(25));
        facts.spells++;
      }
      if (random() < CHANCES.consumer) {
        consume(root);
        facts.emptyings++;
      }
      if (random() >= CHANCES.change) return;
      facts.changes++;
      const change = random.pick([...CHANGES, 'redirect', 'abandon']);
      if (change === 'redirect') return redirect(api);
      if (change === 'abandon') return api('POST', 'deliveries/abandon', { sink: 'recoded' });
      change();
      await apply();
    },

    async calm({ api, apply }) {
      vault.status = relay.status = recoded.status = 200;
      Object.assign(settings.vault, { container: 'vault' });
      Object.assign(settings.relay, { url: relay.url });
      await apply();
      await api('POST', 'deliveries/retry', {});
    },

    tend: ({ api }) => redirect(api),

    /** A letter for a lost file is discarded if the consumer has that file, as its reason asks, and else replayed. */
    async resolve({ api }, letters, tried) {
      const own = letters.filter(({ node }) => node.startsWith('sink:'));
      const taken = new Set(readdirSync(join(root, 'taken')));
      const arrived = own.filter(({ reason }) => taken.has(FILE_NAME.exec(reason)?.[0]));
      const unreadable = own.filter(({ id, kind }) => kind === 'output' && tried.has(id));
      for (const { object } of unreadable) givenUp.objects.add(object);
      const discarded = new Set([...arrived, ...unreadable]);
      givenUp.any ||= discarded.size > 0;
      await api.each('dead-letters/discard', [...discarded]);
      await api.each(
        'dead-letters/replay',
        own.filter((letter) => !discarded.has(letter)),
      );
      return own.length > 0;
    },

    /** Whether some records count as dead-lettered although no letter is left for them. */
    hasDiscarded: () => givenUp.any,

    async judge({ alarms, generations, status }) {
      consume(root);
      const taken = readdirSync(join(root, 'taken'));
      const inFolder = taken.flatMap((name) =>
        readFileSync(join(root, 'taken', name), 'utf8')
          .split('\n')
          .filter(Boolean),
      );
      const inVault = await contentsOf(vault.container);
      const inRecoded = new Set(recoded.lines());
      const countOf = (sink) =>
        status.sinks.reduce((sum, { name, records }) => sum + (name.split('-')[0] === sink ? records : 0), 0);
      const excused = generations.map((each) => ({ ...each, gaps: each.replaced && givenUp.objects.has(each.name) }));
      return [
        ...judgeLines('the vault', inVault.lines, generations, ['alarm']),
        ...judgeLines('the folder', inFolder, excused, ['plain']),
        ...judgeRequests('the relay', relay.accepted(), alarms),
        ...none(
          'Lost from the recoded sink',
          alarms.filter((line) => !inRecoded.delete(line)),
        ),
        ...none('Strangers in the recoded sink', [...inRecoded]),
        ...none('Staging left in the vault', inVault.staged),
        ...['vault', 'relay', 'recoded'].flatMap((sink) =>
          differs(`The count of records in ${sink}`, countOf(sink), alarms.length),
        ),
        ...(givenUp.any ? [] : differs('The count of records in the folder', countOf('folder'), inFolder.length)),
      ];
    },

    async stop() {
      await Promise.all([proxy.stop(), relay.stop(), recoded.stop()]);
      rmSync(root, { recursive: true, force: true });
    },
  };
}

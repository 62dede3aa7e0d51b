// One seed: a spell of faults, kills and changing objects; then calm, until all work is done; then the oracle.
import { TableClient } from '@azure/data-tables';
import { BlobServiceClient } from '@azure/storage-blob';
import { prune } from '../../dist/shared/ledger/upkeep.js';
import { connectionStringFor } from '../support/azurite.js';
import { seeded } from '../support/random.js';
import { startReceiver } from '../support/receiver.js';
import { apiOf } from './api.js';
import { converge, waiter } from './calm.js';
import { RoundClock } from './clock.js';
import { Crew } from './crew.js';
import { Host } from './host.js';
import { createInstance, PIPELINE } from './instance.js';
import { contentsOf, judgeOps, judgePipeline, judgeSinks } from './oracle.js';
import { PARTS } from './parts.js';
import { createFaults, startProxy } from './proxy.js';
import { createContainer, inAzurite } from './storage.js';
import { storm } from './storm.js';
import { Writer } from './writer.js';

const MUTANT_CALM_MS = 20_000;

function configFor(hook, parts) {
  const kind = (value) => ({ type_id: 'equals_any', config: { key: 'kind', values: [value] } });
  const routes = [
    { name: 'alarms', condition: kind('alarm'), to: ['siem', 'hook', 'archive'] },
    { name: 'noise', condition: kind('noise'), to: [] },
    { name: 'rest', to: ['archive'] },
  ];
  return {
    pipelines: [
      {
        id: PIPELINE,
        source: { ...inAzurite('source'), segment_size: '60kB' },
        routes: parts.reduce((so, part) => part.routes?.(so) ?? so, routes),
      },
      ...parts.flatMap((part) => part.pipelines ?? []),
    ],
    sinks: {
      archive: { ...inAzurite('archive'), batch: { record_count: 300 } },
      siem: { ...inAzurite('siem'), compression: 'none' },
      hook: { type: 'http', url: hook },
      ...Object.assign({}, ...parts.map((part) => part.sinks?.())),
    },
    scans: parts.flatMap((part) => part.scans ?? []),
  };
}

/** `program` is the worker's, `azurite` is empty, and `shared` starts a server once for all rounds. */
export async function playRound(seed, { steps, mutant, partNames, program, azurite, shared, note }) {
  const streamOf = (number) => seeded(seed * 64 + number);
  const [weather, authors, accidents, deliveries] = [0, 1, 2, 3].map(streamOf);
  const clock = new RoundClock();
  const faults = createFaults(weather, clock, note);
  const host = new Host(deliveries, clock);
  const hook = await startReceiver();
  const targets = Object.entries({ ...azurite.endpoints, hook: hook.url });
  const proxies = await Promise.all([
    ...targets.map(([name, url]) => startProxy(url, faults, name === 'queue' ? host.onQueueRequest : undefined)),
    startProxy(azurite.endpoints.queue, { next: () => ({}), note }, host.onQueueRequest),
  ]);
  const faulty = Object.fromEntries(targets.map(([name], n) => [name, proxies[n].url]));
  const storage = connectionStringFor({ ...azurite.endpoints, queue: proxies.at(-1).url });
  const crew = new Crew(program, { storage: connectionStringFor(faulty), mutant }, accidents, note);
  const parts = [];
  try {
    const service = BlobServiceClient.fromConnectionString(storage);
    const [source, archive, siem] = await Promise.all(
      ['source', 'archive', 'siem'].map((name) => createContainer(service, name)),
    );
    const app = createInstance({ storage, clock });
    const api = apiOf(app, note);
    for (const name of partNames) {
      const random = streamOf(8 + Object.keys(PARTS).indexOf(name));
      parts.push(await PARTS[name]({ random, faults, clock, azurite, service, shared }));
    }
    const config = () => configFor(faulty.hook, parts);
    const pipelines = config().pipelines.map(({ id }) => id);
    const round = { api, apply: () => api('PUT', 'config', config()), host, crew, clock, faults, parts, pipelines };
    round.waitFor = waiter(round);
    await round.apply();
    await crew.started();
    host.start(crew);
    void clock.run(crew, faults);

    const writer = new Writer(source, authors, parts.find((part) => part.encodings)?.encodings);
    const { generations } = writer;
    faults.rate = 0.04 + weather() * 0.1;
    await storm(round, writer, { steps: steps ?? 28 + weather.below(17), random: streamOf(4) });
    const { requests } = faults;
    faults.rate = 0;
    host.calm = true;
    note('The faults end.');
    for (const part of parts) await part.calm?.(round);
    const sinks = async () => ({ archive: await contentsOf(archive), siem: await contentsOf(siem) });
    if (mutant === 'commit') {
      // Its ledger is in no state to finish, so only what has reached the sinks is judged.
      await clock.pass(MUTANT_CALM_MS);
      await crew.stop();
      return { complaints: judgeSinks({ generations, ...(await sinks()) }), facts: crew.counts };
    }
    const { statuses, letters } = await converge(round);
    for (const part of parts) await part.afterwards?.(round);
    // A unit that has closed is deleted a moment later, by whoever has its message.
    await round.waitFor(() => ({ done: crew.isIdle && host.repeating === 0 }));
    await crew.stop();
    await Promise.all(proxies.slice(0, -1).map((proxy) => proxy.stop()));

    await prune(createInstance({ storage, clock, skew: 2 * 3_600_000 }));
    const table = (name) => TableClient.fromConnectionString(storage, name, { allowInsecureConnection: true });
    const outputs = { ...(await sinks()), requests: hook.requests };
    const status = statuses[PIPELINE];
    const discarded = parts.some((part) => part.hasDiscarded?.());
    const judged = await Promise.all(
      parts.map((part) => part.judge?.({ alarms: outputs.siem.lines, generations, status, statuses, api }) ?? []),
    );
    const complaints = [
      ...crew.crashes,
      ...judgePipeline({ generations, ...outputs, letters, status, discarded }),
      ...judged.flat(),
      ...(await judgeOps({
        container: service.getContainerClient('blobsieve'),
        units: table('BlobsieveUnits'),
        letterIndex: table('BlobsieveDeadLetters'),
      })),
    ];
    const sum = (numbers) => numbers.reduce((so, number) => so + number, 0);
    return {
      complaints,
      facts: {
        records: sum(Object.values(statuses).map(({ records }) => records.read)),
        ...{ requests: faults.requests, 'under faults': requests, faults: sum(Object.values(faults.counts)) },
        ...Object.assign({ ...crew.counts, ...host.counts }, ...parts.map((part) => part.facts)),
        lost: sum(status.sinks.map(({ lost }) => lost)),
        replayed: status.replays.letters,
      },
    };
  } finally {
    host.stop();
    await crew.stop();
    await Promise.all(parts.map((part) => part.stop?.()));
    await Promise.all([...proxies.map((proxy) => proxy.stop()), hook.stop()]);
    clock.stop();
  }
}

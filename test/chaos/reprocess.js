// A pipeline, and a reprocessing of one of its routes over a span of time, both at once.
import { startElasticsearch } from '../fakes/elasticsearch.js';
import { Job, plantHistory } from './history.js';
import { contentsOf, differs, judgeCounts, none } from './oracle.js';
import { createContainer, inAzurite } from './storage.js';

export async function startReprocess(setting) {
  const { random, faults, service } = setting;
  const { objects, span, store, isInSpan, stop } = await plantHistory('history', setting);
  const [again, untouched] = await Promise.all(['again', 'untouched'].map((name) => createContainer(service, name)));
  const elastic = await startElasticsearch({ keepRequests: false });
  elastic.fault = () => (random() < faults.rate * 2 ? random.pick(['cut', 'lose', [503]]) : undefined);
  const job = new Job('pipelines/history/reprocess', { ...span, routes: ['alarms'] });
  const facts = {};
  let steps = random.below(8);
  return {
    facts,
    sinks: () => ({ again: inAzurite('again'), untouched: inAzurite('untouched'), byId: elastic.settings }),
    pipelines: [
      {
        id: 'history',
        source: { ...store, segment_size: '150kB' },
        routes: [
          { name: 'alarms', condition: 'body["kind"] == "alarm"', to: ['again', 'byId'] },
          { name: 'rest', to: ['untouched'] },
        ],
      },
    ],
    async step({ api }) {
      if (steps++ % 20 === 8) await Promise.all([job.ask(api), job.ask(api)]);
    },
    openWork: ({ api }) => job.openWork(api),
    async judge({ statuses }) {
      const lines = [...objects.values()].flat();
      const isAlarm = (line) => JSON.parse(line).kind === 'alarm';
      const [alarms, rest] = [lines.filter(isAlarm), lines.filter((line) => !isAlarm(line))];
      const repeated = job.split(objects, (record) => record.kind === 'alarm' && isInSpan(record));
      const [inAgain, inUntouched] = await Promise.all([again, untouched].map(contentsOf));
      const byId = Array.from(elastic.documents.values(), ({ id, kind, text, time }) =>
        JSON.stringify({ id, kind, text, time }),
      );
      Object.assign(facts, { reprocessed: inAgain.lines.length - alarms.length, 'given up': repeated.givenUp.length });
      return [
        ...judgeCounts('the reprocessed sink', inAgain.lines, [...alarms, ...repeated.owed], repeated.optional),
        ...judgeCounts('the sink that drops repeated ids', byId, alarms),
        ...judgeCounts('the sink of the other route', inUntouched.lines, rest),
        ...none('Staging left by the reprocessing', [...inAgain.staged, ...inUntouched.staged]),
        ...none('Problems of the reprocessing', repeated.unexplained),
        ...differs('The number of reprocessings', job.ids.size, 1),
        ...differs("The reprocessing's count for its sink", job.view.sinks.again.records, facts.reprocessed),
        ...differs('records.read of the reprocessed pipeline', statuses.history.records.read, lines.length),
      ];
    },
    stop: () => Promise.all([stop(), elastic.stop()]),
  };
}

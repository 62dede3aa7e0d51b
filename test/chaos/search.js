// Two searches that deliver their matches: all of them to a container, and a limited number to an HTTP sink.
import { startReceiver } from '../support/receiver.js';
import { Job, plantHistory } from './history.js';
import { contentsOf, differs, judgeCounts, judgeRequests, none } from './oracle.js';
import { startProxy } from './proxy.js';
import { createContainer, inAzurite } from './storage.js';

export async function startSearch(setting) {
  const { random, faults, service } = setting;
  const { objects, span, store, isInSpan, stop } = await plantHistory('searched', setting);
  const container = await createContainer(service, 'found');
  const receiver = await startReceiver();
  const proxy = await startProxy(receiver.url, faults);
  const limit = 30 + random.below(100);
  const all = new Job('searches', { store, ...span, where: 'body["kind"] != "noise"', to: 'found' });
  const some = new Job('searches', { store, where: 'body["kind"] == "alarm"', limit, to: 'sampled' });
  const facts = {};
  let steps = 0;
  return {
    facts,
    sinks: () => ({
      found: { ...inAzurite('found'), batch: { record_count: 300 } },
      sampled: { type: 'http', url: proxy.url, batch: { record_count: 50 } },
    }),
    async step({ api }) {
      if (steps++ % 20 === 0) await Promise.all([all, all, some].map((job) => job.ask(api)));
    },
    openWork: async ({ api }) => [...(await all.openWork(api)), ...(await some.openWork(api))],
    async judge() {
      const { lines, staged } = await contentsOf(container);
      const matches = all.split(objects, (record) => record.kind !== 'noise' && isInSpan(record));
      const alarms = some.split(objects, ({ kind }) => kind === 'alarm');
      const sampled = [...new Set(receiver.lines())];
      Object.assign(facts, { found: lines.length, 'given up': matches.givenUp.length + alarms.givenUp.length });
      return [
        ...judgeCounts('the matches', lines, matches.owed, matches.optional),
        ...none('Staging left among the matches', staged),
        ...judgeCounts('the limited matches', sampled, [], [...alarms.owed, ...alarms.optional]),
        ...judgeRequests('the limited search', receiver.requests, sampled),
        ...(alarms.givenUp.length > 0 ? [] : differs('The number of limited matches', sampled.length, limit)),
        ...none('Problems of the searches', [...matches.unexplained, ...alarms.unexplained]),
        ...differs('The number of searches', all.ids.size + some.ids.size, 2),
        ...differs("The search's matches", all.view.matches, lines.length),
        ...differs("The search's count for its sink", all.view.sinks.found.records, lines.length),
        ...differs("The limited search's count for its sink", some.view.sinks.sampled.records, sampled.length),
      ];
    },
    stop: () => Promise.all([stop(), proxy.stop(), receiver.stop()]),
  };
}

// An archive by event hour, with indexes, whose steps make two records of each. At the end it is searched.
import { gunzipSync } from 'node:zlib';
import { bytesOf, differs, judgeCounts, none } from './oracle.js';
import { blobNames, createContainer, inAzurite } from './storage.js';

const START = 1_767_225_600;
/** From one record to the next, so that a large object spans several hours. */
const SECONDS = 6;
const COPIES = [1, 2];

const folderOf = (id) => new Date((START + id * SECONDS) * 1000).toISOString().slice(0, 13).replace(/[-T]/g, '/');
const indexOf = (name) => `_index/${name.replace(/\.jsonl\.gz$/, '.idx')}`;
const keyOf = ({ id, copy }) => `${id}.${copy}`;
const copiesOf = (id) => COPIES.map((copy) => keyOf({ id, copy }));

/** Every route that feeds the round's own SIEM folder feeds `sink` too. */
export const besideSiem = (sink) => (routes) =>
  routes.map((route) => (route.to.includes('siem') ? { ...route, to: [...route.to, sink] } : route));

export async function startArchive({ random, service }) {
  const container = await createContainer(service, 'hours');
  const hours = {
    ...inAzurite('hours'),
    ...{ partition_by: 'event_time', partition_granularity: 'hour', indexed_fields: ['id'] },
    transform: [{ set: { time: { ottl: `body["id"] * ${SECONDS} + ${START}` }, copy: COPIES } }, { unroll: 'copy' }],
  };
  /** The records of each file, and what was looked for and found. */
  const files = new Map();
  const search = {};
  const facts = {};
  return {
    facts,
    sinks: () => ({ hours }),
    routes: besideSiem('hours'),

    /** It looks for a record of every second file, which a wrong index would hide. */
    async afterwards({ api, waitFor }) {
      for (const name of await blobNames(container)) {
        if (name.startsWith('_index/')) continue;
        const lines = `${gunzipSync(await bytesOf(container, name))}`.trim().split('\n');
        files.set(
          name,
          lines.map((line) => JSON.parse(line)),
        );
      }
      search.ids = [...new Set([...files.values()].flatMap((records, n) => (n % 2 ? [] : random.pick(records).id)))];
      const where = search.ids.map((id) => `body["id"] == ${id}`).join(' or ');
      const { id } = await api('POST', 'searches', { target: 'hours', where });
      const { view } = await waitFor(async () => {
        const view = await api('GET', `searches/${id}`);
        return { done: view.state !== 'running', figures: view.records_read, view };
      });
      search.found = (await api.items(`searches/${id}/matches?`)).map(({ record }) => keyOf(JSON.parse(record)));
      facts['skipped by index'] = view.skipped_by.index;
    },

    async judge({ alarms }) {
      const names = await blobNames(container);
      const everything = await blobNames(container, { includeUncommitedBlobs: true });
      const astray = [...files].flatMap(([name, records]) =>
        records.filter(({ id }) => !name.startsWith(`${folderOf(id)}/`)).map(({ id }) => `${id} in ${name}`),
      );
      const owed = alarms.flatMap((line) => copiesOf(JSON.parse(line).id));
      return [
        ...judgeCounts('hours', [...files.values()].flat().map(keyOf), owed),
        ...judgeCounts('a search of hours', search.found, search.ids.flatMap(copiesOf)),
        ...none("Records in another hour's folder", astray),
        ...none(
          'Files without an index',
          [...files.keys()].filter((name) => !names.includes(indexOf(name))),
        ),
        ...differs('The number of indexes', names.length - files.size, files.size),
        ...none(
          'Staging left in hours',
          everything.filter((name) => !names.includes(name)),
        ),
      ];
    },
  };
}

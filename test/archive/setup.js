// An archive in a folder, written by a real sink, and a search of it in the test's own process.
import { randomUUID } from 'node:crypto';
import { checkConfig } from '../../shared/config/parse.js';
import { jsonRecord, originOf, textRecord } from '../../shared/formats/records.js';
import { openHere } from '../../shared/search/direct/reader.js';
import { searchDirectly } from '../../shared/search/direct/run.js';
import { searchSummaryOf } from '../../shared/search/tally.js';
import { requireTarget } from '../../shared/search/target.js';
import { memorySpool, publish, sinkFor, stage, temporaryFolder } from '../sinks/rig.js';

export const HOUR = 3_600_000;
export const START = Date.UTC(2025, 11, 30);
/** When the object that the records came from was last modified. */
export const MODIFIED = Date.UTC(2026, 0, 1, 12);

export const iso = (time) => new Date(time).toISOString();

export function parsedConfig(document) {
  const { config, errors } = checkConfig(document);
  if (!config) throw new Error(JSON.stringify(errors));
  return config;
}

/** `source` holds the time settings of the pipeline that feeds it. A record that is no JSON is a line of text. */
export function archiveIn(settings, source = {}, path = temporaryFolder()) {
  const sink = settings.type ? settings : { type: 'file', path, ...settings };
  const pipeline = {
    id: 'logs',
    source: { type: 'file', path: '/elsewhere', ...source },
    routes: [{ name: 'all', to: ['out'] }],
  };
  const origin = originOf({}, source, { id: 'object', modified: MODIFIED });
  const recordOf = (text) => (/^[[{]/.test(text) ? jsonRecord(text, origin) : textRecord(text, origin));
  return {
    path,
    target: requireTarget(parsedConfig({ pipelines: [pipeline], sinks: { out: sink } }), 'out'),
    async write(records, changes) {
      const opened = await sinkFor({ ...sink, ...changes });
      const staged = await stage(opened, records.map(recordOf));
      await publish(opened, staged);
      return staged;
    },
    async open(spool = memorySpool()) {
      const [opened, attempt] = [await sinkFor(sink), { id: randomUUID(), startedAt: MODIFIED }];
      const writer = opened.open(attempt, spool);
      return { sink: opened, attempt, spool, writer, write: (text, n) => writer.write(recordOf(text), n) };
    },
  };
}

export const folderTarget = (path) => ({ store: { type: 'file', path }, times: [{}] });

/** Gives the summary, with the matches in order as `lines`. */
export async function search(target, query = {}, options = {}) {
  const [chunks, problems] = [[], []];
  const tally = await searchDirectly(
    await openHere(target),
    { target, query, now: Date.now() },
    {
      threads: 1,
      onLines: async (lines) => void chunks.push(Buffer.from(lines)),
      onProblem: (problem) => problems.push(problem),
      ...options,
    },
  );
  return {
    ...searchSummaryOf(tally, problems, 0),
    lines: Buffer.concat(chunks).toString().split('\n').filter(Boolean).sort(),
  };
}

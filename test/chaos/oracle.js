// Judges a finished round from what the writer wrote and what lies in storage. Each function gives its complaints.
import { gunzipSync } from 'node:zlib';

const some = (items) => `${items.length}, such as ${String(items[0]).slice(0, 80)}`;
const kindOf = (line) => JSON.parse(line).kind;
export const differs = (what, found, expected) =>
  found === expected ? [] : [`${what} is ${found}, and should be ${expected}.`];
export const none = (what, items) => (items.length === 0 ? [] : [`${what}: ${some(items)}`]);

export async function bytesOf(container, name) {
  const { readableStreamBody } = await container.getBlobClient(name).download();
  return Buffer.concat(await readableStreamBody.toArray());
}

export async function contentsOf(container) {
  const contents = { lines: [], files: 0, staged: [] };
  const visible = new Set();
  for await (const { name } of container.listBlobsFlat()) {
    const bytes = await bytesOf(container, name);
    for (const line of (name.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString().split('\n'))
      if (line) contents.lines.push(line);
    visible.add(name);
  }
  for await (const { name } of container.listBlobsFlat({ includeUncommitedBlobs: true })) {
    if (!visible.has(name)) contents.staged.push(name);
  }
  return { ...contents, files: visible.size };
}

/** All of an object that still exists must arrive. Of one that was replaced, any start of it may have, or with `gaps` any part. */
export function judgeLines(sink, lines, generations, kinds) {
  const seen = new Set();
  const doubled = lines.filter((line) => seen.size === seen.add(line).size);
  const lost = [];
  for (const { lines: all, replaced, gaps } of generations) {
    const owed = all.filter((line) => kinds.includes(kindOf(line)));
    const end = replaced ? owed.findLastIndex((line) => seen.has(line)) + 1 : owed.length;
    for (const line of owed.slice(0, end)) if (!seen.delete(line) && !gaps) lost.push(line);
  }
  return [
    ...none(`Duplicates in ${sink}`, doubled),
    ...none(`Lost from ${sink}`, lost),
    ...none(`Strangers in ${sink}`, [...seen]),
  ];
}

/** Each line must be there as often as it is owed. Those that are `optional` may be there once more. */
export function judgeCounts(sink, lines, owed, optional = []) {
  const surplus = new Map();
  const add = (list, step) => list.forEach((line) => surplus.set(line, (surplus.get(line) ?? 0) + step));
  add(lines, 1);
  add(owed, -1);
  for (const line of optional) if (surplus.get(line) > 0) add([line], -1);
  const known = new Set([...owed, ...optional]);
  const those = (test) => [...surplus].filter(([line, count]) => test(count, known.has(line))).map(([line]) => line);
  return Object.entries({
    'Duplicates in': those((count, isKnown) => count > 0 && isKnown),
    'Lost from': those((count) => count < 0),
    'Strangers in': those((count, isKnown) => !isKnown),
  }).flatMap(([what, found]) => none(`${what} ${sink}`, found));
}

export function judgeRequests(sink, requests, alarms) {
  const bodies = new Map();
  const reused = requests.filter(({ key, body }) => (bodies.get(key) ?? bodies.set(key, body).get(key)) !== body);
  const lines = [...bodies.values()].flatMap((body) => body.split('\n').filter(Boolean));
  return [
    ...none(
      'Idempotency keys with two meanings',
      reused.map(({ key }) => key),
    ),
    ...(lines.sort().join() === alarms.toSorted().join()
      ? []
      : [`Under distinct keys, ${sink} has ${lines.length} records, and not the ${alarms.length} of its route.`]),
  ];
}

function judgeLetters(letters, generations) {
  const contents = letters.map(({ content, reason }) => content ?? reason);
  const known = new Set(generations.flatMap(({ bad }) => bad));
  const owed = generations.flatMap(({ bad, replaced }) => (replaced ? [] : bad));
  return [
    ...none(
      'Duplicates among dead letters',
      contents.filter((content, n) => contents.indexOf(content) !== n),
    ),
    ...none(
      'Dead letters that should not be',
      contents.filter((content) => !known.has(content)),
    ),
    ...none(
      'Bad lines without a dead letter',
      owed.filter((line) => !contents.includes(line)),
    ),
  ];
}

export const judgeSinks = ({ generations, archive, siem }) => [
  ...judgeLines('the archive', archive.lines, generations, ['alarm', 'plain']),
  ...judgeLines('the SIEM', siem.lines, generations, ['alarm']),
];

export function judgePipeline({ generations, archive, siem, requests, letters, status, discarded }) {
  const total = (name) => status.records[name];
  // The records of letters that were discarded are in the archive, and go on counting as dead-lettered.
  const givenUp = discarded ? Math.max(0, total('dead_lettered') - letters.length) : 0;
  const sinks = Object.fromEntries(status.sinks.map((sink) => [sink.name, sink]));
  const noise = (list) => list.flatMap(({ lines }) => lines).filter((line) => kindOf(line) === 'noise').length;
  const [least, most] = [noise(generations.filter(({ replaced }) => !replaced)), noise(generations)];
  return [
    ...judgeSinks({ generations, archive, siem }),
    ...judgeRequests('the hook', requests, siem.lines),
    ...judgeLetters(letters, generations),
    ...differs('records.delivered', total('delivered'), archive.lines.length - givenUp),
    ...differs('records.dead_lettered', total('dead_lettered'), letters.length + givenUp),
    ...none(
      'Backlogs left',
      status.sinks.filter((sink) => sink.waiting_records !== 0 || sink.waiting_bytes !== 0).map(({ name }) => name),
    ),
    ...differs('records.dropped', total('dropped'), Math.min(most, Math.max(least, total('dropped')))),
    ...differs('records.read', total('read'), total('delivered') + total('dropped') + total('dead_lettered')),
    ...Object.entries({ archive, siem }).flatMap(([name, { lines, files, staged }]) => [
      ...differs(`The count of records in ${name}`, sinks[name].records, lines.length),
      ...differs(`The count of files in ${name}`, sinks[name].files, files),
      ...none(`Staging left in ${name}`, staged),
    ]),
  ];
}

export async function judgeOps({ container, units, letterIndex }) {
  const [sealed, left, indexed] = [[], [], []];
  for await (const { name } of container.listBlobsFlat({ prefix: 'sealed/' })) sealed.push(name);
  for await (const { rowKey } of units.listEntities()) if (!rowKey.startsWith('t')) left.push(rowKey);
  // The app makes that table for its first letter.
  await letterIndex.createTable();
  for await (const { json } of letterIndex.listEntities()) indexed.push(JSON.parse(json).id);
  const unlisted = sealed.filter((name) => name.includes('/dead-letter/') && !indexed.includes(name.split('/').at(-1)));
  return [
    ...none(
      'Spool left',
      sealed.filter((name) => name.includes('/spool/')),
    ),
    ...none('Dead-letter files that nothing lists', unlisted),
    ...none('Units or fenced attempts left', left),
  ];
}

// Logs that grow, are rotated, compressed and moved, in a folder or in a container. Each line must arrive once.
import { appendFileSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { contentsOf, differs, judgeCounts, none } from './oracle.js';
import { createContainer, inAzurite } from './storage.js';
import { recordCount, recordMaker, textOf } from './writer.js';

const LOGS = ['app.log', 'web.log', 'db.log'];
/** A name remembers no more of its former contents. */
const MOST_ROTATIONS = 3;

function inFolder() {
  const root = mkdtempSync(join(tmpdir(), 'blobsieve-chaos-'));
  const at = (name) => join(root, name);
  return {
    settings: { type: 'file', path: root },
    grow: ({ name }, more) => appendFileSync(at(name), textOf(more)),
    move({ name }, to) {
      if (!to.endsWith('.gz')) return renameSync(at(name), at(to));
      writeFileSync(at('.packing'), gzipSync(readFileSync(at(name))));
      rmSync(at(name));
      renameSync(at('.packing'), at(to));
    },
    stop: () => rmSync(root, { recursive: true, force: true }),
  };
}

async function inContainer(service) {
  const container = await createContainer(service, 'rotating');
  function put(name, lines) {
    const bytes = Buffer.from(textOf(lines));
    return container.getBlockBlobClient(name).uploadData(name.endsWith('.gz') ? gzipSync(bytes) : bytes);
  }
  return {
    settings: { ...inAzurite('rotating'), follow_renames: true },
    grow: ({ name, lines }) => put(name, lines),
    move: ({ name, lines }, to) => container.deleteBlob(name).then(() => put(to, lines)),
  };
}

export async function startRenames({ random, service }) {
  const store = random() < 0.5 ? inFolder() : await inContainer(service);
  const sink = await createContainer(service, 'rotated');
  const records = recordMaker(random);
  /** Each is `{ name, lines, known }`, and is `known` once it has been read under its present name. */
  const logs = [];
  const rotations = new Map();
  const facts = { renames: 0 };

  async function grow(log, count) {
    const more = records(count);
    log.lines.push(...more);
    await store.grow(log, more);
  }

  async function begin(name) {
    logs.push({ name, lines: [] });
    await grow(logs.at(-1), recordCount(random, random() < 0.1));
  }

  /** It gains lines just before, which are then to be found only under its new name. */
  async function rename(log) {
    const { name } = log;
    const live = LOGS.includes(name);
    if (live && rotations.get(name) === MOST_ROTATIONS) return;
    const packed = name.endsWith('.gz') || (!live && random() < 0.6);
    if (!name.endsWith('.gz') && random() < 0.7) await grow(log, 1 + random.below(20));
    const to = `${name.split('.')[0]}.log.${++facts.renames}${packed ? '.gz' : ''}`;
    await store.move(log, to);
    Object.assign(log, { name: to, known: false });
    if (!live) return;
    rotations.set(name, (rotations.get(name) ?? 0) + 1);
    await begin(name);
  }

  /** A log that is renamed during its first reading is read whole again, as docs/finding.md says, so this waits. */
  async function change({ api }, log) {
    if (!log.known) {
      const { pipelines } = await api('GET', `objects?pipeline=rotating&name=${log.name}`);
      log.known = pipelines.some(({ status, summary }) => status === 'read' && !summary.includes('has more'));
    }
    if (!log.known) return;
    await (log.name.endsWith('.gz') || random() < 0.6 ? rename(log) : grow(log, 1 + random.below(30)));
  }

  for (const name of LOGS) await begin(name);
  return {
    facts,
    sinks: () => ({ rotated: inAzurite('rotated') }),
    pipelines: [
      {
        id: 'rotating',
        source: { ...store.settings, segment_size: '60kB' },
        routes: [{ name: 'all', to: ['rotated'] }],
      },
    ],
    step: (round) => change(round, random.pick(logs)),
    /** The last renames, at least, happen however little was read under the faults. */
    async resolve(round) {
      if (facts.renames >= LOGS.length) return false;
      for (const log of [...logs]) await change(round, log);
      return true;
    },
    async judge({ statuses }) {
      const { lines, staged } = await contentsOf(sink);
      const owed = logs.flatMap((log) => log.lines);
      return [
        ...judgeCounts('the rotated logs', lines, owed),
        ...differs('records.read of the rotated logs', statuses.rotating.records.read, owed.length),
        ...none('Staging left in the rotated logs', staged),
      ];
    },
    stop: store.stop,
  };
}

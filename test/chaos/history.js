// What searches and reprocessings read: objects that do not change, whose records have times, in a store that is slow.
import { gzipSync } from 'node:zlib';
import { connectionStringFor } from '../support/azurite.js';
import { PACKINGS } from './packed.js';
import { startProxy } from './proxy.js';
import { createContainer } from './storage.js';
import { recordCount, recordMaker, textOf } from './writer.js';

const OBJECTS = 10;
const START = Date.UTC(2026, 0, 1);
const HOUR_MS = 3_600_000;
const SEGMENT_MS = 30_000;

const ENCODERS = [textOf, (lines) => gzipSync(textOf(lines)), ...PACKINGS.map((it) => (lines) => it.encode([lines]))];

/** `objects` maps each name to its lines, and `span` is about half of their times, as a request gives it. */
export async function plantHistory(name, { random, faults, clock, azurite, service }) {
  const container = await createContainer(service, name);
  const records = recordMaker(random);
  const timeAt = (hours) => new Date(START + Math.floor(hours * HOUR_MS)).toISOString();
  const dated = (line) => JSON.stringify({ ...JSON.parse(line), time: timeAt(random.below(48) / 2) });
  const objects = new Map();
  for (let n = 0; n < OBJECTS; n++) {
    const lines = records(recordCount(random, n % 5 === 1)).map(dated);
    // A slow download ends its segment after the first record, which must match for a repeat of it to show.
    lines[0] = JSON.stringify({ ...JSON.parse(lines[0]), kind: 'alarm', time: timeAt(10) });
    objects.set(`${n}.json`, lines);
    const encode = n === 1 ? textOf : random.pick(ENCODERS);
    await container.getBlockBlobClient(`${n}.json`).uploadData(Buffer.from(await encode(lines)));
  }
  const span = { from: timeAt(random.below(8)), until: timeAt(12 + random.below(8)) };
  // The download of a large object takes so long that a segment ends within it.
  const delayLarge = ({ url }) => void (/[16]\.json$/.test(url) && random() < 0.6 && clock.jump(SEGMENT_MS));
  const proxy = await startProxy(azurite.endpoints.blob, faults.unless(delayLarge));
  const connection_string = connectionStringFor({ ...azurite.endpoints, blob: proxy.url });
  return {
    ...{ objects, span, stop: proxy.stop },
    store: { type: 'azure_blob', connection_string, container: name },
    isInSpan: ({ time }) => time >= span.from && time < span.until,
  };
}

/** A search or a reprocessing, which is asked for again and again, as by a command that keeps crashing. */
export class Job {
  ids = new Set();
  view;

  constructor(path, request) {
    Object.assign(this, { path, request: { ...request, resume: true } });
  }

  /** The faults may strike the store as the request checks it. */
  async ask(api) {
    const reply = await api('POST', this.path, this.request).catch((error) => void (this.refusal = error));
    if (reply) this.ids.add(reply.id);
  }

  async openWork(api) {
    if (this.view?.state === 'finished') return [];
    if (this.ids.size === 0) await this.ask(api);
    if (this.ids.size === 0) throw this.refusal;
    this.view = await api('GET', `searches/${[...this.ids][0]}`);
    return this.view.state === 'running' ? [[this.view.records_read, this.view.sinks]] : [];
  }

  /** Of an object whose workers kept dying, only a part arrives, and the job says so. */
  split(objects, wanted) {
    const givenUp = this.view.problems.filter(({ reason }) => reason.includes('given up'));
    const isExcused = (name) => givenUp.some(({ object }) => object === name || object.startsWith('The listing'));
    const linesOf = (excused) =>
      [...objects]
        .flatMap(([name, lines]) => (isExcused(name) === excused ? lines : []))
        .filter((line) => wanted(JSON.parse(line)));
    const unexplained = this.view.problems.filter((problem) => !givenUp.includes(problem));
    return { owed: linesOf(false), optional: linesOf(true), givenUp, unexplained: unexplained.map(JSON.stringify) };
  }
}

// Dead letters for output that is gone. They hold no records, but say where in their objects to find them again.
import { decodeOrdinals, encodeOrdinals } from '../base/ordinals.js';
import type { Flow } from '../flow/flow.js';
import type { ByteSource, Cursor, RecordBatch, Resume } from '../formats/batch.js';
import { readObject } from '../formats/read.js';
import { objectIdOf } from '../formats/record-id.js';
import { originOf } from '../formats/records.js';
import type { DeadLetter } from '../ledger/dead-letter.js';
import { holdsOrdinal, type RowEffect } from '../ledger/row-history.js';
import type { Job, MissingOutput, RecordOutput } from '../ledger/unit.js';
import { requireVersion } from '../ops/documents.js';
import type { ObjectInfo } from '../stores/store.js';
import type { ReadEffect } from './segments.js';
import type { PipelineServices } from './services.js';
import { currentPipeline, openSource, pipelineAt, type Pipeline, type Source } from './source.js';

const VERSION = 1;

/** The content of a letter that holds `output`. */
export interface LostOutput extends Pick<RowEffect, 'from'> {
  v: number;
  /** The revision whose routes chose the records, and the sink's name in it. */
  revision: number;
  sink: string;
  ledger: string;
  /** The version that was read, and where that reading ended. */
  version: string;
  modified: number;
  to: Cursor;
  /** The ordinal of the first record after `from`, those to deliver, and those of them that other letters count for. */
  first: number;
  ordinals: string;
  extra: string;
}

export function lostOutputIn({ content }: DeadLetter): LostOutput {
  const lost = JSON.parse(String(content)) as LostOutput;
  requireVersion(lost.v, VERSION, 'A dead letter for lost output');
  return lost;
}

/** The letter, for only some of its ordinals. */
export function letterForOrdinals(
  letter: DeadLetter,
  ordinals: readonly number[],
  extra: readonly number[],
): DeadLetter {
  const lost = { ...lostOutputIn(letter), ordinals: encodeOrdinals(ordinals), extra: encodeOrdinals(extra) };
  return { ...letter, content: Buffer.from(JSON.stringify(lost)) };
}

/** A letter for each object that had records in the output. */
export function lettersForOutput({ ledger, container, rows }: ReadEffect, missing: MissingOutput): DeadLetter[] {
  const { revision, sink, reason, lettered } = missing;
  let next = 0;
  return rows.flatMap((row): DeadLetter[] => {
    const { name: object, reading, position, from, first = 0 } = row;
    const start = next;
    while (next < missing.ordinals.length && holdsOrdinal(row, missing.ordinals[next])) next++;
    if (!reading || !position || next === start) return [];
    const own = missing.ordinals.slice(start, next);
    const lost: LostOutput = {
      ...{ v: VERSION, revision, sink: missing.first, ledger, from, to: position.cursor, first },
      ...{ version: reading.version, modified: reading.modified },
      ordinals: encodeOrdinals(own),
      extra: encodeOrdinals(own.filter((ordinal) => lettered.has(ordinal))),
    };
    const content = Buffer.from(JSON.stringify(lost));
    return [{ node: `sink:${sink}`, holds: 'output', reason, object, container, offset: reading.from, content }];
  });
}

/** The store with today's credentials if the pipeline still reads it, and else with those of its time. */
async function sourceOf(app: PipelineServices, then: Pipeline, ledger: string, container?: string): Promise<Source> {
  const now = await currentPipeline(app, then.project, then.settings.id);
  const source = now && (await openSource(app, now, container).catch(() => undefined));
  return source?.rows.id === ledger ? source : openSource(app, then, container);
}

function batchesOf({ store }: Source, then: Pipeline, object: ObjectInfo, lost: LostOutput, resume?: Resume) {
  const { name, size } = object;
  const { source: settings } = then.settings;
  const bytes: ByteSource = { size, read: (offset, length) => store.read(object, offset, length) };
  const origin = originOf(store.attributes(name), settings, {
    id: objectIdOf(lost.ledger, name),
    modified: lost.modified,
  });
  return readObject(bytes, settings, { origin, tail: 'closed', name, resume });
}

/** Gives `output` what the flow makes, for one sink, of the wanted records of a batch whose first has `ordinal`. */
async function route(
  flow: Flow,
  sink: number,
  batch: RecordBatch,
  ordinal: number,
  wanted: Set<number>,
  output: RecordOutput,
) {
  const indexes = [...Array(batch.count).keys()].filter((index) => wanted.delete(ordinal + index));
  const ignore = (): void => undefined;
  await flow.run(
    { count: indexes.length, at: (n) => batch.at(indexes[n]) },
    {
      ...{ routed: ignore, deadLetter: ignore, conditionFailed: ignore },
      deliver: (to, record, n) => void (to === sink && output.write(record, ordinal + indexes[n])),
    },
  );
  await output.drain();
}

/** Reads the letter's records again, under the settings of their time. False if the object no longer holds them. */
export async function readOutputAgain(
  app: PipelineServices,
  job: Job,
  letter: DeadLetter,
  output: RecordOutput,
): Promise<boolean> {
  if (letter.holds !== 'output') return false;
  const lost = lostOutputIn(letter);
  const then = (await pipelineAt(app, job, lost.revision)) as Pipeline;
  const source = await sourceOf(app, then, lost.ledger, letter.container);
  const object = await source.store.stat(letter.object as string);
  if (!object || object.unreadable) return false;
  if (object.version !== lost.version) {
    // An object that has only grown still holds them. The first batch tells, having checked all up to the cursor.
    for await (const batch of batchesOf(source, then, object, lost, { cursor: lost.to, relation: 'changed' })) {
      if (batch.restarted) return false;
      break;
    }
  }
  const { from } = lost;
  const resume: Resume | undefined = from && {
    cursor: from.cursor,
    relation: from.version === object.version ? 'same' : 'changed',
  };
  const flow = app.flows.ofPipeline(then);
  const wanted = decodeOrdinals(lost.ordinals);
  let ordinal = lost.first;
  for await (const batch of batchesOf(source, then, object, lost, resume)) {
    await route(flow, flow.sinks.indexOf(lost.sink), batch, ordinal, wanted, output);
    ordinal += batch.count;
    if (wanted.size === 0 || batch.ending) break;
  }
  return true;
}

// The unit that reads objects: what it does before reading, when it cannot, and after a commit.
import { chunksOf } from '../base/concurrency.js';
import { storeOfSource } from '../config/sources.js';
import { claimRows } from '../ledger/claims.js';
import { waitForRoom } from '../ledger/deliveries/control.js';
import { applyDeliveryToRows, applyToRows, holdsOrdinal } from '../ledger/row-history.js';
import { Rows } from '../ledger/rows.js';
import { RECENT_MS } from '../ledger/sink-states.js';
import type { UnitHandler, Wait } from '../ledger/unit.js';
import { rereadCounts, fateCounts } from './counts.js';
import { follow } from './discovery/follow.js';
import { LineageIndex } from './lineage-index.js';
import { withdrawLetters } from './mended.js';
import { lettersForOutput, readOutputAgain } from './lost-output.js';
import { readUnit, type UnitMember, type ReadPayload } from './members.js';
import { isDone, ObjectReader } from './reader.js';
import { Segments, type ReadEffect, type ReadWork } from './segments.js';
import type { PipelineServices } from './services.js';
import { openSource, pipelineAt, type Pipeline, type Source } from './source.js';
import { forgetSweeps, isPaused, PAUSED } from './state.js';

const PARTS_OF_A_FAILED_UNIT = 32;

const namesOnly = (members: readonly UnitMember[]): UnitMember[] => members.map(({ name }) => ({ name }));

/** Starts anywhere, so that a member which stalls the store is not always first. */
function rotated(members: UnitMember[]): UnitMember[] {
  const start = Math.floor(Math.random() * members.length);
  return [...members.slice(start), ...members.slice(0, start)];
}

async function isRemoved(app: PipelineServices, { job, revision = 0 }: ReadWork): Promise<boolean> {
  const current = await app.configurations.current(job.project, { maxAgeMs: RECENT_MS });
  return current !== undefined && current.revision > revision && !(await pipelineAt(app, job, current.revision));
}

/**
 * A unit keeps its revision, unless its pipeline has been removed or a newer configuration may be the remedy for what it
 * or its sinks wait on. Resolves to whether it has closed for that.
 */
async function leaveRevision(app: PipelineServices, unit: ReadWork): Promise<boolean> {
  const { job, payload } = unit;
  const maxAgeMs = unit.stalled || (await isRemoved(app, unit)) ? 0 : RECENT_MS;
  const current = await app.configurations.current(job.project, { maxAgeMs });
  if (!current || current.revision <= (unit.revision as number)) return false;
  const pipeline = await pipelineAt(app, job, current.revision);
  if (!pipeline) {
    unit.log.warn(`The pipeline has been removed, so ${payload.members.length} waiting objects are left unread.`);
    await forgetSweeps(app.ops, job.project, job.id);
    await unit.commit({});
    return true;
  }
  const states = await app.sinkStates.all(job.project, { maxAgeMs: RECENT_MS });
  const troubled = unit.sinks?.some((sink) => states.get(sink)?.trouble ?? !Object.hasOwn(current.config.sinks, sink));
  if (!unit.stalled && !troubled) return false;
  // The newer revision may no longer read this container.
  if (!storeOfSource(pipeline.settings.source, payload.container)) return false;
  await unit.commit({ spawn: [readUnit(pipeline, { ...payload, members: namesOnly(payload.members) })] });
  return true;
}

async function claim(
  app: PipelineServices,
  unit: ReadWork,
): Promise<{ source: Source; segments: Segments; members: UnitMember[] }> {
  const { container, replay } = unit.payload;
  const source = await openSource(
    app,
    (await pipelineAt(app, unit.job, unit.revision as number)) as Pipeline,
    container,
  );
  const admitted = unit.payload.members.filter(({ name }) => source.admits(name) || source.isRotated(name));
  const { held, busy } = await claimRows(app, source.rows, unit, admitted, (row, member) =>
    'size' in member ? isDone(row, member, app.clock.now(), replay) : false,
  );
  const segments = new Segments(unit, source, app.flows.ofPipeline(source.pipeline), held, busy);
  const settled = admitted.length - held.size - busy.size;
  segments.count({ 'objects.unchanged': settled });
  return { source, segments, members: admitted.filter(({ name }) => held.has(name)) };
}

export function readHandler(app: PipelineServices): UnitHandler<ReadPayload, ReadEffect> {
  return {
    async work(unit) {
      if (await leaveRevision(app, unit)) return;
      const obstacle = async (): Promise<Wait | undefined> =>
        (await isPaused(app.ops, unit.job)) ? PAUSED : waitForRoom(app, unit.job.project, unit.sinks ?? []);
      const wait = await obstacle();
      if (wait) return wait;
      const { source, segments, members } = await claim(app, unit);
      // After a commit it stops for the same reasons. The next message finds out which.
      const mustStop = async (): Promise<boolean> => (await obstacle()) !== undefined || (await isRemoved(app, unit));
      await new ObjectReader(unit, source, segments, app, mustStop).read(unit.stalled ? rotated(members) : members);
    },

    async giveUp(unit, reason) {
      const { payload } = unit;
      if (payload.members.length > 1) {
        const pipeline = (await pipelineAt(app, unit.job, unit.revision as number)) as Pipeline;
        const parts = chunksOf(payload.members, Math.ceil(payload.members.length / PARTS_OF_A_FAILED_UNIT));
        await unit.commit({ spawn: parts.map((members) => readUnit(pipeline, { ...payload, members })) });
        return;
      }
      const { source, segments, members } = await claim(app, unit);
      for (const { name, version = (await source.store.stat(name))?.version } of members) {
        const explained = `It was given up after ${unit.tries} tries, the last because ${reason.replace(/\.$/, '')}.`;
        unit.log.error(`${name}: ${explained} Replay its dead letter to go on from where it stopped.`, {
          node: 'source',
        });
        segments.record({ name, outcome: { state: 'failed', version, reason: explained } });
      }
      await segments.commit([]);
    },

    async apply(effect, applied) {
      await follow(app.ops, effect.ledger, effect.follow ?? []);
      if (effect.lineages) await new LineageIndex(app.ops, effect.ledger).change(effect.lineages);
      for (const mended of effect.mended ?? []) await withdrawLetters(app, applied.job.project, mended);
      await applyToRows(new Rows(app.ops, effect.ledger), effect, applied, applied.heldRows);
    },

    applyDelivery: (effect, delivery) => applyDeliveryToRows(new Rows(app.ops, effect.ledger), effect, delivery),

    recount(effect, refused, waiting) {
      const counts = fateCounts({ refused, waiting }, effect.mixed);
      return effect.replay ? rereadCounts(counts) : counts;
    },

    letteredIn: ({ mixed }) => mixed,
    isPaused: (job) => isPaused(app.ops, job),
    lettersFor: (effect, missing) => Promise.resolve(lettersForOutput(effect, missing)),
    readAgain: (job, letter, output) => readOutputAgain(app, job, letter, output),
    objectOf: (effect, ordinal) => effect.rows.find((row) => holdsOrdinal(row, ordinal))?.name,
  };
}

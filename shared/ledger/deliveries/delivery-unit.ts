// The unit that takes one sink's share of a commit to that sink, however long it takes and whatever the sink has become.
import { SpoolFailure } from '../leftovers.js';
import { Superseded } from '../publish.js';
import type { LedgerServices } from '../services.js';
import { MOST_SPAWNED } from '../settling.js';
import { reasonOf, type SinkState, type SinkTrouble } from '../sink-states.js';
import { SinkFailure, StagingVanished } from '../staging.js';
import type { AppliedCommit, DeliveryTarget, UnitHandler, UnitHandlers, Wait } from '../unit.js';
import { DeliverySteps, PublishFailure, type DeliveryEffect, type DeliveryWork } from './delivery-steps.js';
import { readHandover, withinRoom, type DeliveryPayload } from './handover.js';

/** A delivery goes to the back of its queue after this long, so that other sinks get their turn. */
const TURN_MS = 5000;
/** An instance works on three deliveries at once, and one sink that is slow or down may have only this many of them. */
const MOST_FOR_ONE_SINK = 2;
const CROWDED_MS = 5000;

const removed = (sink: string): Wait => ({
  ...{ waitMs: Infinity, kind: 'blocked', sink },
  reason:
    `Sink ${sink} is no longer in the configuration, and records wait for it. Add it again, or run ` +
    `"blobsieve deliveries redirect ${sink} NEW" or "blobsieve deliveries abandon ${sink}".`,
});

class DeliveryHandler implements UnitHandler<DeliveryPayload, DeliveryEffect> {
  readonly insists = true;
  readonly #app: LedgerServices;
  readonly #handlers: UnitHandlers;
  /** How many deliveries this process has in hand for each sink. */
  readonly #inHand = new Map<string, number>();

  constructor(app: LedgerServices, handlers: UnitHandlers) {
    this.#app = app;
    this.#handlers = handlers;
  }

  async work(unit: DeliveryWork): Promise<void | Wait> {
    const { clock, configurations, sinkStates } = this.#app;
    const { job } = unit;
    const { others, ...alone } = unit.payload;
    if (others && !(await unit.commit({ next: alone, spawn: withinRoom(others, MOST_SPAWNED) }))) return;
    const handler = this.#handlers[unit.payload.kind];
    const steps = new DeliverySteps(this.#app, unit, handler);
    for (const began = clock.now(); ;) {
      const { sink, abandoned } = unit.target as DeliveryTarget;
      if (steps.isDone) return steps.end();
      if (clock.now() - began >= TURN_MS) return;
      if (sink !== unit.payload.sink || abandoned) {
        if (await (sink === unit.payload.sink ? steps.abandonSome() : steps.moveTo(sink))) continue;
        return;
      }
      if (await handler.isPaused?.(job))
        return { waitMs: 10 * 60_000, reason: `The ${job.type} is paused.`, paused: true };
      const [current, states] = await Promise.all([configurations.current(job.project), sinkStates.all(job.project)]);
      if (!current || !Object.hasOwn(current.config.sinks, sink)) return removed(sink);
      const state = states.get(sink) ?? { name: sink };
      const next = (await this.#turnOfAnother(unit, state)) ?? (await this.#try(unit, steps, state, current.revision));
      if (next !== true) return next || undefined;
    }
  }

  /** Its workers keep dying. The records are safe where they are, so it starts afresh and gives nothing up. */
  async giveUp(unit: DeliveryWork, reason: string): Promise<void> {
    unit.log.error(`A delivery has failed ${unit.tries} times, the last because ${reason}`, {
      node: `sink:${unit.payload.sink}`,
    });
    await unit.commit({ next: unit.payload });
  }

  async apply({ kind, handover, first, movedTo }: DeliveryEffect, applied: AppliedCommit): Promise<void> {
    const { job, id, letterFiles } = applied;
    if (letterFiles.length === 0 && movedTo === undefined) return;
    const effect = (await readHandover(this.#app, job, handover))?.effect;
    if (effect !== undefined)
      await this.#handlers[kind].applyDelivery?.(effect, { job, id, sink: first, letterFiles, movedTo });
  }

  /** While a sink is in trouble one delivery tries it, and the others cost nothing. */
  async #turnOfAnother({ id, job }: DeliveryWork, { name, trouble, slow }: SinkState): Promise<Wait | undefined> {
    if (trouble && trouble.prober !== id && trouble.invited !== id && this.#app.clock.now() < trouble.nextTry) {
      if (trouble.prober !== undefined) return this.#waitOut(id, name, trouble);
      const state = await this.#app.sinkStates.change(job.project, name, (now) =>
        now.trouble && !now.trouble.prober ? { trouble: { ...now.trouble, prober: id } } : undefined,
      );
      if (state.trouble) return this.#waitOut(id, name, state.trouble);
    }
    if (!(trouble ?? slow) || (this.#inHand.get(`${job.project}/${name}`) ?? 0) < MOST_FOR_ONE_SINK) return undefined;
    return { waitMs: CROWDED_MS * (1 + Math.random()), reason: `It waits for its turn at sink ${name}.`, sink: name };
  }

  #waitOut(id: string, sink: string, { kind, reason, prober, nextTry }: SinkTrouble): Wait {
    return { kind, reason, sink, waitMs: prober === id ? Math.max(0, nextTry - this.#app.clock.now()) : Infinity };
  }

  /** One step towards the sink. Resolves to whether this worker goes on, or to what the unit must wait for. */
  async #try(unit: DeliveryWork, steps: DeliverySteps, state: SinkState, revision: number): Promise<boolean | Wait> {
    const { clock, sinkStates, telemetry, units } = this.#app;
    const { project } = unit.job;
    const { name } = state;
    const key = `${project}/${name}`;
    const began = clock.now();
    const noteSuccess = async (slow: boolean): Promise<void> => {
      if (!state.trouble && slow === Boolean(state.slow)) return;
      let recovered = false;
      await sinkStates.change(project, name, ({ trouble }) => {
        recovered ||= trouble !== undefined;
        return { slow: slow || undefined, ...(trouble && { trouble: undefined, recoveredAt: clock.now() }) };
      });
      if (!recovered) return;
      unit.log.info(`Sink ${name} takes records again.`, { node: `sink:${name}` });
      await units.wakeWaiting(project, { sink: name });
    };
    this.#inHand.set(key, (this.#inHand.get(key) ?? 0) + 1);
    try {
      return await steps.advance(revision, noteSuccess);
    } catch (error) {
      if (!(error instanceof SinkFailure)) throw error;
      const { cause } = error;
      if (cause instanceof Superseded || cause instanceof SpoolFailure) throw cause;
      if (cause instanceof StagingVanished) {
        unit.log.warn(cause.message, { node: `sink:${name}` });
        return { waitMs: 1000, kind: 'outage', reason: cause.message, sink: name };
      }
      unit.log.error(reasonOf(cause), { node: `sink:${name}` });
      await telemetry.flush();
      const staging = !(error instanceof PublishFailure);
      return this.#waitOut(
        unit.id,
        name,
        await sinkStates.failed(project, name, cause, { began, by: unit.id, staging }),
      );
    } finally {
      this.#inHand.set(key, (this.#inHand.get(key) as number) - 1);
    }
  }
}

/** `handlers` are those of the units whose output it may be handed. */
export const deliveryHandler = (app: LedgerServices, handlers: UnitHandlers): UnitHandler =>
  new DeliveryHandler(app, handlers);

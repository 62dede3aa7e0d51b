// Calls the app's orchestrators and activities.
import { messageOf } from '../../shared/base/errors.js';
import type { Pool } from '../workers/pool.js';
import { asJson, type FunctionMetadata, triggerOf, type TypedData } from '../workers/protocol.js';
import { type FunctionResult, WorkerLost } from '../workers/worker.js';
import { type ActivityCall, type Decision, type Instance, replayOf } from './instance.js';

/** A lost worker is not the function's failure, unless the function keeps causing it. */
const MOST_LOST_WORKERS = 5;
/** An orchestrator that throws sends its decision after this, in the message of its error. */
const DECISION_LABEL = '\n\n$OutOfProcData$:';

/** durable-functions has already made JSON of a string. A bare boolean arrives as .NET spells it, as in Azure. */
function activityInput(input: unknown): TypedData {
  if (typeof input === 'boolean') return { string: input ? 'True' : 'False' };
  return typeof input === 'string' ? { string: input } : asJson(input);
}

export class DurableFunctions {
  readonly #pool: Pool;
  readonly #targets: FunctionMetadata[];
  readonly #waiting: (() => void)[] = [];
  #freeSlots: number;

  constructor(pool: Pool, targets: FunctionMetadata[], maxActivities: number) {
    this.#pool = pool;
    this.#targets = targets;
    this.#freeSlots = maxActivities;
  }

  async orchestrate(instance: Instance): Promise<Decision> {
    try {
      const result = await this.#invoke('orchestration', instance.name, asJson(replayOf(instance)), instance.id);
      return JSON.parse(result?.json ?? '') as Decision;
    } catch (error) {
      const { message } = error as Error;
      const at = message.indexOf(DECISION_LABEL);
      if (at < 0) throw error;
      return { error: 'It threw.', ...(JSON.parse(message.slice(at + DECISION_LABEL.length)) as Decision) };
    }
  }

  /** Waits for a slot, and then runs the activity if it is still `wanted`. */
  async perform(
    { name, input = null }: ActivityCall,
    instanceId: string,
    wanted: () => boolean,
  ): Promise<{ result: string } | { failure: string }> {
    if (this.#freeSlots > 0) this.#freeSlots--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      if (!wanted()) return { failure: 'It is no longer wanted.' };
      const value = await this.#invoke('activity', name, activityInput(input), instanceId);
      return { result: value?.json ?? JSON.stringify(value?.string ?? value?.int ?? value?.double ?? null) };
    } catch (error) {
      return { failure: messageOf(error) };
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#freeSlots++;
    }
  }

  #find(kind: string, name: string): FunctionMetadata | undefined {
    const wanted = name.toLowerCase();
    return this.#targets.find((one) => one.name.toLowerCase() === wanted && triggerOf(one).type === `${kind}Trigger`);
  }

  async #invoke(kind: string, name: string, data: TypedData, instanceId: string): Promise<FunctionResult> {
    const target = this.#find(kind, name);
    if (!target) throw new Error(`The app has no ${kind} function named ${name}.`);
    for (let tries = 1; ; tries++) {
      try {
        return await this.#pool.invoke(target, { data, metadata: { instanceId: { string: instanceId } } });
      } catch (error) {
        if (!(error instanceof WorkerLost) || tries === MOST_LOST_WORKERS) throw error;
      }
    }
  }
}

// What the workers have found out about each sink, so that one of them meets an outage and the others go round it.
// These are hints: they save time and requests, and no record's fate rests on them.
import { backOff, type Clock } from '../base/clock.js';
import { hasKind, messageOf } from '../base/errors.js';
import type { Ops } from '../ops/account.js';
import { Documents } from '../ops/documents.js';
import { keyOf } from '../ops/keys.js';
import { TABLES } from '../ops/names.js';

const VERSION = 1;
/** How long a worker goes by what it last read of the sinks and of the configuration. */
export const RECENT_MS = 5000;
const LONGEST_REASON = 2000;

export interface SinkTrouble {
  kind: 'outage' | 'blocked';
  reason: string;
  /** When the first of an unbroken series of failures was met, whatever their reasons. */
  since: number;
  failures: number;
  lastTry: number;
  nextTry: number;
  /** The delivery that makes the next try. The others sleep until it succeeds. */
  prober?: string;
  /** A delivery that may have one try as well, in case it is the prober's own batch that fails. */
  invited?: string;
  /** Even staging failed, so records for the sink are kept in ops storage. */
  staging?: boolean;
}

export interface SinkState {
  name: string;
  trouble?: SinkTrouble;
  recoveredAt?: number;
  /** It works, but so slowly that readers do not wait for it. */
  slow?: boolean;
  /** It answers quickly, and still leaves a backlog: it confirms late, or takes less than is read. */
  behind?: boolean;
  /** Readers have stopped at its `max_backlog`, and are to be woken when there is room. */
  full?: boolean;
}

/** Whether reading on would add to the sink's backlog. */
export const gathersBacklog = (state: SinkState | undefined): boolean =>
  Boolean(state?.trouble ?? state?.slow ?? state?.behind);

/** The wait after the nth failure in a row, or the longer one that the service has asked for. */
export function waitAfter(failures: number, error: unknown): number {
  const asked = (error as { retryAfterMs?: number } | undefined)?.retryAfterMs ?? 0;
  return Math.max(Math.min(asked, 3_600_000), backOff(failures, 2000, 5 * 60_000));
}

export const reasonOf = (error: unknown): string => messageOf(error).slice(0, LONGEST_REASON);

export class SinkStates {
  readonly #ops: Ops;
  readonly #clock: Clock;
  readonly #seen = new Map<string, { at: number; states: Promise<Map<string, SinkState>> }>();

  constructor({ ops, clock }: { ops: Ops; clock: Clock }) {
    this.#ops = ops;
    this.#clock = clock;
  }

  /** By name. A sink that has never been in trouble has no entry. It costs one request, unless `maxAgeMs` saves that. */
  all(project: string, { maxAgeMs = 0 } = {}): Promise<ReadonlyMap<string, SinkState>> {
    const now = this.#clock.now();
    const seen = this.#seen.get(project);
    if (seen && Math.abs(now - seen.at) < maxAgeMs) return seen.states;
    const states = this.#read(project);
    this.#seen.set(project, { at: now, states });
    states.catch(() => this.#seen.delete(project));
    return states;
  }

  /** `change` returns `undefined` to leave the state as it is. */
  async change(
    project: string,
    name: string,
    change: (state: SinkState) => Partial<SinkState> | undefined,
  ): Promise<SinkState> {
    const changed = await this.#documents(project).update(keyOf(name), (state = { name }) => {
      const changes = change(state);
      return changes && { ...state, ...changes };
    });
    this.#seen.delete(project);
    return changed ?? { name };
  }

  /** Notes a failed try that began at `began`. Tries that overlap count as one, and the first to fail sets the next. */
  async failed(
    project: string,
    name: string,
    error: unknown,
    { began, by, staging }: { began: number; by?: string; staging?: boolean },
  ): Promise<SinkTrouble> {
    const now = this.#clock.now();
    const kind = hasKind(error, 'outage') ? 'outage' : 'blocked';
    const state = await this.change(project, name, ({ trouble }) => {
      if (trouble && trouble.lastTry > began && trouble.nextTry > now)
        return staging && !trouble.staging ? { trouble: { ...trouble, staging } } : undefined;
      const failures = (trouble?.failures ?? 0) + 1;
      const times = { since: trouble?.since ?? now, lastTry: now, nextTry: now + waitAfter(failures, error) };
      const invited = trouble?.invited === by ? undefined : trouble?.invited;
      return {
        trouble: { invited, kind, reason: reasonOf(error), failures, ...times, prober: by ?? trouble?.prober, staging },
      };
    });
    return state.trouble as SinkTrouble;
  }

  /** Lets whichever delivery comes first try each of these sinks now, with the shortest back-off after it. */
  async makeDue(project: string, only?: string): Promise<void> {
    const nextTry = this.#clock.now();
    for (const { name, trouble } of (await this.all(project)).values()) {
      if (!trouble || (only ?? name) !== name) continue;
      await this.change(project, name, (now) => now.trouble && { trouble: { ...now.trouble, nextTry, failures: 0 } });
    }
  }

  async forget(project: string, name: string): Promise<void> {
    await this.#documents(project).remove(keyOf(name));
    this.#seen.delete(project);
  }

  async #read(project: string): Promise<Map<string, SinkState>> {
    const states = new Map<string, SinkState>();
    for await (const { value } of this.#documents(project).scan()) states.set(value.name, value);
    return states;
  }

  #documents(project: string): Documents<SinkState> {
    return new Documents(this.#ops.table(TABLES.state), `sinks~${project}`, VERSION);
  }
}

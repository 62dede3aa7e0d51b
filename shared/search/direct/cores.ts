// Whether another thread would make a search quicker. Often none would: gzip is inflated on Node's own threads, and a
// slow network leaves even the first one idle. Nor does one help while other programs keep the cores busy. Starting one
// costs as much as reading some hundred megabytes.
import { availableParallelism, cpus } from 'node:os';

const WATCHED_MS = 150;
const MOST_THREADS = 16;
/** The part of its time for which the first thread must be busy, and the part of a core that counts as a spare one. */
const BUSY = 0.7;
const SPARE = 0.6;

const cpuMs = (): number => {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
};

/** Of the whole machine, which may have more cores than this process can use. Undefined where it does not tell. */
function idleMs(): number | undefined {
  const cores = cpus();
  return cores.length > 0 ? cores.reduce((sum, { times }) => sum + times.idle, 0) : undefined;
}

const reading = () => ({ cpuMs: cpuMs(), idleMs: idleMs(), loop: performance.eventLoopUtilization() });

export class CoreWatch {
  readonly count = Math.min(availableParallelism(), MOST_THREADS);
  #since: ReturnType<typeof reading> | undefined;

  /** How many threads to add to the `started` others, by what has happened since it last had an answer. */
  idle(started: number): number {
    const before = (this.#since ??= reading());
    const { idle, active, utilization } = performance.eventLoopUtilization(before.loop);
    const ms = idle + active;
    if (ms < WATCHED_MS) return 0;
    const now = (this.#since = reading());
    const unused = this.count - (now.cpuMs - before.cpuMs) / ms;
    const free = Math.min(unused, ((now.idleMs ?? Infinity) - (before.idleMs ?? 0)) / ms);
    return utilization < BUSY ? 0 : Math.max(0, Math.min(Math.floor(free + 1 - SPARE), this.count - 1 - started));
  }
}

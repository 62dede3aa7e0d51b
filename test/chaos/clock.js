// A round's time. It runs ahead of real time by the work that is done and the waiting that is skipped, so that a round
// means the same on a busy machine as on an idle one.
import { setTimeout as sleep } from 'node:timers/promises';

const TICK_MS = 80;
/** What passes for each request, for a tick in which all workers only wait, and for one in which they have no work. */
const PASSES_MS = { request: 100, quiet: 1600, idle: 6000 };

/** The round has one, and each worker has one that follows it. */
export class Clock {
  ahead = 0;
  #sleepers = new Set();

  now = () => Date.now() + this.ahead;
  sleep = (ms) => new Promise((wake) => (ms > 0 ? this.#sleepers.add({ wake, at: this.now() + ms }) : wake()));

  set(ahead) {
    this.ahead = ahead;
    for (const sleeper of this.#sleepers)
      if (sleeper.at <= this.now() && this.#sleepers.delete(sleeper)) sleeper.wake();
  }
}

export class RoundClock extends Clock {
  /** The time that has passed by ticks, without jumps. */
  ticked = 0;
  #crew;
  #stopped = false;

  jump(ms) {
    this.set(this.ahead + ms);
    this.#crew?.tellTime(this.ahead);
  }

  async run(crew, faults) {
    this.#crew = crew;
    for (let counted = 0; !this.#stopped;) {
      await sleep(TICK_MS);
      // A worker that is silent may only be waiting for the processor.
      const isSilent = () => faults.requests === counted && faults.forwarded.size === 0;
      const isQuiet = isSilent() && (await crew.ping()) && isSilent();
      const waited = crew.isIdle && faults.rate === 0 ? PASSES_MS.idle : PASSES_MS.quiet;
      const passed = isQuiet ? waited : (faults.requests - counted) * PASSES_MS.request;
      counted = faults.requests;
      this.ticked += passed;
      if (passed > 0) this.jump(passed);
    }
  }

  async pass(ms) {
    for (const end = this.ticked + ms; this.ticked < end;) await this.sleep(1);
  }

  stop() {
    this.#stopped = true;
  }
}

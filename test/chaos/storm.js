// The spell of faults. It is measured in requests and not in seconds, so a slow machine meets as many faults as a fast one.
import { setTimeout as sleep } from 'node:timers/promises';

const REQUESTS_IN_A_STEP = 25;
/** The writer stops after this share of the steps, so that most of its records are delivered under faults. */
const WRITING = 0.6;
/** The chance in each step. */
const CHANCES = { sync: 0.3, sweep: 0.3, upkeep: 0.06, recover: 0.5 };
const STEPS_BETWEEN_ACCIDENTS = 6;

/** Resolves after a step's worth of requests, or when all workers are waiting for time to pass. */
async function stepTaken({ faults, crew }) {
  const enough = faults.requests + REQUESTS_IN_A_STEP;
  for (let quiet = 0; quiet < 3 && faults.requests < enough;) {
    const { requests } = faults;
    await sleep(50);
    if (faults.requests === requests) await crew.ping();
    quiet = faults.requests === requests && faults.forwarded.size === 0 ? quiet + 1 : 0;
  }
}

export async function storm(round, writer, { steps, random }) {
  const { host, crew, faults, parts, pipelines } = round;
  let step = 0;
  const after = async (more) => {
    for (const end = Math.min(steps, step + more); step < end;) await sleep(50);
  };
  // An accident waits for a request, so that it strikes in the middle of work.
  const accidents = [];
  faults.onRequest = () => {
    const [next] = accidents;
    if (next && next.at <= faults.requests && crew.strike(next.kill, () => after(next.steps))) accidents.shift();
  };
  try {
    for (; step < steps; step++) {
      if (step % STEPS_BETWEEN_ACCIDENTS === 2) {
        const at = faults.requests + random.below(2 * REQUESTS_IN_A_STEP);
        accidents.push({ at, kill: random() < 0.4, steps: 2 + random.below(12) });
      }

      await (step < steps * WRITING ? writer.step() : writer.finish());
      for (const part of parts) await part.step?.(round);
      for (const pipeline of pipelines) {
        const pass = random() < CHANCES.sweep ? 'sweep' : 'poll';
        if (random() < CHANCES.sync) void host.chore('sync', { pipeline, pass }, 2);
      }
      if (random() < CHANCES.upkeep) void host.chore('upkeep', { recover: random() < CHANCES.recover }, 2);
      await stepTaken(round);
    }
    await writer.finish();
  } finally {
    step = steps;
    faults.onRequest = undefined;
  }
}

// The spell of faults. It goes by the round's clock, so a slow machine meets as many faults as a fast one.

/** The time of 25 requests. */
const STEP_MS = 2500;
/** The writer stops after this share of the steps, so that most of its records are delivered under faults. */
const WRITING = 0.6;
/** The chance in each step. */
const CHANCES = { sync: 0.3, sweep: 0.3, upkeep: 0.06, recover: 0.5 };
const STEPS_BETWEEN_ACCIDENTS = 5;

export async function storm(round, writer, { steps, random }) {
  const { host, crew, clock, faults, parts, pipelines } = round;
  let step = 0;
  const after = async (more) => {
    for (const end = Math.min(steps, step + more); step < end;) await clock.sleep(1);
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
        const at = faults.requests + random.below(50);
        accidents.push({ at, kill: random() < 0.45, steps: 2 + random.below(12) });
      }

      await (step < steps * WRITING ? writer.step() : writer.finish());
      for (const part of parts) await part.step?.(round);
      for (const pipeline of pipelines) {
        const pass = random() < CHANCES.sweep ? 'sweep' : 'poll';
        if (random() < CHANCES.sync) void host.chore('sync', { pipeline, pass }, 2);
      }
      if (random() < CHANCES.upkeep) void host.chore('upkeep', { recover: random() < CHANCES.recover }, 2);
      await clock.pass(STEP_MS);
    }
    await writer.finish();
  } finally {
    step = steps;
    faults.onRequest = undefined;
  }
}

// A worker process. It runs each invocation that the host sends it, side by side, and says whether it succeeded.
import { unitHandlers } from '../../dist/shared/handlers.js';
import { HEARTBEAT_MS } from '../../dist/shared/ledger/unit-run.js';
import { keepUp } from '../../dist/shared/ledger/upkeep.js';
import { handleMessage } from '../../dist/shared/ledger/worker.js';
import { requestPass } from '../../dist/shared/pipeline/discovery/schedule.js';
import { syncStep } from '../../dist/shared/pipeline/discovery/sync.js';
import { supervise } from '../../dist/shared/scan/supervision.js';
import { Clock } from './clock.js';
import { createInstance, PROJECT } from './instance.js';

const clock = new Clock();

// A unit's heartbeat goes by real time. It must be due when a pause ends, since it then changes what its worker believes.
const { setInterval } = globalThis;
globalThis.setInterval = (task, ms) => {
  if (ms !== HEARTBEAT_MS) return setInterval(task, ms);
  let last = clock.now();
  return setInterval(() => {
    if (clock.now() - last < ms) return;
    last = clock.now();
    task();
  }, 100);
};

const settings = JSON.parse(process.argv[2]);
globalThis.chaosMutant = settings.mutant;
const app = createInstance({ ...settings, clock, logLevel: 'debug' });
const handlers = unitHandlers(app);

const FUNCTIONS = {
  message: ({ body, redelivered }) => handleMessage(app, handlers, body, redelivered),
  async sync({ pipeline, pass }) {
    if (pass) await requestPass(app, PROJECT, pipeline, { sweep: pass === 'sweep', restart: false });
    await syncStep(app, { v: 1, project: PROJECT, pipeline });
  },
  supervise: (scan) => supervise(app, scan),
  async upkeep({ recover }) {
    if (recover) await app.units.recover({ all: true });
    await keepUp(app);
  },
  ping() {},
};

process.on('disconnect', () => process.exit());
process.on('message', async ({ ahead, id, name, input }) => {
  if (ahead !== undefined) return clock.set(ahead);
  let failed = false;
  try {
    await FUNCTIONS[name](input);
  } catch (error) {
    console.error(`The invocation ${id} failed: ${error.stack}`);
    failed = true;
  }
  await app.telemetry.flush();
  process.send({ id, failed });
});
process.send({ ready: true });

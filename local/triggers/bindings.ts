// Starts a listener for each trigger that the app has registered, and refuses by name what this host cannot drive.
import { BlobsieveError } from '../../shared/base/errors.js';
import { openClients } from '../../shared/ops/account.js';
import { OpsBlobs } from '../../shared/ops/blobs.js';
import { serveClientApi } from '../durable/client-api.js';
import { DurableFunctions } from '../durable/functions.js';
import { Hub } from '../durable/hub.js';
import { InstanceStore } from '../durable/store.js';
import type { HostSettings } from '../settings.js';
import { type FunctionMetadata, triggerOf } from '../workers/protocol.js';
import { parseSchedule } from '../../shared/base/schedule.js';
import { QueueListener } from './queue.js';
import { TimerListener } from './timer.js';
import type { TriggerListener, TriggerSurroundings, Triggers } from './trigger.js';

export interface BindingOptions extends TriggerSurroundings {
  functions: FunctionMetadata[];
  triggers: Triggers;
  settings: HostSettings;
  env: NodeJS.ProcessEnv;
}

export interface Listeners extends TriggerListener {
  /** Says that a message has been put on a queue. */
  expect(queue: string, delayMs: number): void;
  /** Ends the durable client's endpoint, which invocations need until their workers have gone. */
  close(): void;
}

/** Holds what this host remembers of timers and orchestrations. Azure's host keeps its own elsewhere. */
const CONTAINER = 'blobsieve-host';
const TRIGGERS = ['http', 'queue', 'timer', 'orchestration', 'activity'].map((kind) => `${kind}Trigger`);
const SUPPORTED = [...TRIGGERS.map((type) => `in ${type}`), 'in durableClient', 'out http'];

function checkBindings({ name, bindings }: FunctionMetadata): void {
  for (const { type, direction, connection } of Object.values(bindings)) {
    const foreign = connection && connection !== 'AzureWebJobsStorage';
    if (SUPPORTED.includes(`${direction} ${type}`) && !foreign) continue;
    const what = foreign ? `the connection ${connection}` : `${direction}put bindings of type ${type}`;
    throw new BlobsieveError('usage', `The development host does not support ${what}, which ${name} has.`);
  }
}

/** Replaces each `%NAME%` with that setting. */
function withSettings(text = '', env: NodeJS.ProcessEnv): string {
  return text.replace(/%([^%]+)%/g, (_, name: string) => {
    const value = env[name];
    if (value === undefined) throw new BlobsieveError('usage', `A trigger needs the setting ${name}. Set it.`);
    return value;
  });
}

export async function startListeners(options: BindingOptions): Promise<Listeners> {
  const { pool, log, settings, env, triggers } = options;
  options.functions.forEach(checkBindings);
  const functions = options.functions.filter(
    ({ name }) => !/^(true|1)$/i.test(env[`AzureWebJobs.${name}.Disabled`] ?? ''),
  );
  const driven = (type: string, wanted: boolean) => functions.filter((one) => wanted && triggerOf(one).type === type);
  const timers = driven('timerTrigger', triggers === 'all').map((target) => {
    return { target, schedule: parseSchedule(withSettings(triggerOf(target).schedule, env)) };
  });
  const queues = driven('queueTrigger', triggers !== 'http').map((target) => {
    return { target, name: withSettings(triggerOf(target).queueName, env).toLowerCase() };
  });
  const hubName = withSettings(settings.hubName, env);

  const clients = openClients(env);
  const container = clients.blobs.getContainerClient(CONTAINER);
  const durable = new DurableFunctions(pool, functions, settings.maxActivities * pool.size);
  const hub = new Hub({ store: new InstanceStore(container, hubName), functions: durable, log });
  const clientApi = await serveClientApi(hub, hubName);
  pool.durableClient = clientApi.binding;
  if (triggers !== 'http') hub.work();

  const expect = (queue: string, delayMs: number): void =>
    queueListeners.forEach((listener, n) => queues[n].name === queue && listener.expect(delayMs));
  const shared = { pool, log, service: clients.queues, settings: settings.queues, onEnqueued: expect };
  const queueListeners = queues.map((queue) => new QueueListener({ ...shared, ...queue }));
  const timerListeners = timers.map(
    (timer) => new TimerListener({ pool, log, blobs: new OpsBlobs(container), ...timer }),
  );
  return {
    expect,
    close: () => clientApi.close(),
    stop: async () => void (await Promise.all([hub, ...queueListeners, ...timerListeners].map((one) => one.stop()))),
  };
}

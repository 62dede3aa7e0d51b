// An orchestration instance, and how each thing that happens changes it. No I/O.
//
// durable-functions numbers tasks in the order in which it meets them, and a retry takes two further numbers: one for
// its timer and one for the new try. Giving the orchestrator one outcome at a time keeps both sides' numbers in step.
import { randomUUID } from 'node:crypto';

export type Status = 'Pending' | 'Running' | 'Completed' | 'Failed' | 'Terminated';

interface RetryOptions {
  firstRetryIntervalInMilliseconds: number;
  maxNumberOfAttempts: number;
  backoffCoefficient?: number;
  maxRetryIntervalInMilliseconds?: number;
  retryTimeoutInMilliseconds?: number;
}

export interface ActivityCall {
  kind: 'activity';
  name: string;
  input?: unknown;
  retry?: RetryOptions;
  attempt: number;
}

export type DurableTask = ActivityCall | { kind: 'timer'; fireAt: number; retries?: ActivityCall };

/** How a task ended. `result` is JSON. */
export type TaskOutcome = { id: number } & ({ result?: string } | { failure: string });

export interface Instance {
  v: 1;
  id: string;
  name: string;
  /** New at each start and each `continueAsNew`. */
  execution: string;
  status: Status;
  createdAt: number;
  updatedAt: number;
  input?: unknown;
  output?: unknown;
  customStatus?: unknown;
  /** In the form that durable-functions replays. */
  history: object[];
  /** How many of the orchestrator's actions, which it lists from the start each time, have become tasks. */
  actionsTaken: number;
  nextTaskId: number;
  open: Record<number, DurableTask>;
}

interface Action {
  actionType: number;
  functionName: string;
  input?: unknown;
  retryOptions?: RetryOptions;
  fireAt: string;
  compoundActions: Action[];
}

/** What an orchestrator answers. */
export interface Decision {
  isDone: boolean;
  actions: Action[][];
  output?: unknown;
  error?: string;
  customStatus?: unknown;
}

const EVENT = { executionStarted: 0, taskCompleted: 5, taskFailed: 6, timerFired: 11, orchestratorStarted: 12 };
const ACTION = { callActivity: 0, callActivityWithRetry: 1, continueAsNew: 4, createTimer: 5, whenAll: 12 };
const REFUSED: Partial<Record<number, string>> = {
  2: 'callSubOrchestrator',
  3: 'callSubOrchestratorWithRetry',
  6: 'waitForExternalEvent',
  7: 'callEntity',
  8: 'callHttp',
  9: 'signalEntity',
  11: 'Task.any',
  13: 'lock',
};
/** The replay schema in which `Task.all` arrives as one action and a timer is never split. */
const SCHEMA_V2 = 1;

export const isActive = (status: string | undefined): boolean => status === 'Pending' || status === 'Running';

function freshExecution(input: unknown) {
  return { execution: randomUUID(), input, history: [], actionsTaken: 0, nextTaskId: 0, open: {} };
}

export function createInstance(id: string, name: string, input: unknown, now: number): Instance {
  return { v: 1, id, name, status: 'Pending', createdAt: now, updatedAt: now, ...freshExecution(input) };
}

export function finishInstance(instance: Instance, status: Status, output: unknown): void {
  Object.assign(instance, { status, output, history: [], open: {} });
}

function append(instance: Instance, event: object, now: number): void {
  const common = { EventId: -1, IsPlayed: false, Timestamp: new Date(now).toISOString() };
  instance.history.push({ ...common, EventType: EVENT.orchestratorStarted }, { ...common, ...event });
}

function open(instance: Instance, task: DurableTask): void {
  instance.open[instance.nextTaskId++] = task;
}

/** The last failure is followed by a timer too, which fires at once: durable-functions waits for it. */
function timerAfterFailure(activity: ActivityCall, retry: RetryOptions, now: number): DurableTask {
  if (activity.attempt >= retry.maxNumberOfAttempts) return { kind: 'timer', fireAt: now };
  const delay = retry.firstRetryIntervalInMilliseconds * (retry.backoffCoefficient ?? 1) ** (activity.attempt - 1);
  const fireAt = now + Math.min(delay, retry.maxRetryIntervalInMilliseconds ?? 6 * 86_400_000);
  return { kind: 'timer', fireAt, retries: { ...activity, attempt: activity.attempt + 1 } };
}

export function begin(instance: Instance, now: number): void {
  append(instance, { EventType: EVENT.executionStarted, Name: instance.name }, now);
}

export function record(instance: Instance, outcome: TaskOutcome, now: number): void {
  const { id } = outcome;
  const task = instance.open[id];
  delete instance.open[id];
  if (task.kind === 'timer') {
    append(instance, { EventType: EVENT.timerFired, TimerId: id }, now);
    if (task.retries) open(instance, task.retries);
  } else if ('failure' in outcome) {
    const Reason = `Activity function '${task.name}' failed: ${outcome.failure}`;
    append(instance, { EventType: EVENT.taskFailed, TaskScheduledId: id, Reason, Details: '' }, now);
    if (task.retry) open(instance, timerAfterFailure(task, task.retry, now));
  } else {
    append(instance, { EventType: EVENT.taskCompleted, TaskScheduledId: id, Result: outcome.result ?? 'null' }, now);
  }
}

/** What the orchestrator's trigger is given. */
export function replayOf({ id, input = null, history }: Instance): object {
  return { history, input, instanceId: id, isReplaying: history.length > 2, upperSchemaVersion: SCHEMA_V2 };
}

function tasksOf(action: Action): DurableTask[] {
  const { actionType, functionName: name, input, retryOptions: retry } = action;
  switch (actionType) {
    case ACTION.callActivity:
    case ACTION.callActivityWithRetry:
      if (retry?.retryTimeoutInMilliseconds !== undefined) throw unsupportedByHost('retryTimeoutInMilliseconds');
      return [{ kind: 'activity', name, input, retry, attempt: 1 }];
    case ACTION.createTimer:
      return [{ kind: 'timer', fireAt: Date.parse(action.fireAt) }];
    case ACTION.whenAll:
      return action.compoundActions.flatMap(tasksOf);
    default:
      throw unsupportedByHost(REFUSED[actionType] ?? `the Durable action ${actionType}`);
  }
}

export function unsupportedByHost(what: string): Error {
  return new Error(`The development host does not support ${what}.`);
}

/** Throws what should fail the orchestration. After `continueAsNew` the history is empty, and it must begin again. */
export function decide(instance: Instance, decision: Decision): void {
  instance.status = 'Running';
  instance.customStatus = decision.customStatus;
  if (decision.error !== undefined) throw new Error(decision.error);
  const actions = decision.actions.flat();
  if (actions.length < instance.actionsTaken) {
    throw new Error('It did less on replay than before: it has been changed, or is not deterministic.');
  }
  for (const action of actions.slice(instance.actionsTaken)) {
    if (action.actionType === ACTION.continueAsNew) return void Object.assign(instance, freshExecution(action.input));
    for (const task of tasksOf(action)) open(instance, task);
  }
  instance.actionsTaken = actions.length;
  if (decision.isDone) finishInstance(instance, 'Completed', decision.output);
}

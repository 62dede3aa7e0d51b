// The parts of host.json that the development host obeys, with the defaults of the Functions runtime.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { BlobsieveError, messageOf } from '../shared/base/errors.js';

export interface QueueTriggerSettings {
  /** The most messages of a queue that one worker has in hand: `batchSize` and `newBatchThreshold` together. */
  atOnce: number;
  maxDequeueCount: number;
  /** How long a message stays hidden after a failed try. */
  retryDelayMs: number;
  maxPollingMs: number;
  base64: boolean;
}

export interface HostSettings {
  /** The folder of host.json. */
  appRoot: string;
  functionTimeoutMs: number;
  routePrefix: string;
  queues: QueueTriggerSettings;
  hubName: string;
  maxActivities: number;
}

type Section = Partial<Record<string, unknown>>;
interface HostJson extends Section {
  extensions?: { http?: Section; queues?: Section; durableTask?: Section };
}

function appRootOf(entry: string): string {
  for (let folder = dirname(entry); ; folder = dirname(folder)) {
    if (existsSync(join(folder, 'host.json'))) return folder;
    if (folder === dirname(folder)) throw new Error('no folder above the entry point has one');
  }
}

function count(section: Section, name: string, usual: number, { least = 1, most = Infinity } = {}): number {
  const value = section[name] ?? usual;
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  throw new Error(`${name} must be a whole number from ${least}${most < Infinity ? ` to ${most}` : ' up'}`);
}

function text(section: Section, name: string, usual: string): string {
  const value = section[name] ?? usual;
  if (typeof value === 'string') return value;
  throw new Error(`${name} must be a string`);
}

function span(section: Section, name: string, usual: string): number {
  const value = text(section, name, usual);
  if (value === '-1' && name === 'functionTimeout') return Infinity;
  const parts = /^(?:(\d+)\.)?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)$/.exec(value);
  if (!parts) throw new Error(`${name} must read hh:mm:ss`);
  const [days, hours, minutes, seconds] = parts.slice(1).map((part) => Number(part ?? 0));
  return (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000;
}

export function readSettings(entry: string): HostSettings {
  try {
    const appRoot = appRootOf(entry);
    const host = JSON.parse(readFileSync(join(appRoot, 'host.json'), 'utf8')) as HostJson;
    const { http = {}, queues = {}, durableTask = {} } = host.extensions ?? {};
    const batchSize = count(queues, 'batchSize', 16, { most: 32 });
    return {
      appRoot,
      functionTimeoutMs: span(host, 'functionTimeout', '00:30:00'),
      routePrefix: text(http, 'routePrefix', 'api'),
      queues: {
        atOnce: batchSize + count(queues, 'newBatchThreshold', batchSize >> 1, { least: 0 }),
        maxDequeueCount: count(queues, 'maxDequeueCount', 5),
        retryDelayMs: span(queues, 'visibilityTimeout', '00:00:00'),
        maxPollingMs: span(queues, 'maxPollingInterval', '00:01:00'),
        base64: text(queues, 'messageEncoding', 'base64').toLowerCase() === 'base64',
      },
      hubName: text(durableTask, 'hubName', 'TestHubName'),
      maxActivities: count(durableTask, 'maxConcurrentActivityFunctions', 10),
    };
  } catch (error) {
    throw new BlobsieveError('usage', `Cannot use the host.json of ${entry}: ${messageOf(error)}.`, { cause: error });
  }
}

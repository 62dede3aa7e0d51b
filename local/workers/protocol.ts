// What the host and its worker processes send each other. Invocations keep the shapes of the Functions runtime's own.
import type { HostLogLevel } from '../log.js';

export interface HttpData {
  method?: string;
  url?: string;
  statusCode?: string;
  headers?: Record<string, string>;
  params?: Record<string, string>;
  body?: TypedData | null;
}

export interface TypedData {
  string?: string;
  json?: string;
  bytes?: Uint8Array;
  int?: number;
  double?: number;
  http?: HttpData;
}

export interface Binding {
  name: string;
  type: string;
  direction: 'in' | 'out';
  connection?: string;
  queueName?: string;
  schedule?: string;
  runOnStartup?: boolean;
  useMonitor?: boolean;
  route?: string;
  methods?: string[];
  authLevel?: string;
}

export interface FunctionMetadata {
  name: string;
  bindings: Record<string, Binding>;
}

export interface Invocation {
  invocationId: string;
  functionName: string;
  inputData: { name: string; data: TypedData }[];
  triggerMetadata: Record<string, TypedData>;
}

export type ToWorker = { type: 'invoke'; invocation: Invocation } | { type: 'stop' };

export type FromWorker =
  /** `streamPort` is where the worker takes HTTP requests, when the app has asked for them as streams. */
  | { type: 'ready'; functions: FunctionMetadata[]; streamPort?: number }
  | { type: 'result'; invocationId: string; value?: TypedData | null; error?: string }
  | { type: 'log'; level: HostLogLevel; message: string }
  /** The app has put a message on a queue. */
  | { type: 'enqueued'; queue: string; delayMs: number }
  | { type: 'fatal'; message: string };

export const asJson = (value: unknown): TypedData => ({ json: JSON.stringify(value) });

export function triggerOf({ bindings }: FunctionMetadata): Binding {
  return Object.values(bindings).find(({ type }) => type.endsWith('Trigger')) as Binding;
}

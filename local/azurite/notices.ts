// What the storage process and its users tell each other.
import type { Ports } from './lock.js';

/** Sent over IPC to a new storage process. */
export interface Order {
  folder: string;
  accountKey: string;
  lockNumber: number;
  /** Those of the last run: used again when free, so that saved connection strings go on working. */
  ports?: Ports;
}

/** The answer to an `Order`. With no failure, look at the lock again: this process holds it, or a rival does. */
export interface OrderAnswer {
  failure?: string;
}

/** JSON lines on a control connection. `hello` comes first. A process that is closing hangs up when it has saved. */
export type StorageNotice =
  | { type: 'hello'; id: string; others: number; closing: boolean }
  | { type: 'ready' }
  | { type: 'failure'; message: string };

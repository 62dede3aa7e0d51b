// The queue message of a unit. It says only where to look; the unit's record decides what happens.
import { z } from 'zod';
import type { Ops } from '../ops/account.js';
import { QUEUES, type UnitQueue } from '../ops/names.js';
import { jobKey, jobOf } from './jobs.js';
import type { Job } from './unit.js';

export interface UnitMessage {
  job: Job;
  unit: string;
  /** Messages of an earlier turn than the unit's are dropped, so duplicates do not live on. */
  turn: number;
  /** Start at once, whatever other command seems to be working on the unit, and count no try for it. */
  takeOver?: boolean;
  /** What the unit waits for has changed, so it should not wait long behind a worker that has it in hand. */
  wakes?: boolean;
}

const stored = z.object({
  v: z.literal(1),
  job: z.string(),
  unit: z.string().regex(/^[\w-]{1,200}$/),
  turn: z.int(),
  takeOver: z.boolean().optional(),
  wakes: z.boolean().optional(),
});

export function sendMessage(ops: Ops, queue: UnitQueue, message: UnitMessage, delayMs = 0): Promise<void> {
  return ops.queue(QUEUES[queue]).send({ v: 1, ...message, job: jobKey(message.job) }, delayMs);
}

/** `body` is what a queue trigger gives: parsed when it was JSON. */
export function parseMessage(body: unknown): UnitMessage | undefined {
  const { data } = stored.safeParse(body);
  const job = data && jobOf(data.job);
  return job && { job, unit: data.unit, turn: data.turn, takeOver: data.takeOver, wakes: data.wakes };
}

// Finds open units by their heads, and enqueues them again.
import type { Clock } from '../base/clock.js';
import { mapConcurrently } from '../base/concurrency.js';
import type { Ops } from '../ops/account.js';
import { TABLES } from '../ops/names.js';
import type { Entity, Range } from '../ops/table.js';
import { jobOf } from './jobs.js';
import { sendMessage } from './messages.js';
import { HEAD_COLUMNS, headOf, headWrite, UNIT_KEY, type UnitHead } from './unit-record.js';
import type { Job } from './unit.js';

export interface FoundUnit {
  job: Job;
  id: string;
  head: UnitHead;
  entity: Entity;
}

/** Calls `visit` for each unit in the range, a few at a time. Closed ones that are not yet deleted are among them. */
export async function eachUnit(
  ops: Ops,
  range: Range,
  visit: (unit: FoundUnit) => Promise<void> | void,
): Promise<void> {
  let token: string | undefined;
  do {
    const page = await ops.table(TABLES.units).page({ prefix: UNIT_KEY, select: HEAD_COLUMNS, ...range, token });
    await mapConcurrently(page.entities, 8, async (entity) => {
      const job = jobOf(entity.partition);
      if (job) await visit({ job, id: entity.key.slice(UNIT_KEY.length), head: headOf(entity), entity });
    });
    token = page.token;
  } while (token);
}

/** Sends a unit a message of its next turn, which ends whatever delay it was waiting out. */
export async function enqueueAgain(
  { ops, clock }: { ops: Ops; clock: Clock },
  { job, id, head, entity }: FoundUnit,
  { takeOver, wakes, delayMs = 0 }: { takeOver?: boolean; wakes?: boolean; delayMs?: number } = {},
): Promise<void> {
  // The message goes first: a turn that no message carries would strand the unit until the next sweep.
  const turn = head.turn + 1;
  await sendMessage(ops, head.queue, { job, unit: id, turn, takeOver, wakes }, delayMs);
  // A closed unit is only waiting to be deleted, and a write would make that deletion's condition fail.
  if (head.closed) return;
  // A worker that has the unit in hand moves it to that turn as it leaves, and this message then ends its wait.
  if (wakes && head.worker) return;
  const dueAt = head.worker ? head.dueAt : clock.now() + delayMs;
  await ops.table(TABLES.units).write(headWrite(entity, { ...head, turn, dueAt }));
}

// What is remembered of each rule on health: a row, which decides for all instances what fires and what resolves.
import { z } from 'zod';
import type { AlertSubject } from '../alert-kinds/kind.js';
import type { Ops } from '../ops/account.js';
import { Documents } from '../ops/documents.js';
import { TABLES } from '../ops/names.js';
import type { AlertAnnouncement } from './handlers.js';

const VERSION = 1;

export interface Firing {
  /** The id of the alert that said so. */
  id: string;
  since: number;
  subject: AlertSubject;
  message: string;
}

export interface RuleState {
  /** As it was last evaluated, so that its alerts can still be resolved when it has been removed. */
  rule: { name: string; type: string; severity: string; to: string[] };
  /** The time of the evaluation that wrote this. No later one takes the time to be earlier. */
  at: number;
  /** Both are by the key of an assessment. */
  firing: [key: string, firing: Firing][];
  memories: [key: string, memory: unknown][];
  /** Alerts that have been decided on, and whose units may not have been opened yet. */
  unsent: AlertAnnouncement[];
}

const ruleStatesPartition = (project: string): string => `alert-rules~${project}`;

/** By the id of the rule. */
export const ruleStates = (ops: Ops, project: string): Documents<RuleState> =>
  new Documents(ops.table(TABLES.state), ruleStatesPartition(project), VERSION);

export const firingAlertSchema = z.object({
  id: z.string(),
  name: z.string().describe("The rule's."),
  type: z.string(),
  severity: z.string(),
  since: z.string(),
  message: z.string().describe('What was the case when it fired.'),
  resource: z.object({ resource_type: z.string(), resource_id: z.string() }),
});

export type FiringAlert = z.output<typeof firingAlertSchema>;

/** The alerts that have fired and not resolved, newest first. It costs one request. */
export async function firingAlerts(ops: Ops, project: string): Promise<FiringAlert[]> {
  const alerts: FiringAlert[] = [];
  for await (const { value } of ruleStates(ops, project).scan()) {
    const { name, type, severity } = value.rule;
    for (const [, { id, since, subject, message }] of value.firing) {
      const resource = { resource_type: subject.type, resource_id: subject.id };
      alerts.push({ id, name, type, severity, since: new Date(since).toISOString(), message, resource });
    }
  }
  return alerts.sort((a, b) => b.since.localeCompare(a.since));
}

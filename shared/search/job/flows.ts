// The way that records take to the sinks in a search with `to`, and in a reprocessing.
import { BlobsieveError } from '../../base/errors.js';
import type { PipelineSettings } from '../../config/pipelines.js';
import { createFlow, type Flow, type FlowOutput } from '../../flow/flow.js';
import { eventTimeOf, findTime } from '../../formats/event-time.js';
import type { SieveRecord } from '../../formats/record.js';
import type { ReprocessingScope } from '../../ledger/dead-letter.js';
import { narrowed, whyUndeliverable, type NamedOutputs } from '../../pipeline/narrowed.js';
import type { StepContext } from '../../steps/step.js';
import { Matcher } from '../matcher.js';
import { isInSpan } from '../times.js';

export const flowTo = (sink: string): Flow => ({
  routes: [],
  sinks: [sink],
  run(batch, out) {
    for (let index = 0; index < batch.count; index++) out.deliver(0, batch.at(index), index);
    return Promise.resolve();
  },
});

/** The sinks that a reprocessing writes to. Throws if something that it names would deliver nothing. */
export function reprocessedSinks(pipeline: PipelineSettings, only: NamedOutputs): string[] {
  const problem = whyUndeliverable(pipeline, only);
  if (problem !== undefined) throw new BlobsieveError('usage', `Pipeline ${pipeline.id} ${problem}`);
  return [...new Set(narrowed(pipeline, only).routes.flatMap(({ to }) => to))];
}

export interface Reprocessing extends Flow {
  readonly scope: ReprocessingScope;
  /** Its `failures` are the records on which `where` failed. */
  readonly matcher: Matcher;
}

/** The span and the condition apply to records as the routes see them, since a step may be what finds their time. */
export function reprocessingFlow(
  pipeline: PipelineSettings,
  scope: ReprocessingScope,
  context: StepContext,
): Reprocessing {
  const flow = createFlow(narrowed(pipeline, scope), context);
  const matcher = new Matcher({ where: scope.where });
  const isWanted = (record: SieveRecord): boolean => isInSpan(scope, eventTimeOf(record).ms) && matcher.matches(record);
  return {
    scope,
    matcher,
    transformAt: (node) => flow.transformAt?.(node),
    routes: flow.routes,
    sinks: flow.sinks,
    run(batch, out, from) {
      let wanted = false;
      const filtered: FlowOutput = {
        routed(route, record, index) {
          if ((wanted = isWanted(record))) out.routed(route, record, index);
        },
        deliver(...given) {
          if (wanted) out.deliver(...given);
        },
        deadLetter(...given) {
          // A record on which the pipeline's own steps failed reaches no route, and may not show its time yet.
          const [node, record] = given;
          const time = findTime(record);
          if (node.startsWith('route:') ? wanted : !time || isInSpan(scope, time.ms)) out.deadLetter(...given);
        },
        conditionFailed: (...given) => out.conditionFailed(...given),
        stepSkipped: (...given) => out.stepSkipped?.(...given),
      };
      return flow.run(batch, filtered, from);
    },
  };
}

// Where a dead letter enters its pipeline again, and what it may reach from there.
import type { PipelineSettings } from '../../config/pipelines.js';
import type { Config } from '../../config/schema.js';
import type { Flow, FlowOutput } from '../../flow/flow.js';
import { Router } from '../../flow/router.js';
import type { Records } from '../../flow/transform.js';
import type { SieveRecord } from '../../formats/record.js';
import type { ListedLetter, Selection } from '../../ledger/letters.js';
import { narrowed, whyUndeliverable } from '../narrowed.js';

/** The letters to replay, and the node at which those enter whose own is gone or is the one that `node` names. */
export interface ReplayRequest {
  selection: Selection;
  as?: string;
}

const sinkIn = (node: string): string | undefined => /^sink:(.+)/s.exec(node)?.[1];
const routeIn = (node: string): string | undefined => /^route:(.+)/s.exec(node)?.[1];

/** Whose a letter is. */
export type LetterOwner = Pick<ListedLetter, 'job' | 'reprocessing'>;

/**
 * For a reprocessing's letter, the pipeline as that narrowed it. Undefined if a route or sink that it named is gone,
 * since its records would then be dropped.
 */
export function pipelineIn(config: Config, { job, reprocessing: scope }: LetterOwner): PipelineSettings | undefined {
  const id = scope?.pipeline ?? (job.type === 'pipeline' ? job.id : undefined);
  const pipeline = config.pipelines.find((each) => each.id === id);
  if (!pipeline || !scope) return pipeline;
  return whyUndeliverable(pipeline, scope) === undefined ? narrowed(pipeline, scope) : undefined;
}

export function hasNode(config: Config, owner: LetterOwner, node: string): boolean {
  const [sink, route] = [sinkIn(node), routeIn(node)];
  if (sink !== undefined) return Object.hasOwn(config.sinks, sink);
  const routes = pipelineIn(config, owner)?.routes;
  return routes !== undefined && (route === undefined || routes.some(({ name }) => name === route));
}

/** Undefined when the letter's node is gone, and no other of its kind has been named. */
export function entryNode(
  config: Config,
  owner: LetterOwner,
  node: string,
  { selection, as }: ReplayRequest,
): string | undefined {
  const present = hasNode(config, owner, node);
  const replaced = as?.split(':')[0] === node.split(':')[0] && (!present || selection.node === node);
  // A route that a reprocessing did not name might deliver nothing of its letter.
  if (replaced && !owner.reprocessing) return hasNode(config, owner, as) ? as : undefined;
  return present && !replaced ? node : undefined;
}

/**
 * For the letters of the first release, which do not say what other routes did with their record. Gives a function that
 * names the sinks to which earlier routes have sent it, as far as today's conditions can tell.
 */
export function servedBefore(settings: PipelineSettings | undefined): (record: SieveRecord, node: string) => string[] {
  let router: Router | undefined;
  return (record, node) => {
    if (settings?.routing !== 'all') return [];
    router ??= new Router(settings);
    const own = settings.routes.findIndex(({ name }) => name === routeIn(node));
    const matched = router.matched.subarray(0, router.match(record, { conditionFailed: () => undefined }));
    return [...matched].flatMap((route) => (route < own ? settings.routes[route].to : []));
  };
}

/** Takes records through one route's transform to its sinks, whatever any condition says by now. */
async function runRoute(
  flow: Flow,
  to: readonly string[],
  node: string,
  batch: Records,
  out: FlowOutput,
): Promise<void> {
  const transform = flow.transformAt?.(node);
  await transform?.ready();
  const outcomes = await transform?.applyAll(batch, (failure) => out.stepSkipped?.(node, failure));
  const route = flow.routes.indexOf(routeIn(node) as string);
  for (let index = 0; index < batch.count; index++) {
    const record = batch.at(index);
    const outcome = outcomes?.[index] ?? [record];
    out.routed(route, record, index);
    if (!Array.isArray(outcome)) out.deadLetter(node, record, index, outcome.reason, outcome.sealedDetail);
    else for (const sink of new Set(to)) for (const made of outcome) out.deliver(flow.sinks.indexOf(sink), made, index);
  }
}

/** A flow that records can enter at any of these nodes. */
export function flowThrough(nodes: readonly string[], pipeline?: { flow: Flow; settings: PipelineSettings }): Flow {
  const own = nodes.some((node) => sinkIn(node) === undefined) ? pipeline : undefined;
  const sinks = [...new Set([...(own?.flow.sinks ?? []), ...nodes.flatMap((node) => sinkIn(node) ?? [])])];
  return {
    routes: own?.flow.routes ?? [],
    sinks,
    async run(batch, out, from = 'source') {
      const sink = sinkIn(from);
      const route = own?.settings.routes.find(({ name }) => name === routeIn(from));
      if (own && route) return runRoute(own.flow, route.to, from, batch, out);
      if (sink === undefined) return own?.flow.run(batch, out);
      for (let index = 0; index < batch.count; index++) out.deliver(sinks.indexOf(sink), batch.at(index), index);
    },
  };
}

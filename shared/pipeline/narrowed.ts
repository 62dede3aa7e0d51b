// A pipeline as a reprocessing runs it.
import { suggestion } from '../base/nearest.js';
import type { PipelineSettings } from '../config/pipelines.js';
import type { ReprocessingScope } from '../ledger/dead-letter.js';

export type NamedOutputs = Pick<ReprocessingScope, 'routes' | 'to'>;

/** Every route stays, since it decides what the later ones get, but only those that were asked for deliver. */
export function narrowed(pipeline: PipelineSettings, { routes, to }: NamedOutputs): PipelineSettings {
  return {
    ...pipeline,
    routes: pipeline.routes.map((route) =>
      routes.includes(route.name) ? route : { ...route, to: route.to.filter((sink) => to.includes(sink)) },
    ),
  };
}

/** Why something that is named would deliver nothing, in words that follow the pipeline's name. */
export function whyUndeliverable({ routes }: PipelineSettings, named: NamedOutputs): string | undefined {
  const names = routes.map(({ name }) => name);
  const sinks = [...new Set(routes.flatMap(({ to }) => to))];
  for (const name of named.routes) {
    const route = routes.find((each) => each.name === name);
    if (!route) return `has no route "${name}"; ${suggestion(name, names)}`;
    if (route.to.length === 0) return `drops what its route ${name} takes, so there is nothing to deliver.`;
  }
  const stray = named.to.find((sink) => !sinks.includes(sink));
  return stray === undefined ? undefined : `sends nothing to "${stray}"; ${suggestion(stray, sinks)}`;
}

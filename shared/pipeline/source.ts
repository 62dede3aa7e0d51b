// A pipeline's source, opened: its store, its rows in the ledger, and which names belong to it.
import { BlobsieveError } from '../base/errors.js';
import { matchesGlob } from '../base/glob.js';
import type { PipelineSettings } from '../config/pipelines.js';
import { accountOfSource, containerPatternOf, storeOfSource, type SourceSettings } from '../config/sources.js';
import type { Tail } from '../formats/batch.js';
import { jobOf, pipelineJob } from '../ledger/jobs.js';
import { ledgerId, Rows, type Row } from '../ledger/rows.js';
import type { Job } from '../ledger/unit.js';
import { objectAt } from '../stores/addresses.js';
import { containerOf } from '../stores/open.js';
import { storePrefix } from '../stores/prefix.js';
import { type ObjectInfo, type ObjectStore, type StoreAccount, isLocalFile } from '../stores/store.js';
import { nameFilter, rotatedNameFilter } from './names.js';
import type { PipelineServices } from './services.js';

/** Azure appends to an hour's blob until well into the next hour. */
const APPEND_IDLE_MS = 3 * 3_600_000;
const FILE_IDLE_MS = 5 * 60_000;

/** A pipeline as of one revision of its project's configuration. */
export interface Pipeline {
  project: string;
  revision: number;
  settings: PipelineSettings;
}

export interface Source {
  readonly pipeline: Pipeline;
  readonly job: Job;
  readonly settings: SourceSettings;
  /** Given only where the source spans several. */
  readonly container: string | undefined;
  readonly store: ObjectStore;
  readonly rows: Rows;
  readonly prefix: string;
  /** The name of the object that a name, URL or path stands for; nothing for one in another store. */
  nameAt(text: string): string | undefined;
  /** Whether the prefix, the filters and `skip_temporary` let a name through. */
  admits(name: string): boolean;
  /** Whether a name that is not let through is that of a rotated log which is. */
  isRotated(name: string): boolean;
}

export async function currentPipeline(
  { configurations }: Pick<PipelineServices, 'configurations'>,
  project: string,
  id: string,
): Promise<Pipeline | undefined> {
  const current = await configurations.current(project);
  const settings = current?.config.pipelines.find((pipeline) => pipeline.id === id);
  return current && settings && { project, revision: current.revision, settings };
}

export async function pipelineAt(
  { configurations }: Pick<PipelineServices, 'configurations'>,
  { project, id }: Job,
  revision: number,
): Promise<Pipeline | undefined> {
  const settings = (await configurations.at(project, revision)).pipelines.find((pipeline) => pipeline.id === id);
  return settings && { project, revision, settings };
}

/** The pipelines of the configuration, and then the removed ones that still have work, as their oldest unit has them. */
export async function pipelinesAtWork(
  app: Pick<PipelineServices, 'configurations' | 'units'>,
  project: string,
): Promise<Pipeline[]> {
  const [current, jobs] = await Promise.all([
    app.configurations.current(project),
    app.units.progressOfAll(project, 'pipeline'),
  ]);
  const pipelines =
    current?.config.pipelines.map((settings) => ({ project, revision: current.revision, settings })) ?? [];
  for (const [key, { revision }] of jobs) {
    const job = jobOf(key);
    if (!job || revision === undefined || pipelines.some(({ settings }) => settings.id === job.id)) continue;
    const removed = await pipelineAt(app, job, revision);
    if (removed) pipelines.push(removed);
  }
  return pipelines;
}

/** The names of the account's containers that `pattern` matches, in order. */
export async function containersMatching(account: StoreAccount, pattern: string): Promise<string[]> {
  const names: string[] = [];
  let token: string | undefined;
  do {
    const page = await account.containers(token);
    names.push(...page.names.filter((name) => matchesGlob(pattern, name)));
    token = page.token;
  } while (token);
  return names.sort();
}

/** What to give to `openSource` for each container that can be listed: none where only notifications name them. */
export async function containersOfPipeline(
  { connectors }: Pick<PipelineServices, 'connectors'>,
  { project, settings: { source } }: Pipeline,
): Promise<(string | undefined)[]> {
  const pattern = containerPatternOf(source);
  if (pattern === undefined) return storeOfSource(source) ? [undefined] : [];
  return containersMatching(await connectors.account(project, accountOfSource(source)), pattern);
}

/** `bucket` is for a source that names none, or whose container holds a `*`. */
export async function openSource(
  { connectors, ops }: Pick<PipelineServices, 'connectors' | 'ops'>,
  pipeline: Pipeline,
  bucket?: string,
): Promise<Source> {
  const { project, settings } = pipeline;
  const { source } = settings;
  const where = storeOfSource(source, bucket);
  if (!where && containerPatternOf(source)) {
    throw new BlobsieveError(
      'usage',
      `Pipeline ${settings.id} does not read the container ${bucket ?? 'of this object'}.`,
    );
  }
  if (!where)
    throw new BlobsieveError('usage', `Pipeline ${settings.id} reads any bucket. Name the object as gs://BUCKET/NAME.`);
  const account = await connectors.account(project, where);
  const store = account.store(containerOf(where) as string);
  const prefix = storePrefix(source);
  return {
    ...{ pipeline, store, prefix },
    job: pipelineJob(project, settings.id),
    settings: source,
    nameAt(text) {
      const found = objectAt({ type: where.type, account: account.name, endpoint: account.endpoint }, text);
      if (typeof found === 'string') return found === 'bare' ? text : undefined;
      return found.container === containerOf(where) ? found.name : undefined;
    },
    container: storeOfSource(source) ? undefined : bucket,
    rows: new Rows(ops, ledgerId(project, settings.id, store.identity)),
    admits: nameFilter(source),
    isRotated: rotatedNameFilter(source),
  };
}

export function tailOf({ type, sealed, modified }: ObjectInfo, now: number): Tail {
  if (type === 'append') return !sealed && now - modified < APPEND_IDLE_MS ? 'open' : 'closed';
  return isLocalFile({ type }) && now - modified < FILE_IDLE_MS ? 'unsure' : 'closed';
}

/** Whether the ledger has all that can be had of this version. */
export function isSettled({ outcome }: Row, object: ObjectInfo, now: number): boolean {
  if (outcome?.version !== object.version) return false;
  switch (outcome.state) {
    case 'waiting':
      return tailOf(object, now) !== 'closed';
    case 'offline':
      return object.unreadable === 'offline';
    case 'partial':
    case 'missing':
    case 'denied':
    case 'skipped':
      return false;
    default:
      return true;
  }
}

// What a unit does with the matches of one segment: keeps them, or delivers them.
import type { Flow } from '../../flow/flow.js';
import { addCounts } from '../../ledger/jobs.js';
import type { Counts, UnitWork } from '../../ledger/unit.js';
import { RoutedOutput } from '../../pipeline/routed-output.js';
import { linesOf } from '../lines.js';
import type { SearchedObject } from '../listing.js';
import type { Stretch } from '../object-search.js';
import type { SearchServices } from '../services.js';
import type { Reprocessing } from './flows.js';
import { barsOf } from './histogram.js';
import type { SearchRecord } from './records.js';
import { stagePage, type ResultPage } from './results.js';

const PAGE_BYTES = 2 * 2 ** 20;
/** Matches are committed after this long, so that whoever waits sees them. */
const PAGE_MS = 3000;
const SEGMENT_BYTES = 128e6;

type Unit = UnitWork<unknown, unknown>;

export interface SegmentOutput {
  /** Whether it is time to commit. */
  readonly isFull: boolean;
  /** Takes the first `count` matches. */
  add(stretch: Stretch, count: number, from: SearchedObject): Promise<void>;
  finish(): Promise<{ counts: Counts; page?: ResultPage }>;
}

/** Without `keepsLines`, matches are only counted. */
export function keepingOutput(
  app: SearchServices,
  unit: Unit,
  record: SearchRecord,
  keepsLines: boolean,
): SegmentOutput {
  const barOf = record.keep === 'histogram' ? barsOf(record) : undefined;
  const counts: Counts = {};
  const [lines, times]: [Buffer[], number[]] = [[], []];
  let bytes = 0;
  return {
    get isFull() {
      const waited = app.clock.now() - unit.attempt.startedAt >= PAGE_MS;
      return bytes >= PAGE_BYTES || times.length >= (record.limit ?? Infinity) || (bytes > 0 && waited);
    },
    add(stretch, count) {
      addCounts(counts, { matches: count });
      for (let index = 0; index < count && (keepsLines || barOf); index++) {
        const time = Math.floor(stretch.timeAt(index));
        if (keepsLines) times.push(time);
        const bar = barOf?.(time);
        if (bar) counts[bar] = (counts[bar] ?? 0) + 1;
      }
      if (keepsLines && count > 0) bytes += lines[lines.push(linesOf(stretch, count)) - 1].length;
      return Promise.resolve();
    },
    finish: async () => ({
      counts,
      page: bytes > 0 ? await stagePage(app, unit.job, unit.attempt.id, times, lines) : undefined,
    }),
  };
}

/** The sinks are opened only when there is something for them. */
export function deliveringOutput(unit: Unit, flow: Flow | Reprocessing): SegmentOutput {
  const failures = (): number => ('matcher' in flow ? flow.matcher.failures : 0);
  const failedBefore = failures();
  let routed: RoutedOutput | undefined;
  let bytes = 0;
  return {
    get isFull() {
      return bytes >= SEGMENT_BYTES;
    },
    async add(stretch, count, { object }) {
      if (count === 0) return;
      routed ??= await RoutedOutput.open(unit, flow);
      routed.source = { object: object.name, reprocessing: 'scope' in flow ? flow.scope : undefined };
      await routed.feed({ count, at: (index) => stretch.at(index) });
      // Only a reprocessing has routes, and most of what it reads may lie outside its span.
      if (flow.routes.length > 0) bytes = routed.bytes;
      else for (let index = 0; index < count; index++) bytes += stretch.at(index).end - stretch.at(index).start;
      await unit.drain();
    },
    finish() {
      const { delivered = 0, dead_lettered = 0 } = routed?.take().records ?? {};
      const counts = { matches: delivered + dead_lettered, condition_errors: failures() - failedBefore };
      return Promise.resolve({ counts });
    },
  };
}

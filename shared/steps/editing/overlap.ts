// Which edits can share a pass: those whose outcome does not depend on their order.
import { ANY_FIELD, isIndex, type PathPart } from '../../formats/paths.js';
import type { FieldEdit } from '../step.js';

export const isWithin = (inner: readonly PathPart[], outer: readonly PathPart[]): boolean =>
  outer.every((part, depth) => inner[depth] === part);

/** A star can lead anywhere below it, and removing an element moves the others. */
function reach(path: readonly PathPart[]): readonly PathPart[] {
  const vague = path.findIndex((part) => part === ANY_FIELD || isIndex(part));
  return vague < 0 ? path : path.slice(0, vague);
}

/** The paths that a run of edits changes, as a tree. Comparing every two would take seconds for the longest transforms. */
class ChangedPaths {
  readonly #below = new Map<PathPart, ChangedPaths>();
  #ends = false;

  add(path: readonly PathPart[], depth = 0): void {
    if (depth === path.length) return void (this.#ends = true);
    const next = this.#below.get(path[depth]) ?? new ChangedPaths();
    this.#below.set(path[depth], next);
    next.add(path, depth + 1);
  }

  /** Whether `path` lies within one of them, or one of them within it. */
  overlaps(path: readonly PathPart[], depth = 0): boolean {
    if (this.#ends) return true;
    if (depth === path.length) return this.#below.size > 0;
    return this.#below.get(path[depth])?.overlaps(path, depth + 1) ?? false;
  }
}

/** Splits edits, in order, into as few runs as keeps each free of overlaps. */
export function independentRuns(edits: readonly FieldEdit[]): FieldEdit[][] {
  const runs: FieldEdit[][] = [];
  let changed = new ChangedPaths();
  for (const edit of edits) {
    const targets = edit.targets.map(({ path }) => reach(path));
    const touched = [...targets, ...(edit.reads ?? []).map(reach)];
    if (runs.length === 0 || touched.some((path) => changed.overlaps(path))) {
      runs.push([]);
      changed = new ChangedPaths();
    }
    runs[runs.length - 1].push(edit);
    for (const path of targets) changed.add(path);
  }
  return runs;
}

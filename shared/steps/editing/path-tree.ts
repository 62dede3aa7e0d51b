// The paths of a pass as a tree, which is followed key by key. A `*` makes it endless, so it grows as records need it.
import { stringAt } from '../../formats/json/walk.js';
import { ANY_FIELD, isIndex } from '../../formats/paths.js';
import type { FieldAction, FieldEdit } from '../step.js';

type Target = FieldEdit['targets'][number];

/** A target, and how many parts of its path have been matched. */
type Progress = readonly [target: number, depth: number];

/** With many stars, records could ask for a node for every set of paths. Past this many, nodes are not kept. */
const MAX_KEPT_NODES = 10_000;

export const NO_BRANCH = -1;

export class PathTree {
  /** That of the first path that ends here. What lies within such a field is not looked at. */
  readonly action: FieldAction | undefined;
  /** The keys that paths name next. Each is a branch. */
  readonly names: string[];
  /** Whether any other key or element leads on too. */
  readonly open: boolean;
  readonly entersArrays: boolean;
  /** Whether a path without stars goes through here, to a field that is made where it is absent. */
  readonly fills: boolean;
  /** For each branch, the last object in which it was met. */
  readonly met: Float64Array;
  /** A bit for each length that a key must have, modulo 32, to be a branch. */
  readonly #lengths: number;
  readonly #keys: Buffer[];
  readonly #quoted: string[];
  readonly #indexes: number[];
  readonly #children = new Array<PathTree | undefined>();

  constructor(
    private readonly targets: readonly Target[],
    private readonly progress: readonly Progress[] = targets.map((_, target) => [target, 0]),
    private readonly kept = new Map<string, PathTree>(),
  ) {
    const next = progress.map(([target, depth]) => targets[target].path.at(depth));
    this.action = targets[progress[next.indexOf(undefined)]?.[0]]?.action;
    this.names = [...new Set(next.filter((part) => typeof part === 'string'))];
    this.open = next.includes(ANY_FIELD);
    this.entersArrays = this.open || this.names.some(isIndex);
    this.fills = progress.some(([at]) => 'fill' in targets[at].action && !targets[at].path.includes(ANY_FIELD));
    this.met = new Float64Array(this.names.length);
    this.#keys = this.names.map((name) => Buffer.from(name));
    this.#lengths = this.#keys.reduce((bits, { length }) => bits | (1 << length), 0);
    this.#quoted = this.names.map((name) => JSON.stringify(name));
    this.#indexes = this.names.map((name) => (isIndex(name) ? Number(name) : -1));
  }

  /** The branch of the key whose text is `bytes[start..end)`. As in the member index, an escape makes `end` negative. */
  branchOfKey(bytes: Buffer, start: number, end: number): number {
    if (end < 0) return this.names.length === 0 ? NO_BRANCH : this.names.indexOf(stringAt(bytes, start - 1));
    return (this.#lengths & (1 << (end - start))) === 0 ? NO_BRANCH : this.#branchOfText(bytes, start, end - start);
  }

  #branchOfText(bytes: Buffer, start: number, length: number): number {
    const keys = this.#keys;
    for (let branch = 0; branch < keys.length; branch++) {
      const key = keys[branch];
      if (key.length !== length) continue;
      let same = 0;
      while (same < length && key[same] === bytes[start + same]) same++;
      if (same === length) return branch;
    }
    return NO_BRANCH;
  }

  branchOfElement(index: number): number {
    return this.#indexes.indexOf(index);
  }

  /** Where a branch leads, or with `NO_BRANCH` any other key. */
  child(branch: number): PathTree | undefined {
    if (branch === NO_BRANCH && !this.open) return undefined;
    return this.#children[branch + 1] ?? this.#grow(branch);
  }

  /** The JSON of this field where it is absent, if it gets any. */
  filling(): string | undefined {
    if (!this.fills) return undefined;
    if (this.action) return this.action.fill;
    const members = this.missingMembers(-1);
    return members === '' ? undefined : `{${members}}`;
  }

  /** The members to add to the object that `met` knows as `object`. */
  missingMembers(object: number): string {
    let members = '';
    for (let branch = 0; branch < this.names.length; branch++) {
      const value = this.met[branch] === object ? undefined : this.child(branch)?.filling();
      if (value !== undefined) members += `${members && ','}${this.#quoted[branch]}:${value}`;
    }
    return members;
  }

  #grow(branch: number): PathTree {
    const steps = new Map<string, Progress>();
    for (const [target, depth] of this.progress) {
      const part = this.targets[target].path.at(depth);
      if (part === ANY_FIELD) steps.set(`${target}/${depth}`, [target, depth]);
      if (part === ANY_FIELD || (part !== undefined && part === this.names[branch])) {
        steps.set(`${target}/${depth + 1}`, [target, depth + 1]);
      }
    }
    const identity = [...steps.keys()].sort().join();
    const node = this.kept.get(identity) ?? new PathTree(this.targets, [...steps.values()], this.kept);
    if (this.kept.size < MAX_KEPT_NODES) this.kept.set(identity, (this.#children[branch + 1] = node));
    return node;
  }
}

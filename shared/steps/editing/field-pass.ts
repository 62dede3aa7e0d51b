// One pass over a record, which visits only the fields that paths name and copies everything between them.
import { valueEnd } from '../../formats/json/walk.js';
import type { SieveRecord } from '../../formats/record.js';
import type { FieldEdit, FoundField } from '../step.js';
import type { EditList } from './edit-list.js';
import { memberIndex } from './member-index.js';
import type { StepOutput } from './output.js';
import { NO_BRANCH, PathTree } from './path-tree.js';

const UNKNOWN = -1;
const COMMA = 0x2c;

/** Between the tokens of valid JSON, every byte up to this one is a space. */
const SPACE = 0x20;

/** The position after the last byte before `at` that is not a space. */
const beforeSpace = (bytes: Buffer, at: number): number => {
  while (bytes[at - 1] <= SPACE) at--;
  return at;
};

/** A token must follow. */
const afterSpace = (bytes: Buffer, at: number): number => {
  while (bytes[at] <= SPACE) at++;
  return at;
};

export class FieldPass implements FoundField {
  bytes!: Buffer;
  start = 0;
  /** Where the value that was visited last ends. */
  end = 0;
  keyStart = -1;
  keyEnd = -1;

  readonly #root: PathTree;
  readonly #all: readonly FieldEdit[];
  readonly #keepsOthers: boolean;
  #edits!: EditList;
  #entries!: Int32Array;
  /** The index entry of the next member. */
  #entry = 0;
  #objects = 0;

  /** With `others` as `remove`, every field that no path leads to or through is removed. */
  constructor(edits: readonly FieldEdit[], others: 'keep' | 'remove' = 'keep') {
    this.#root = new PathTree(edits.flatMap(({ targets }) => targets));
    this.#all = edits;
    this.#keepsOthers = others === 'keep';
  }

  /** `record` is the OTLP item, when `fields` is what paths see of one. */
  apply(fields: SieveRecord, out: StepOutput, record = fields): void {
    let busy = this.#all.length;
    for (let at = 0; at < this.#all.length; at++) if (this.#all[at].prepare?.(fields, record) === false) busy--;
    if (busy === 0) return out.pass(fields);
    const index = memberIndex.open(fields);
    this.bytes = index.bytes;
    this.#entries = index.entries;
    this.#entry = index.from;
    this.#edits = out.edits;
    out.edits.count = 0;
    this.#visit(this.#root, index.start, index.end, index.to);
    out.addEdited(fields, index);
  }

  /** Whether the value stays. Its `end` may be `UNKNOWN`, and its members' entries end at `limit` or before. */
  #visit(node: PathTree | undefined, start: number, end: number, limit: number): boolean {
    const code = this.bytes[start];
    if (node !== undefined && node.action === undefined) {
      if (code === 0x7b) return this.#object(node, start, end, limit) || this.#keepsOthers;
      if (code === 0x5b && (node.entersArrays || !this.#keepsOthers))
        return this.#array(node, start, limit) || this.#keepsOthers;
    }
    this.start = start;
    this.end = end === UNKNOWN ? valueEnd(this.bytes, start) : end;
    return node?.action ? node.action.apply(this, this.#edits) : this.#keepsOthers;
  }

  /** Whether any member stays. */
  #object(node: PathTree, start: number, end: number, limit: number): boolean {
    const { bytes } = this;
    const entries = this.#entries;
    const edits = this.#edits;
    const object = ++this.#objects;
    let anyStays = false;
    /** Where the latest run of removed members starts. */
    let removed = UNKNOWN;
    let last = start + 1;
    for (let more = bytes[afterSpace(bytes, last)] !== 0x7d; more;) {
      let entry = this.#entry;
      // Where the object's end is known, so is its last entry, and the members that no path names need no visit.
      const passing = end !== UNKNOWN && this.#keepsOthers && !node.open;
      let branch = NO_BRANCH;
      while (entry < limit) {
        branch = node.branchOfKey(bytes, entries[entry], entries[entry + 1]);
        if (branch !== NO_BRANCH || !passing) break;
        if (removed !== UNKNOWN) edits.replace(removed, entries[entry] - 1, '');
        removed = UNKNOWN;
        anyStays = true;
        entry = entries[entry + 2];
      }
      if (entry >= limit) {
        this.#entry = entry;
        last = beforeSpace(bytes, end - 1);
        break;
      }
      const key = entries[entry];
      const next = entries[entry + 2];
      // The next entry may be of a later object in the same array, and then a brace comes before it.
      const comma = next < limit ? beforeSpace(bytes, entries[next] - 1) - 1 : start;
      more = bytes[comma] === COMMA;
      if (branch !== NO_BRANCH) node.met[branch] = object;
      this.keyStart = key - 1;
      this.keyEnd = Math.abs(entries[entry + 1]) + 1;
      const value = afterSpace(bytes, afterSpace(bytes, this.keyEnd) + 1);
      const known = more ? beforeSpace(bytes, comma) : end === UNKNOWN ? UNKNOWN : beforeSpace(bytes, end - 1);
      const mark = edits.count;
      if (removed !== UNKNOWN) edits.replace(removed, key - 1, '');
      this.#entry = entry + 3;
      const stays = this.#visit(node.child(branch), value, known, next);
      if (!stays) edits.count = mark;
      removed = stays ? UNKNOWN : removed === UNKNOWN ? key - 1 : removed;
      anyStays ||= stays;
      last = this.end;
      this.#entry = next;
    }
    this.#close(removed, last, anyStays);
    const added = node.fills ? node.missingMembers(object) : '';
    if (added !== '') edits.replace(last, last, anyStays ? `,${added}` : added);
    return anyStays;
  }

  /** Whether any element stays. */
  #array(node: PathTree, start: number, limit: number): boolean {
    const { bytes } = this;
    const entries = this.#entries;
    const edits = this.#edits;
    let anyStays = false;
    let removed = UNKNOWN;
    let last = start + 1;
    for (let index = 0, at = afterSpace(bytes, last); bytes[at] !== 0x5d; index++) {
      const mark = edits.count;
      if (removed !== UNKNOWN) edits.replace(removed, at, '');
      this.keyStart = this.keyEnd = -1;
      const stays = this.#visit(node.child(node.branchOfElement(index)), at, UNKNOWN, limit);
      if (!stays) edits.count = mark;
      removed = stays ? UNKNOWN : removed === UNKNOWN ? at : removed;
      anyStays ||= stays;
      last = this.end;
      while (this.#entry < limit && entries[this.#entry] < last) this.#entry = entries[this.#entry + 2];
      at = afterSpace(bytes, last);
      if (bytes[at] === COMMA) at = afterSpace(bytes, at + 1);
    }
    this.#close(removed, last, anyStays);
    return anyStays;
  }

  /** Ends a container whose last value ends at `last`. A run that is removed at its end takes the comma before it. */
  #close(removed: number, last: number, anyStays: boolean): void {
    const { bytes } = this;
    if (removed !== UNKNOWN) {
      this.#edits.replace(anyStays ? beforeSpace(bytes, beforeSpace(bytes, removed) - 1) : removed, last, '');
    }
    this.end = afterSpace(bytes, last) + 1;
  }
}

// A buffer, and the WebAssembly loops of kernel.wat that run over it. They are several times as fast as JavaScript.
import { crc32 } from 'node:zlib';
import { ABSENT, locate, stringAt, valueAt } from '../json/walk.js';
import type { FieldPath, Value } from '../record.js';
import { BINARY } from './binary.js';

// The layout of memory, as in kernel.wat.
const REMAINDER = 32_768;
const REMAINDER_LENGTH = 4800;
const PATHS = 65_536;
const PATH_SLOTS = 256;
const PATH_LENGTH = 128;
const RECENT_STRINGS = 1024;
const INDEX = 131_072;
const TEXT = 524_288;
const ESCAPED_KEY = -2;
const FLAGS = { multiline: 1, unindexed: 2, tooDeep: 4 };

const PAGE = 65_536;
/** The loops load this far past the end of a text. */
const OVERREACH = 64;

interface Exports {
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
  scan: (at: number, used: number) => number;
  find: (at: number, from: number, to: number, path: number) => number;
  intern: (at: number) => number;
  row: (at: number, to: number, used: number, keys: number, delimiter: number, quote: number) => number;
  lineFeeds: (start: number, end: number) => number;
  fold: (start: number, length: number, register: number) => void;
}

/** Node's types leave this global out. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

let compiled: object | undefined;

export class Kernel {
  /** The text. `reserve` may replace this, and the old view is then empty. */
  bytes!: Buffer;
  /** The member index, as kernel.wat describes it. `reserve` may replace this too. */
  entries!: Int32Array;
  /** Whether the buffer has outgrown its first size. WebAssembly's memory never shrinks. */
  grown = false;

  readonly #exports = new WebAssembly.Instance((compiled ??= new WebAssembly.Module(Buffer.from(BINARY, 'base64'))))
    .exports;
  #results!: Int32Array;
  /** The path in each slot of the kernel's memory, and how many of its steps are there. */
  readonly #paths = new Array<FieldPath | undefined>(PATH_SLOTS).fill(undefined);
  readonly #depths = new Uint8Array(PATH_SLOTS);
  readonly #strings = new Array<string>(RECENT_STRINGS).fill('');

  constructor() {
    this.#view();
  }

  /** Where the entries of the last valid value end in the index. */
  get indexEnd(): number {
    return this.#results[0];
  }

  /** Whether the last value scanned had a carriage return or line feed between its tokens. */
  get multiline(): boolean {
    return (this.#results[1] & FLAGS.multiline) !== 0;
  }

  /** Whether the index had room for every member of the last value. */
  get indexed(): boolean {
    return (this.#results[1] & FLAGS.unindexed) === 0;
  }

  /** Whether the last fault was too much nesting. */
  get tooDeep(): boolean {
    return (this.#results[1] & FLAGS.tooDeep) !== 0;
  }

  /** Makes room for a text of `length` bytes, keeping what is there. */
  reserve(length: number): void {
    const missing = length + OVERREACH - this.bytes.length;
    if (missing <= 0) return;
    this.#exports.memory.grow(Math.ceil(Math.max(missing, this.bytes.length / 2) / PAGE));
    this.grown = true;
    this.#view();
  }

  /**
   * Validates the JSON value that starts at `at`, exactly as `JSON.parse` does but for UTF-8, which is not checked.
   * Gives the position after it, or the complement (`~`) of the position of the first byte that cannot continue it: the
   * end of the text, if it is merely unfinished. There is no end check, so a zero byte must follow the text.
   * The value's object members are entered in an index for `locate`, from `indexFrom` to `indexEnd`.
   */
  scan(at: number, indexFrom = 0): number {
    return this.#exports.scan(at, indexFrom);
  }

  /** Where `path` leads in the scanned value at `at`, whose members are `from` to `to` in the index, or `ABSENT`. */
  locate(at: number, from: number, to: number, path: FieldPath): number {
    const slot = path.serial % PATH_SLOTS;
    if (this.#paths[slot] !== path) this.#load(path, slot);
    const found = this.#exports.find(at, from, to, slot * PATH_LENGTH);
    if (found === ESCAPED_KEY) return locate(this.bytes, at, path);
    const depth = this.#depths[slot];
    return found === ABSENT || depth === path.steps.length ? found : locate(this.bytes, found, path, depth);
  }

  /** Parses a scanned value. Those that conditions look at are mostly short strings that repeat, decoded only once. */
  valueAt(at: number): Value {
    const slot = this.bytes[at] === 0x22 ? this.#exports.intern(at) : -1;
    if (slot < 0) return valueAt(this.bytes, at);
    return slot < RECENT_STRINGS
      ? this.#strings[slot]
      : (this.#strings[slot - RECENT_STRINGS] = stringAt(this.bytes, at));
  }

  /**
   * Writes the delimited row at `at` as a JSON object and a line feed at `to`, and indexes it as `scan` would. Gives the
   * position of the row's line break, or -1 if it has more cells than keys, or anything that needs escaping. At `keys`
   * lie, for each cell, two numbers of four bytes and then `"name":"`. The first is that text's length, or 0 after the
   * last; the second is -1 if it holds an escape, and else 1. `quote` is -1 where quotes mean nothing.
   */
  row(at: number, to: number, indexFrom: number, keys: number, delimiter: number, quote: number): number {
    return this.#exports.row(at, to, indexFrom, keys, delimiter, quote);
  }

  /** Where the JSON of the last row ends. */
  get rowEnd(): number {
    return this.#results[2];
  }

  lineFeeds(start: number, end: number): number {
    return this.#exports.lineFeeds(start, end);
  }

  /** As zlib's `crc32` of `bytes[start..end)`, which is left only a remainder to sum. */
  crc32(start: number, end: number, before: number): number {
    const folded = (end - start) & ~63;
    if (folded < 2 * REMAINDER_LENGTH) return crc32(this.bytes.subarray(start, end), before);
    this.#exports.fold(start, folded, ~before);
    const crc = crc32(new Uint8Array(this.bytes.buffer, REMAINDER, REMAINDER_LENGTH), 0xffffffff);
    return crc32(this.bytes.subarray(start + folded, end), crc);
  }

  /** Copies the steps up to the first that is not a key, or does not fit. */
  #load(path: FieldPath, slot: number): void {
    const target = new Uint8Array(this.bytes.buffer, PATHS + slot * PATH_LENGTH, PATH_LENGTH);
    let at = 0;
    let depth = 0;
    for (; typeof path.steps[depth] === 'string' && at + path.keys[depth].length + 2 <= PATH_LENGTH; depth++) {
      target[at] = path.keys[depth].length;
      target.set(path.keys[depth], at + 1);
      at += target[at] + 1;
    }
    target[at] = 255;
    this.#paths[slot] = path;
    this.#depths[slot] = depth;
  }

  #view(): void {
    const { buffer } = this.#exports.memory;
    this.#results = new Int32Array(buffer, 0, 3);
    this.entries = new Int32Array(buffer, INDEX, (TEXT - INDEX) / 4);
    this.bytes = Buffer.from(buffer, TEXT);
  }
}

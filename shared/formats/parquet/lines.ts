// Writes the cells of some rows as lines of JSON, by the loop of rows.wat.
import { crc32 } from 'node:zlib';
import { ByteRun } from '../encode/byte-run.js';
import { regionAfter, Scratch } from '../kernel/scratch.js';
import { BINARY } from './binary.js';
import { Cells, SPELLING, type CellQueue } from './cells.js';

// As in rows.wat.
const STEPS = 128;
const STEP_WORDS = 8;
const KIND = { struct: 5, none: 6 };

const MOST_ROWS = 1024;
/** So much is written at once, unless one row is longer. It stays in the processor's cache. */
const USUAL_BYTES = 2 ** 18;
/** The JSON of a cell is at most this much longer than its bytes, apart from escapes. */
const MOST_ADDED = 24;
const LONGEST_ESCAPE = 6;

const scratch = new Scratch<{
  write: (stepsEnd: number, count: number, ends: number, first: number) => void;
  join: (count: number, ends: number, first: number) => void;
}>(BINARY);

/** Rows as JSON, each followed by a line feed. They are valid only until their reader waits for anything. */
export class Lines {
  /** `ends` says where each line feed is. */
  constructor(
    readonly bytes: Buffer,
    readonly ends: Int32Array,
  ) {}

  /** The CRC-32 of the first rows, at least one, without their line feeds. It leaves `bytes` of no more use. */
  crc32(before: number, rows = this.ends.length): number {
    const { bytes, ends } = this;
    scratch.functions.join(rows, ends.byteOffset, bytes.byteOffset);
    return crc32(bytes.subarray(0, ends[rows - 1] + 1 - rows), before);
  }
}

/** A row, or a struct in it, which is there from the definition level `level`. */
export interface Struct {
  level: number;
  members: [name: string, value: Struct | CellQueue][];
}

interface Step {
  /** The JSON before the value. */
  opening: string;
  /** The number of the queue whose cell is written, or tells whether the struct is there. */
  queue?: number;
  struct?: { level: number; next: number };
}

/** Where some cells lie in their bytes, and how long they are together. */
interface Extent {
  start: number;
  end: number;
  length: number;
}

function extentOf({ spans }: Cells, count: number): Extent {
  let [start, end, length] = [2 ** 31 - 1, 0, 0];
  for (let span = 0; span < 2 * count; span += 2) {
    if (spans[span] < 0) continue;
    start = Math.min(start, spans[span]);
    end = Math.max(end, spans[span + 1]);
    length += spans[span + 1] - spans[span];
  }
  return { start: Math.min(start, end), end, length };
}

/** Copies cells that lie far apart, as in a large dictionary, to one place. */
function gathered({ spelling, bytes, spans }: Cells, count: number): Cells {
  const run = new ByteRun();
  const moved = spans.slice(0, 2 * count);
  for (let span = 0; span < moved.length; span += 2) {
    if (spans[span] < 0) continue;
    moved[span] = run.end;
    run.append(bytes, spans[span], spans[span + 1]);
    moved[span + 1] = run.end;
  }
  return new Cells(spelling, run.bytes, moved);
}

export class LineWriter {
  readonly queues: CellQueue[] = [];
  readonly #steps: Step[] = [];
  /** The steps as rows.wat takes them, as far as they are the same for all rows, and then their openings. */
  readonly #program: Buffer;
  /** The most that a line has beyond its cells' own bytes and their escapes. */
  readonly #frame: number;

  /** A queue in the place of the row gives whole lines. */
  constructor(row: Struct | CellQueue) {
    this.#plan('', row);
    const steps = this.#steps;
    const words = new Int32Array(steps.length * STEP_WORDS);
    const openings = steps.map(({ opening }) => Buffer.from(opening));
    let at = STEPS + words.byteLength;
    for (const [step, { struct }] of steps.entries()) {
      const ending = struct ? [struct.level, STEPS + 4 * STEP_WORDS * struct.next] : [];
      words.set(
        [at, (at += openings[step].length), struct ? KIND.struct : KIND.none, 0, 0, ...ending],
        step * STEP_WORDS,
      );
    }
    this.#program = Buffer.concat([Buffer.from(words.buffer), ...openings]);
    this.#frame = this.#program.length - words.byteLength + steps.length * MOST_ADDED;
  }

  /** Takes from one to `most` rows from the queues, none of which may be empty. */
  write(most: number): Lines {
    const { queues } = this;
    let count = Math.min(most, MOST_ROWS, Math.ceil((2 * USUAL_BYTES) / this.#frame));
    for (const { cells } of queues) count = Math.min(count, cells.length);
    for (;;) {
      const extents = queues.map(({ cells }) => extentOf(cells, count));
      const length = extents.reduce((sum, extent) => sum + extent.length, 0);
      if (count === 1 || length <= 2 * USUAL_BYTES) return this.#write(count, extents);
      count = Math.max(1, Math.floor((count * USUAL_BYTES) / length));
    }
  }

  #write(count: number, extents: Extent[]): Lines {
    let end = regionAfter(STEPS + this.#program.length);
    let longest = count * this.#frame;
    const inputs = this.queues.map((queue, number) => {
      let { cells } = queue;
      let extent = extents[number];
      queue.cells = cells.slice(count);
      if (extent.end - extent.start > 2 * extent.length + 128 * count) {
        extent = extentOf((cells = gathered(cells, count)), count);
      }
      longest += extent.length * (cells.spelling === SPELLING.text ? LONGEST_ESCAPE : 1);
      const [spansAt, bytesAt] = [end, end + 8 * count];
      end = regionAfter(bytesAt + extent.end - extent.start);
      return { cells, extent, spansAt, bytesAt };
    });
    const to = regionAfter(end + 4 * count);
    const { bytes, words, functions } = scratch.reserve(to + longest);
    bytes.set(this.#program, STEPS);
    for (const { cells, extent, spansAt, bytesAt } of inputs) {
      words.set(cells.spans.subarray(0, 2 * count), spansAt / 4);
      cells.bytes.copy(bytes, bytesAt, extent.start, extent.end);
    }
    for (const [step, { queue, struct }] of this.#steps.entries()) {
      if (queue === undefined) continue;
      const { cells, extent, spansAt, bytesAt } = inputs[queue];
      const at = STEPS / 4 + step * STEP_WORDS;
      if (!struct) words[at + 2] = cells.spelling;
      words[at + 3] = spansAt;
      words[at + 4] = bytesAt - extent.start;
    }
    functions.write(STEPS + 4 * STEP_WORDS * this.#steps.length, count, end, to);
    const ends = words.subarray(end / 4, end / 4 + count);
    return new Lines(bytes.subarray(to, to + ends[count - 1] + 1), ends);
  }

  #plan(opening: string, value: Struct | CellQueue): void {
    const steps = this.#steps;
    const queue = this.queues.length;
    if (!('members' in value)) {
      steps.push({ opening, queue });
      this.queues.push(value);
      return;
    }
    const struct = { level: value.level, next: 0 };
    if (value.level > 0) steps.push({ opening, queue, struct });
    const first = `${value.level > 0 ? '' : opening}{`;
    for (const [number, [name, member]] of value.members.entries()) {
      this.#plan(`${number === 0 ? first : ','}${JSON.stringify(name)}:`, member);
    }
    struct.next = steps.push({ opening: value.members.length === 0 ? `${first}}` : '}' });
  }
}

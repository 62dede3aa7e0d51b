// Adds, appends to and overwrites the source's objects, and remembers what it wrote. It shares no code with the app.
import { gzipSync } from 'node:zlib';

export const KINDS = ['alarm', 'plain', 'noise'];

export const textOf = (lines) => `${lines.join('\n')}\n`;

/**
 * `encode` is given an object's lines as `pieces`, one for each time that it was written. Only where a record is a line can
 * a bad one be passed over.
 */
const ENCODINGS = [
  { encode: (pieces) => textOf(pieces.flat()), byLine: true },
  { encode: (pieces) => gzipSync(textOf(pieces.flat())), byLine: true },
  { encode: (pieces) => `{"records":[${pieces.flat().join(',')}]}` },
];

/** Gives a function that makes so many records, each with an id of its own. */
export function recordMaker(random) {
  let id = 0;
  return (count) =>
    Array.from({ length: count }, () =>
      JSON.stringify({ id: id++, kind: random.pick(KINDS), text: 'x'.repeat(random.below(300)) }),
    );
}

/** A large object is read in several batches, and so can be committed part of the way through. */
export const recordCount = (random, large) => (large ? 700 + random.below(700) : 3 + random.below(40));

export class Writer {
  /** Each is one object's content from its creation to its replacement: `{ lines, bad, replaced }`. */
  generations = [];
  #container;
  #random;
  #encodings;
  #lines;
  #blocks = new Map();
  #appends = new Map();
  #serial = 0;

  constructor(container, random, encodings = ENCODINGS) {
    this.#encodings = encodings;
    this.#lines = recordMaker(random);
    this.#container = container;
    this.#random = random;
  }

  async step() {
    const choice = this.#random.below(10);
    const name = this.#random.pick([...this.#blocks.keys()]);
    if (choice < 3) await this.#append(`append/${this.#random.below(3)}.json`);
    else if (choice < 4 && name) await this.#create(name);
    else if (choice < 6 && name) await this.#grow(name, choice === 4 ? 0 : 1 + this.#random.below(30));
    else await this.#create(`${this.#random.below(4)}/é #${this.#serial++}.json`);
  }

  /** Ends the lines that appends have left unfinished. */
  async finish() {
    for (const [name, generation] of this.#appends) {
      if (generation.rest) await this.#appendText(name, generation.rest);
      generation.rest = '';
    }
  }

  #generation(more) {
    const generation = { lines: [], bad: [], replaced: false, ...more };
    this.generations.push(generation);
    return generation;
  }

  async #create(name) {
    const random = this.#random;
    if (this.#blocks.has(name)) this.#blocks.get(name).replaced = true;
    const encoding = random.pick(this.#encodings);
    const lines = this.#lines(recordCount(random, this.#blocks.size === 0 || random() < 0.1));
    const bad = encoding.byLine && random() < 0.3 ? [`{"broken":${this.#serial++},}`] : [];
    const pieces = [lines.toSpliced(2, 0, ...bad)];
    this.#blocks.set(name, this.#generation({ name, encoding, lines, bad, pieces }));
    await this.#grow(name, 0);
  }

  /** Uploads the object again, with `count` more records. */
  async #grow(name, count) {
    const { lines, pieces, encoding } = this.#blocks.get(name);
    const more = this.#lines(count);
    lines.push(...more);
    if (count > 0) pieces.push(more);
    await this.#container.getBlockBlobClient(name).uploadData(Buffer.from(await encoding.encode(pieces)));
  }

  /** Stops anywhere in the last line. */
  async #append(name) {
    if (!this.#appends.has(name)) {
      this.#appends.set(name, this.#generation({ name, rest: '' }));
      await this.#container.getAppendBlobClient(name).create();
    }
    const generation = this.#appends.get(name);
    const lines = this.#lines(2 + this.#random.below(20));
    const text = `${generation.rest}${lines.join('\r\n')}\r\n`;
    const end = text.length - this.#random.below(20);
    generation.lines.push(...lines);
    generation.rest = text.slice(end);
    await this.#appendText(name, text.slice(0, end));
  }

  #appendText(name, text) {
    return this.#container.getAppendBlobClient(name).appendBlock(text, Buffer.byteLength(text));
  }
}

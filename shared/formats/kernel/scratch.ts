// A WebAssembly module whose memory holds nothing for long: its input is copied in, and its output is copied out before the
// caller waits for anything. So one serves the whole process.

const PAGE = 65_536;
/** The loops load and store this far past the end of their bytes. */
export const OVERREACH = 64;
/** WebAssembly's memory never shrinks, so one that has grown past this is replaced once it is mostly idle. */
const MOST_IDLE_BYTES = 32 * 2 ** 20;

interface Memory {
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
}

/** Node's types leave this global out. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => { exports: unknown };
};

export class Scratch<Functions> {
  /** `reserve` may replace all three. */
  functions!: Functions;
  bytes: Buffer = Buffer.alloc(0);
  words = new Int32Array(0);

  readonly #binary: string;
  #module: object | undefined;

  /** `binary` is in base64. It is compiled on first use. */
  constructor(binary: string) {
    this.#binary = binary;
  }

  /** Begins a piece of work that needs memory up to `end`. What earlier work left there may be lost. */
  reserve(end: number): this {
    const { length } = this.bytes;
    const wasted = length > MOST_IDLE_BYTES && length > 4 * end;
    if (end + OVERREACH <= length && !wasted) return this;
    this.#module ??= new WebAssembly.Module(Buffer.from(this.#binary, 'base64'));
    if (length === 0 || wasted) this.functions = new WebAssembly.Instance(this.#module).exports as Functions;
    const { memory } = this.functions as Memory;
    const missing = end + OVERREACH - memory.buffer.byteLength;
    if (missing > 0) memory.grow(Math.ceil((missing + end / 8) / PAGE));
    this.bytes = Buffer.from(memory.buffer);
    this.words = new Int32Array(memory.buffer);
    return this;
  }
}

/** The next position from `end` at which a region may start, whatever is written past the one before. */
export const regionAfter = (end: number): number => Math.ceil((end + OVERREACH) / 16) * 16;

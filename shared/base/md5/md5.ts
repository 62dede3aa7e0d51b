// An MD5 that is as fast as Node's own, and whose state can be saved. A scan of large objects spends most of its time
// here, and the MD5 of the hash library takes a third longer.
import { BINARY } from './binary.js';

const BLOCK = 64;
const STATE_BYTES = 16;
// The layout of memory, as in md5.wat. The input is copied in pieces that stay in the processor's cache.
const STEPS = 16;
const INPUT = { start: 1024, length: 2 ** 15 };
const FIRST_STATE = '0123456789abcdeffedcba9876543210';
const SAVED = /^md5:(\d{1,16}):([\da-f]{32}):((?:[\da-f]{2})*)$/;

interface Rounds {
  memory: Buffer;
  mix: (start: number, end: number) => void;
}

/** Node's types leave this global out. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => { exports: { memory: { buffer: ArrayBuffer }; mix: Rounds['mix'] } };
};

/** It keeps nothing between two calls, so one serves every hash of a process. */
let shared: Rounds | undefined;

function startRounds(): Rounds {
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(BINARY, 'base64')));
  const memory = Buffer.from(exports.memory.buffer);
  for (let step = 0; step < 64; step++) {
    const word = [step, 5 * step + 1, 3 * step + 5, 7 * step][step >> 4] % 16;
    memory.writeUInt32LE(Math.floor(Math.abs(Math.sin(step + 1)) * 2 ** 32), STEPS + 8 * step);
    memory.writeUInt32LE(4 * word, STEPS + 8 * step + 4);
  }
  return { memory, mix: exports.mix };
}

export const isSavedMd5 = (saved: string): boolean => SAVED.test(saved);

export class ResumableMd5 {
  readonly #state: Buffer;
  /** The last `#length % BLOCK` bytes, which do not yet fill a block. */
  readonly #rest = Buffer.alloc(BLOCK);
  #length: number;

  constructor(saved = '') {
    const [, length = '0', state = FIRST_STATE, rest = ''] = SAVED.exec(saved) ?? [];
    this.#length = Number(length);
    this.#state = Buffer.from(state, 'hex');
    this.#rest.write(rest, 'hex');
  }

  update(chunk: Uint8Array): void {
    const { memory, mix } = (shared ??= startRounds());
    this.#state.copy(memory);
    let held = this.#rest.copy(memory, INPUT.start, 0, this.#length % BLOCK);
    let mixed = 0;
    // Only the last piece can end within a block.
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + INPUT.length - held);
      memory.set(piece, INPUT.start + held);
      at += piece.length;
      const filled = held + piece.length;
      held = filled % BLOCK;
      mixed = filled - held;
      if (mixed > 0) mix(INPUT.start, INPUT.start + mixed);
    }
    memory.copy(this.#rest, 0, INPUT.start + mixed, INPUT.start + mixed + held);
    memory.copy(this.#state, 0, 0, STATE_BYTES);
    this.#length += chunk.length;
  }

  save(): string {
    return `md5:${this.#length}:${this.#state.toString('hex')}:${this.#rest.toString('hex', 0, this.#length % BLOCK)}`;
  }

  /** In base64. It ends the hash. */
  digest(): string {
    const padding = Buffer.alloc(BLOCK - ((this.#length + 8) % BLOCK) + 8);
    padding[0] = 0x80;
    padding.writeBigUInt64LE(BigInt(this.#length) * 8n, padding.length - 8);
    this.update(padding);
    return this.#state.toString('base64');
  }
}

// An MD5 whose state can be saved, which Node's cannot. A scan of large objects spends most of its time here. One hash
// is as fast as Node's. Two are nearly twice as fast, so a piece of input waits for a piece of another hash to join it.
import { BINARY } from './binary.js';

const BLOCK = 64;
const STATE_BYTES = 16;
const MOST_AT_ONCE = 2 ** 20;
/** Each half of the memory holds a state and, from `BLOCK` on, a piece of input. A download comes in bursts. */
const HALF = 4 * 2 ** 20;
const FIRST_STATE = '0123456789abcdeffedcba9876543210';
const SAVED = /^md5:(\d{1,16}):([\da-f]{32}):((?:[\da-f]{2})*)$/;

/** As scripts/md5-rounds.js writes them. */
interface Exports {
  memory: { buffer: ArrayBuffer };
  mixOne(length: number, state: number, at: number): void;
  mixTwo(length: number, state: number, at: number, otherState: number, otherAt: number): void;
}

/** Node's types leave this global out. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

/** Whole blocks in one half of the memory, and the state that they will move on. */
interface Piece {
  state: Buffer;
  half: number;
  at: number;
  length: number;
}

class Mixer {
  readonly #exports = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(BINARY, 'base64'))).exports;
  readonly #memory = Buffer.from(this.#exports.memory.buffer);
  #waiting: Piece | undefined;

  /** `head` and `bytes` together are whole blocks. `state` is out of date from here until `settle`. */
  add(state: Buffer, head: Buffer, bytes: Uint8Array): void {
    if (this.#waiting?.state === state && this.#append(this.#waiting, head, bytes)) return;
    this.settle(state);
    const other = this.#waiting;
    const half = other?.half === 0 ? HALF : 0;
    const piece = { state, half, at: half + BLOCK, length: 0 };
    this.#memory.set(state, half);
    this.#append(piece, head, bytes);
    this.#waiting = piece;
    if (!other) return;
    const [shorter, longer] = other.length < piece.length ? [other, piece] : [piece, other];
    this.#exports.mixTwo(shorter.length, shorter.half, shorter.at, longer.half, longer.at);
    this.#takeState(shorter);
    this.#takeState(longer);
    longer.at += shorter.length;
    longer.length -= shorter.length;
    this.#waiting = longer.length > 0 ? longer : undefined;
  }

  /** Brings a state up to date with all that was added to it. */
  settle(state: Buffer): void {
    const piece = this.#waiting;
    if (piece?.state !== state) return;
    this.#exports.mixOne(piece.length, piece.half, piece.at);
    this.#takeState(piece);
    this.#waiting = undefined;
  }

  /** Says whether there was room. */
  #append(piece: Piece, head: Buffer, bytes: Uint8Array): boolean {
    const end = piece.at + piece.length;
    if (end + head.length + bytes.length > piece.half + HALF) return false;
    this.#memory.set(head, end);
    this.#memory.set(bytes, end + head.length);
    piece.length += head.length + bytes.length;
    return true;
  }

  #takeState({ state, half }: Piece): void {
    this.#memory.copy(state, 0, half, half + STATE_BYTES);
  }
}

/** One serves the process, so that its hashes meet. */
let mixer: Mixer | undefined;

export const isSavedMd5 = (saved: string): boolean => SAVED.test(saved);

export class ResumableMd5 {
  readonly #mixer = (mixer ??= new Mixer());
  readonly #state: Buffer;
  /** The last bytes, which do not yet fill a block. */
  #rest: Buffer;
  #length: number;

  constructor(saved = '') {
    const [, length = '0', state = FIRST_STATE, rest = ''] = SAVED.exec(saved) ?? [];
    this.#length = Number(length);
    this.#state = Buffer.from(state, 'hex');
    this.#rest = Buffer.from(rest, 'hex');
  }

  update(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length; at += MOST_AT_ONCE) {
      const bytes = chunk.subarray(at, at + MOST_AT_ONCE);
      const filling = bytes.length - ((this.#rest.length + bytes.length) % BLOCK);
      if (filling > 0) this.#mixer.add(this.#state, this.#rest, bytes.subarray(0, filling));
      this.#rest = Buffer.concat(filling > 0 ? [bytes.subarray(filling)] : [this.#rest, bytes]);
    }
    this.#length += chunk.length;
  }

  save(): string {
    this.#mixer.settle(this.#state);
    return `md5:${this.#length}:${this.#state.toString('hex')}:${this.#rest.toString('hex')}`;
  }

  /** In base64. It ends the hash. */
  digest(): string {
    const padding = Buffer.alloc(BLOCK - ((this.#length + 8) % BLOCK) + 8);
    padding[0] = 0x80;
    padding.writeBigUInt64LE(BigInt(this.#length) * 8n, padding.length - 8);
    this.update(padding);
    this.#mixer.settle(this.#state);
    return this.#state.toString('base64');
  }
}

// The hot loop of every delimited format: rows that need no escaping become JSON in the kernel, and are indexed there.
import type { Decoding } from '../decoder.js';
import { startsWith } from '../json/walk.js';
import type { Kernel } from '../kernel/kernel.js';

// The layout of the second kernel's text. Past `OUTPUT_LIMIT` there is room for one more row of any size.
const KiB = 1024;
const OUTPUT_LIMIT = 300 * KiB;
const KEYS = 400 * KiB;
const KEYS_LENGTH = 32 * KiB;
const INPUT = 440 * KiB;
const INPUT_LENGTH = 64 * KiB;
/** The input is copied anew when less than this is left of it. A longer row may be left to the decoder. */
const INPUT_AHEAD = 8 * KiB;
/** The numbers that the index has for each cell. */
const ENTRY = 3;

export interface RowShape {
  names: readonly string[];
  /** The fewest cells that a row may have. */
  fewest: number;
  delimiter: number;
  quoting: boolean;
  /** A row that is no record. */
  except?: Buffer;
}

export class PlainRows {
  #shape: RowShape | undefined;
  #kernel: Kernel | undefined;
  #written = 0;
  /** The stretch of the content that has been copied. */
  #from = 0;
  #to = 0;

  constructor(private readonly decoding: Decoding) {}

  /** Whether the batch must be handed out before more rows can be taken. */
  get full(): boolean {
    const { batch } = this.decoding;
    return batch.full || (this.#written > OUTPUT_LIMIT && batch.count > 0);
  }

  /** Without a shape, or with more names than there is room for, every row is left to the decoder. */
  use(shape: RowShape | undefined): void {
    const keys = shape?.names.map((name) => Buffer.from(`${JSON.stringify(name)}:"`));
    this.#shape = undefined;
    if (!keys || keys.reduce((sum, key) => sum + 8 + key.length, 4) > KEYS_LENGTH) return;
    const { bytes } = (this.#kernel = this.decoding.window.secondKernel);
    let at = KEYS;
    for (const key of keys) {
      at = bytes.writeInt32LE(key.includes(0x5c) ? -1 : 1, bytes.writeInt32LE(key.length, at));
      at += key.copy(bytes, at);
    }
    bytes.writeInt32LE(0, at);
    this.#shape = shape;
  }

  /** Takes rows from the window's position, and stops before anything unusual. */
  take(): void {
    const [shape, kernel] = [this.#shape, this.#kernel];
    if (!shape || !kernel) return;
    const { window, batch, settings } = this.decoding;
    const { bytes } = window;
    const { delimiter, fewest, except } = shape;
    const quote = shape.quoting ? 0x22 : -1;
    if (batch.count === 0) this.#written = 0;
    while (!this.full) {
      let { at } = window;
      while (bytes[at] === 0x0a || bytes[at] === 0x0d) at++;
      const first = bytes[at];
      // These may begin a blank row, a directive or a byte order mark.
      if (first <= 0x20 || first === delimiter || first === 0x23 || first === 0xef) return;
      const copied = this.#copy(kernel, at);
      const { indexEnd } = batch;
      const length = kernel.row(copied, this.#written, indexEnd, KEYS, delimiter, quote) - copied;
      if (length < 0 || length > settings.max_record_size || kernel.indexEnd - indexEnd < fewest * ENTRY) return;
      if (!window.isUtf8(at, at + length) || (length === except?.length && startsWith(bytes, at, except))) return;
      batch.addScanned(kernel, this.#written, kernel.rowEnd);
      this.#written = kernel.rowEnd + 1;
      window.at = at + length;
    }
  }

  /** Gives where the window's byte at `at` lies in the kernel. */
  #copy(kernel: Kernel, at: number): number {
    const { bytes, base, end } = this.decoding.window;
    if (base + at + INPUT_AHEAD > this.#to && this.#to < base + end) {
      const length = bytes.copy(kernel.bytes, INPUT, at, Math.min(end, at + INPUT_LENGTH));
      kernel.bytes[INPUT + length] = 0;
      [this.#from, this.#to] = [base + at, base + at + length];
    }
    return INPUT + base + at - this.#from;
  }
}

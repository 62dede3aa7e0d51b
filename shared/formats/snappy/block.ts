// Snappy's bare blocks, by the loops of snappy.wat. What these functions give is valid until either is called again.
import { regionAfter, Scratch } from '../kernel/scratch.js';
import { BINARY } from './binary.js';

const INPUT = 131_072;

const scratch = new Scratch<{
  compress: (from: number, end: number, to: number) => number;
  decompress: (from: number, end: number, first: number, last: number) => number;
}>(BINARY);

export function snappyBlock(plain: Uint8Array): Buffer {
  const end = INPUT + plain.length;
  const to = regionAfter(end);
  const { bytes, functions } = scratch.reserve(to + 32 + plain.length * 1.2);
  bytes.set(plain, INPUT);
  return bytes.subarray(to, functions.compress(INPUT, end, to));
}

/** Throws unless `stored` is a sound block of exactly `length` bytes. */
export function fromSnappyBlock(stored: Uint8Array, length: number): Buffer {
  let [stated, at] = [0, 0];
  for (; at < 5 && (at === 0 || stored[at - 1] >= 0x80); at++) stated += (stored[at] & 0x7f) * 128 ** at;
  if (stated !== length || !(stored[at - 1] < 0x80)) throw new Error('a snappy block is not of the length stated');
  const end = INPUT + stored.length;
  const to = regionAfter(end);
  const { bytes, functions } = scratch.reserve(to + length);
  bytes.set(stored, INPUT);
  if (!functions.decompress(INPUT + at, end, to, to + length)) throw new Error('a snappy block is not valid');
  return bytes.subarray(to, to + length);
}
